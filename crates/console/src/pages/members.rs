//! The list of members, and adding one.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{Permission, Result, access::OrgRole, custom_role::CustomRole, membership::Membership};

use crate::{
    form::Form,
    notice::Notice,
    place::Place,
    view::{self, Choice, Fields, Frame, Pager},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "members.html")]
struct Members<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    members: Vec<Arc<Membership>>,
    custom_roles: Vec<CustomRole>,
    filter: Option<OrgRole>,
    pager: Pager,
    add: Option<Fields>,
    roles: Vec<Choice>,
}

impl Members<'_> {
    /// The names of what adds to a member's base role.
    fn extras(&self, member: &Membership) -> Vec<String> {
        let custom = self.custom_roles.iter().filter(|role| member.custom_role_ids.contains(&role.id));
        member.vertical_role.map(view::words).into_iter().chain(custom.map(|role| role.name.clone())).collect()
    }

    fn is_me(&self, member: &Membership) -> bool {
        self.at.caller.user.as_ref() == Some(&member.user_id)
    }

    fn is_filtered_by(&self, role: &OrgRole) -> bool {
        self.filter == Some(*role)
    }
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let (filter, page) = (at.query.choice("role")?, at.query.page(A_PAGE));
    let (frame, members, custom_roles) = tokio::try_join!(
        at.frame("Members"),
        at.orgs.members_page(&at.caller, &at.org, filter, &page),
        at.orgs.custom_roles(&at.caller, at.org.id),
    )?;
    at.render(&Members {
        frame,
        at,
        pager: Pager::of(&at.query, &members),
        members: members.into_items(),
        custom_roles,
        filter,
        add: at.may(Permission::ManageMembers).then(|| at.fields("add", Form::default())),
        roles: view::newcomer_roles(),
    })
}

pub(super) async fn act(at: &Place) -> Result<Response> {
    if at.form.action() != "add" {
        return Err(Form::unknown_action());
    }
    let target = at.form.get("targetUserId").trim();
    at.orgs.invite_member(&at.caller, at.org.id, target, at.form.choice("role")?).await?;
    Ok(if target.contains('@') { Notice::Invited.at(&at.url("invites")) } else { Notice::MemberAdded.at(&at.path) })
}
