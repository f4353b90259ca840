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
    place::Place,
    view::{self, Choice, Fields, Frame},
};

#[derive(Template)]
#[template(path = "member.html")]
struct Member<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    member: &'a Membership,
    grants: Grants,
    role: Option<(Fields, Vec<Choice>)>,
    vertical: Option<(Fields, Vec<Choice>)>,
    custom: Option<(Fields, Vec<Choice>)>,
    expiry: Option<Fields>,
    why: Option<Why>,
    is_me: bool,
    may_remove: bool,
    may_transfer: bool,
}

struct Why {
    form: Fields,
    permissions: Vec<Choice>,
    malets: Vec<Choice>,
    answer: Option<Explanation>,
}

/// The path names the membership, since a user's id can be any text.
async fn find(at: &Place) -> Result<Arc<Membership>> {
    let found = at.orgs.membership(&at.caller, MembershipId::named(at.param("id").unwrap_or_default())).await?;
    found
        .filter(|found| found.organization.id == at.org.id)
        .map(|found| found.membership)
        .ok_or(Error::NotFound("member"))
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let member = find(at).await?;
    let (frame, grants, custom_roles) = tokio::try_join!(
        at.frame(member.user_id.as_str()),
        at.orgs.grants_of(&member),
        at.orgs.custom_roles(&at.caller, at.org.id),
    )?;
    let is_me = at.caller.user.as_ref() == Some(&member.user_id);
    let is_in_reach = member.role != OrgRole::Owner || at.is_owner();
    let may_assign = is_in_reach && at.may(Permission::ManageRoles);
    let may_add_to = may_assign && member.role != OrgRole::Viewer;

    let roles = OrgRole::ALL.iter().filter(|&&role| role != OrgRole::Owner || at.is_owner());
    let roles = roles.map(|role| Choice::new(role, view::words(role)).hint(view::role_summary(role))).collect();
    let verticals: Vec<_> =
        VerticalRole::ALL.iter().filter(|role| at.org.category.as_deref() == Some(role.category())).collect();
    let customs: Vec<_> = custom_roles.iter().map(|role| Choice::new(role.id, &role.name)).collect();
    let held = Form::default()
        .with("role", [member.role])
        .with("verticalRole", member.vertical_role)
        .with("roleIds", &member.custom_role_ids)
        .with("expiresAt", member.expires_at.map(view::input_value));

    let why = if is_me || at.holds(Permission::ManageRoles) { Some(why(at, &member).await?) } else { None };
    at.render(&Member {
        frame,
        at,
        member: &member,
        grants,
        role: may_assign.then(|| (at.fields("role", held.clone()), roles)),
        vertical: (may_add_to && !verticals.is_empty())
            .then(|| (at.fields("vertical", held.clone()), Choice::optional("None", verticals))),
        custom: (may_add_to && !customs.is_empty()).then(|| (at.fields("custom", held.clone()), customs)),
        expiry: (at.may(Permission::ManageMembers) && !member.role.manages()).then(|| at.fields("expiry", held)),
        why,
        is_me,
        may_remove: is_in_reach && at.may(Permission::ManageMembers),
        may_transfer: at.is_owner() && !at.is_suspended() && member.role != OrgRole::Owner,
    })
}

async fn why(at: &Place, member: &Membership) -> Result<Why> {
    let (user, malet) = (member.user_id.as_str(), at.query.filled("maletId"));
    let answer = match at.query.choice("permission")? {
        Some(wanted) => Some(at.orgs.explain_access(&at.caller, at.org.id, user, wanted, malet).await?),
        None => None,
    };
    let (form, permissions) = (Fields::new("why", at.query.clone()), Choice::named(Permission::ALL));
    Ok(Why { form, permissions, malets: at.malet_choices().await?.0, answer })
}

pub(super) async fn act(at: &Place) -> Result<Response> {
    let (orgs, caller, org, form) = (&at.orgs, &at.caller, at.org.id, &at.form);
    let member = find(at).await?;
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
            return orgs.transfer_ownership(caller, org, user).await.map(|_| Notice::Transferred.at(&at.path));
        }
        "remove" => {
            orgs.remove_member(caller, org, user).await?;
            let has_left = caller.user.as_ref() == Some(&member.user_id);
            return Ok(if has_left { Notice::Left.at(ROOT) } else { Notice::MemberRemoved.at(&at.url("members")) });
        }
        _ => return Err(Form::unknown_action()),
    }
    Ok(Notice::Saved.at(&at.path))
}
