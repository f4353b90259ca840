//! One member: their roles, their expiry, what they may do and why, and the forms that suspend or remove them.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Email, Error, MembershipId, Permission, Result,
    access::{Explanation, Grants, OrgRole},
    catalog::{Kind, PermissionSet},
    directory::Suspension,
    membership::Membership,
};

use super::member_access::{self, AccessForm, Fall};
use crate::{
    ROOT,
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Picker},
};

#[derive(Template)]
#[template(path = "member.html")]
struct Member<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    member: &'a Membership,
    grants: Grants,
    name: &'a str,
    email: Option<&'a Email>,
    /// The link back to the list of members, with the search and the page that it was left at.
    back: String,
    access: Option<AccessForm>,
    why: Option<AccessCheck>,
    /// The side effects to mention before the member leaves, or is suspended or removed. See [`Fall::whole`].
    fall: String,
    is_last_owner: bool,
    /// The side effects to mention before a transfer of ownership. See [`member_access::stepping_down`].
    stepping_down: &'static str,
    is_me: bool,
    may_remove: bool,
    may_transfer: bool,
}

struct AccessCheck {
    form: Fields,
    permissions: Picker,
    malets: Vec<Choice>,
    answer: Option<Explanation>,
}

/// Finds the member that the path names. The path has the membership's id, since a user's id can be any text.
async fn find(request: &OrgRequest) -> Result<Arc<Membership>> {
    let found =
        request.orgs.membership(&request.caller, MembershipId::named(request.param("id").unwrap_or_default())).await?;
    found
        .filter(|found| found.organization.id == request.org.id)
        .map(|found| found.membership)
        .ok_or(Error::NotFound("member"))
}

impl Member<'_> {
    fn who(&self) -> String {
        view::who(self.member, self.request.grants.as_ref())
    }

    fn is_suspended_by_directory_alone(&self) -> bool {
        self.member.directory_suspension(&self.request.org) == Some(Suspension::ByDirectory)
    }

    fn is_in_directorys_hands(&self) -> bool {
        self.member.linked_in(&self.request.org).is_some_and(|link| link.is_in_force())
    }

    fn permissions(&self) -> PermissionSet {
        self.grants.permissions(self.request.catalog(), self.request.org.category.as_deref(), None)
    }

    fn log(&self, part: &str) -> String {
        Form::default().with(part, [&self.member.user_id]).at(&self.request.url("audit"))
    }
}

fn back(request: &OrgRequest) -> String {
    Form::parse(request.query.get("from").as_bytes()).at(&request.url("members"))
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let member = find(request).await?;
    let name = view::name_of(&member);
    let (layout, grants) = tokio::try_join!(request.layout(name), request.orgs.grants_of(&member))?;
    let is_me = request.caller.user.as_ref() == Some(&member.user_id);
    let is_in_reach = member.role != OrgRole::Owner || request.is_owner();
    let may_remove = is_in_reach && request.may(Permission::ManageMembers);
    let fall = if is_me || may_remove { Fall::of(request, &member).await? } else { Some(Fall::default()) };
    let may_edit = is_in_reach && request.may(Permission::ManageRoles);
    let access = if may_edit { Some(member_access::form(request, &member, fall.as_ref()).await?) } else { None };
    let may_transfer =
        request.is_owner() && !request.is_suspended() && member.role != OrgRole::Owner && member.suspended_at.is_none();
    let why = if is_me || request.holds(Permission::ManageRoles) { Some(why(request, &member).await?) } else { None };
    request.render(&Member {
        layout,
        request,
        member: &member,
        grants,
        name,
        email: request.grants.as_ref().and_then(|reader| member.email_for(reader)),
        back: back(request),
        access,
        why,
        is_last_owner: fall.is_none(),
        fall: fall.unwrap_or_default().whole,
        stepping_down: if may_transfer { member_access::stepping_down(request).await? } else { "" },
        is_me,
        may_remove,
        may_transfer,
    })
}

async fn why(request: &OrgRequest, member: &Membership) -> Result<AccessCheck> {
    let (user, malet) = (member.user_id.as_str(), request.query.filled("maletId"));
    let answer = match request.query.filled("permission") {
        Some(wanted) => Some(request.orgs.explain_access(&request.caller, request.org.id, user, wanted, malet).await?),
        None => None,
    };
    let (form, permissions) =
        (Fields::new("why", request.typed().clone()), Picker::all(request.catalog(), Kind::Permission));
    Ok(AccessCheck { form, permissions, malets: request.malet_choices().await?.0, answer })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let member = find(request).await?;
    let user = member.user_id.as_str();
    Ok(match form.action() {
        "save" => member_access::save(request, &member).await.map(|()| Notice::Saved.at(&request.here()))?,
        "transfer" => {
            orgs.transfer_ownership(caller, org, user).await.map(|_| Notice::Transferred.at(&request.here()))?
        }
        "suspend" => {
            orgs.suspend_member(caller, org, user).await.map(|_| Notice::MemberSuspended.at(&back(request)))?
        }
        "reinstate" => {
            let is_back = orgs.reinstate_member(caller, org, user).await?.membership.suspended_at.is_none();
            if is_back { Notice::MemberReinstated } else { Notice::StillSuspended }.at(&back(request))
        }
        "release" => {
            orgs.release_from_directory(caller, org, user).await.map(|_| Notice::Released.at(&request.here()))?
        }
        "remove" => match orgs.remove_member(caller, org, user).await? {
            (_, true) => Notice::Left.at(ROOT),
            (_, false) => Notice::MemberRemoved.at(&back(request)),
        },
        _ => return Err(Form::unknown_action()),
    })
}
