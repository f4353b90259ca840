//! The list of members, and adding one.

use std::sync::Arc;

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use orgs_core::{
    Email, Error, Permission, Result, UserId, access::OrgRole, custom_role::CustomRole, membership::Membership, text,
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Pager},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "members.html")]
struct Members<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    members: Vec<Arc<Membership>>,
    custom_roles: Vec<CustomRole>,
    filter: Option<OrgRole>,
    pager: Pager,
    add: Option<Fields>,
    roles: Vec<Choice>,
    /// Whether what was typed as an id may be a name or an address.
    is_doubtful: bool,
}

impl Members<'_> {
    /// The names of a member's vertical and custom roles.
    fn added_roles(&self, member: &Membership) -> Vec<String> {
        let custom = self.custom_roles.iter().filter(|role| member.custom_role_ids.contains(&role.id));
        view::vertical_role_of(self.request.catalog(), member)
            .into_iter()
            .chain(custom.map(|role| role.name.clone()))
            .collect()
    }

    fn is_me(&self, member: &Membership) -> bool {
        self.request.caller.user.as_ref() == Some(&member.user_id)
    }

    fn email_of<'a>(&self, member: &'a Membership) -> Option<&'a Email> {
        member.email_for(self.request.grants.as_ref()?)
    }

    /// The link to a member's page. It carries the current query, so that the page can lead back to this place in the list.
    fn link(&self, member: &Membership) -> String {
        Form::default()
            .with("from", [self.request.query.encoded()])
            .at(&self.request.url(&format!("members/{}", member.id)))
    }

    fn is_filtered_by(&self, role: &OrgRole) -> bool {
        self.filter == Some(*role)
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, search) = (&request.orgs, &request.caller, request.query.get("search"));
    let (filter, page) = (request.query.choice("role")?.filter(|_| text::is_blank(search)), request.query.page(A_PAGE));
    let members = match filter {
        Some(_) => orgs.members_page(caller, &request.org, filter, &page),
        None => orgs.search_members(caller, &request.org, search, &page),
    };
    let (layout, members, custom_roles) = tokio::try_join!(
        request.layout("Members"),
        members,
        request.orgs.custom_roles(&request.caller, request.org.id),
    )?;
    request.render(&Members {
        layout,
        request,
        pager: Pager::of(&request.query, &members),
        members: members.into_items(),
        custom_roles,
        filter,
        add: request.may(Permission::ManageMembers).then(|| request.fields("add", Form::default())),
        is_doubtful: request.form.action() == "add" && mistaken_for_id(request.form.get("userId")).is_some(),
        roles: view::newcomer_roles(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    if request.form.action() != "add" {
        return Err(Form::unknown_action());
    }
    let (form, user) = (&request.form, request.form.get("userId"));
    if let Some(what) =
        mistaken_for_id(user).filter(|_| form.filled("isId").is_none() && request.may(Permission::ManageMembers))
    {
        let message =
            format!("This looks like {what}, so nobody was added. To bring someone in, invite their address.");
        return Err(Error::bad_input("userId", message));
    }
    request.orgs.add_member(&request.caller, request.org.id, "userId", user, form.choice("role")?).await?;
    Ok(Notice::MemberAdded.at(&request.here()))
}

/// Says whether text that was typed as a user id looks like a name or an e-mail address instead. Any text can be an id, so
/// the sender can insist.
fn mistaken_for_id(text: &str) -> Option<&'static str> {
    let key = text::search_key(text);
    if key.contains('@') && !key.contains('|') {
        return Some("an e-mail address");
    }
    let is_name = key.contains(' ') || !key.contains(|c: char| c.is_numeric() || "|_:/".contains(c));
    (is_name && !key.is_empty()).then_some("a name")
}

/// Handles the link on the name of a person or an API key. It redirects to their page or, failing that, to their events in
/// the audit log.
pub(super) async fn person(request: &OrgRequest) -> Result<Response> {
    let (orgs, user) = (&request.orgs, request.query.get("id"));
    let member = if request.grants.is_some() { orgs.member(&request.caller, &request.org, user).await? } else { None };
    let key = UserId::exact("id", user).ok().and_then(|id| id.api_key());
    let next = match (member, key) {
        (_, Some(key)) if request.holds(Permission::ManageRoles) => request.url(&format!("api-keys/{key}")),
        (Some(member), _) => request.url(&format!("members/{}", member.id)),
        _ if request.grants.is_none() || request.holds(Permission::ViewAuditLogs) => {
            Form::default().with(if key.is_some() { "actor" } else { "target" }, [user]).at(&request.url("audit"))
        }
        (_, Some(_)) => return Err(Error::Forbidden { permission: Some(Permission::ManageRoles), reason: None }),
        (None, None) => return Err(Error::NotFound("member")),
    };
    Ok(Redirect::to(&next).into_response())
}
