//! One member: their roles, their expiry, what they may do and why, and the ways out.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    CustomRoleId, Error, MembershipId, Permission, Result,
    access::{Explanation, Grants, OrgRole, VerticalRole},
    membership::Membership,
};

use crate::{
    ROOT,
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

#[derive(Template)]
#[template(path = "member.html")]
struct Member<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    member: &'a Membership,
    grants: Grants,
    role: Option<(Fields, Vec<Choice>)>,
    vertical: Option<(Fields, Vec<Choice>)>,
    custom: Option<(Fields, Vec<Choice>)>,
    expiry: Option<Fields>,
    why: Option<AccessCheck>,
    is_me: bool,
    may_remove: bool,
    may_transfer: bool,
}

struct AccessCheck {
    form: Fields,
    permissions: Vec<Choice>,
    malets: Vec<Choice>,
    answer: Option<Explanation>,
}

/// The path names the membership, since a user's id can be any text.
async fn find(request: &OrgRequest) -> Result<Arc<Membership>> {
    let found =
        request.orgs.membership(&request.caller, MembershipId::named(request.param("id").unwrap_or_default())).await?;
    found
        .filter(|found| found.organization.id == request.org.id)
        .map(|found| found.membership)
        .ok_or(Error::NotFound("member"))
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let member = find(request).await?;
    let (layout, grants, custom_roles) = tokio::try_join!(
        request.layout(member.user_id.as_str()),
        request.orgs.grants_of(&member),
        request.orgs.custom_roles(&request.caller, request.org.id),
    )?;
    let is_me = request.caller.user.as_ref() == Some(&member.user_id);
    let is_in_reach = member.role != OrgRole::Owner || request.is_owner();
    let may_assign = is_in_reach && request.may(Permission::ManageRoles);
    let may_add_to = may_assign && member.role != OrgRole::Viewer;

    let roles = OrgRole::ALL.iter().filter(|&&role| role != OrgRole::Owner || request.is_owner());
    let roles = roles.map(|role| Choice::new(role, view::humanize(role)).hint(view::role_summary(role))).collect();
    let verticals: Vec<_> =
        VerticalRole::ALL.iter().filter(|role| request.org.category.as_deref() == Some(role.category())).collect();
    let customs: Vec<_> = custom_roles.iter().map(|role| Choice::new(role.id, &role.name)).collect();
    let held = Form::default()
        .with("role", [member.role])
        .with("verticalRole", member.vertical_role)
        .with("roleIds", &member.custom_role_ids)
        .with("expiresAt", member.expires_at.map(view::input_value));

    let why = if is_me || request.holds(Permission::ManageRoles) { Some(why(request, &member).await?) } else { None };
    request.render(&Member {
        layout,
        request,
        member: &member,
        grants,
        role: may_assign.then(|| (request.fields("role", held.clone()), roles)),
        vertical: (may_add_to && !verticals.is_empty())
            .then(|| (request.fields("vertical", held.clone()), Choice::optional("None", verticals))),
        custom: (may_add_to && !customs.is_empty()).then(|| (request.fields("custom", held.clone()), customs)),
        expiry: (request.may(Permission::ManageMembers) && !member.role.manages())
            .then(|| request.fields("expiry", held)),
        why,
        is_me,
        may_remove: is_in_reach && request.may(Permission::ManageMembers),
        may_transfer: request.is_owner() && !request.is_suspended() && member.role != OrgRole::Owner,
    })
}

async fn why(request: &OrgRequest, member: &Membership) -> Result<AccessCheck> {
    let (user, malet) = (member.user_id.as_str(), request.query.filled("maletId"));
    let answer = match request.query.choice("permission")? {
        Some(wanted) => Some(request.orgs.explain_access(&request.caller, request.org.id, user, wanted, malet).await?),
        None => None,
    };
    let (form, permissions) = (Fields::new("why", request.query.clone()), Choice::named(Permission::ALL));
    Ok(AccessCheck { form, permissions, malets: request.malet_choices().await?.0, answer })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let member = find(request).await?;
    let user = member.user_id.as_str();
    match form.action() {
        "role" => drop(orgs.update_member_role(caller, org, user, form.required_choice("role")?).await?),
        "vertical" => drop(orgs.update_vertical_role(caller, org, user, form.choice("verticalRole")?).await?),
        "custom" => {
            let ids: Vec<_> = form.all("roleIds").map(CustomRoleId::named).collect();
            orgs.set_member_custom_roles(caller, org, user, &ids).await?;
        }
        "expiry" => drop(orgs.set_membership_expiry(caller, org, user, form.time("expiresAt", ":00")?).await?),
        "lift" => drop(orgs.set_membership_expiry(caller, org, user, None).await?),
        "transfer" => {
            return orgs.transfer_ownership(caller, org, user).await.map(|_| Notice::Transferred.at(&request.path));
        }
        "remove" => {
            let (_, has_left) = orgs.remove_member(caller, org, user).await?;
            return Ok(if has_left {
                Notice::Left.at(ROOT)
            } else {
                Notice::MemberRemoved.at(&request.url("members"))
            });
        }
        _ => return Err(Form::unknown_action()),
    }
    Ok(Notice::Saved.at(&request.path))
}
