//! The list of members, and adding one.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{Permission, Result, access::OrgRole, custom_role::CustomRole, membership::Membership};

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
}

impl Members<'_> {
    /// The names of what adds to a member's base role.
    fn added_roles(&self, member: &Membership) -> Vec<String> {
        let custom = self.custom_roles.iter().filter(|role| member.custom_role_ids.contains(&role.id));
        member.vertical_role.map(view::humanize).into_iter().chain(custom.map(|role| role.name.clone())).collect()
    }

    fn is_me(&self, member: &Membership) -> bool {
        self.request.caller.user.as_ref() == Some(&member.user_id)
    }

    fn is_filtered_by(&self, role: &OrgRole) -> bool {
        self.filter == Some(*role)
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (filter, page) = (request.query.choice("role")?, request.query.page(A_PAGE));
    let (layout, members, custom_roles) = tokio::try_join!(
        request.layout("Members"),
        request.orgs.members_page(&request.caller, &request.org, filter, &page),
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
        roles: view::newcomer_roles(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    if request.form.action() != "add" {
        return Err(Form::unknown_action());
    }
    let target = request.form.get("targetUserId").trim();
    request.orgs.invite_member(&request.caller, request.org.id, target, request.form.choice("role")?).await?;
    Ok(if target.contains('@') {
        Notice::Invited.at(&request.url("invites"))
    } else {
        Notice::MemberAdded.at(&request.path)
    })
}
