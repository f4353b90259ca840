//! One member: their roles, their expiry, what they may do and why, and the ways out.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    CustomRoleId, Email, Error, MemberPatch, MembershipId, Permission, Result,
    access::{Explanation, Grants, OrgRole},
    catalog::{Catalog, Entry, Kind, Name, PermissionSet},
    directory::Suspension,
    membership::Membership,
};

use crate::{
    ROOT,
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Picker, picker},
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
    /// The list, as it was left.
    back: String,
    access: Option<AccessForm>,
    why: Option<AccessCheck>,
    /// What their demotion, suspension or removal does to API keys, as a sentence to append. It is empty if nothing.
    pausing: String,
    is_me: bool,
    may_remove: bool,
    may_transfer: bool,
}

/// All that can be given, in one form, so that saving one part cannot lose another.
struct AccessForm {
    form: Fields,
    roles: Vec<Choice>,
    /// Empty where there is nothing to choose from.
    verticals: Vec<Choice>,
    customs: Vec<Choice>,
}

struct AccessCheck {
    form: Fields,
    permissions: Picker,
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

impl Member<'_> {
    /// Tells them from a namesake.
    fn who(&self) -> String {
        match (&self.member.name, self.email) {
            (_, Some(email)) => format!("{} ({email})", self.name),
            (Some(name), None) => format!("{name} ({})", self.member.user_id),
            (None, None) => self.name.to_owned(),
        }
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

fn values(member: &Membership) -> Form {
    Form::default()
        .with("role", [member.role])
        .with("verticalRole", &member.vertical_role)
        .with("roleIds", &member.custom_role_ids)
        .with("expiresAt", member.expires_at.map(view::input_value))
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let member = find(request).await?;
    let name = view::name_of(&member);
    let (layout, grants) = tokio::try_join!(request.layout(name), request.orgs.grants_of(&member))?;
    let is_me = request.caller.user.as_ref() == Some(&member.user_id);
    let is_in_reach = member.role != OrgRole::Owner || request.is_owner();
    let pausing = pausing(request, &member).await?;
    let may_edit = is_in_reach && request.may(Permission::ManageRoles);
    let access = if may_edit { Some(access(request, &member, &pausing).await?) } else { None };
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
        pausing,
        is_me,
        may_remove: is_in_reach && request.may(Permission::ManageMembers),
        may_transfer: request.is_owner()
            && !request.is_suspended()
            && member.role != OrgRole::Owner
            && member.suspended_at.is_none(),
    })
}

async fn pausing(request: &OrgRequest, member: &Membership) -> Result<String> {
    if !member.role.manages() || !request.holds(Permission::ManageRoles) {
        return Ok(String::new());
    }
    let keys = match request.orgs.api_keys(&request.caller, request.org.id).await {
        // A damaged key must not take away the page on which a member is removed.
        Err(Error::Internal(_)) => return Ok(" This pauses any API key that they sponsor.".into()),
        keys => keys?,
    };
    let theirs = keys.iter().filter(|key| key.sponsor_id == member.user_id && key.is_active(request.orgs.now()));
    Ok(match &theirs.map(|key| format!("“{}”", key.name)).collect::<Vec<_>>()[..] {
        [] => String::new(),
        [only] => format!(" This pauses the API key {only}, unless someone else rotates or adopts it first."),
        several => format!(
            " This pauses the API keys {}, unless someone else rotates or adopts them first.",
            several.join(", ")
        ),
    })
}

async fn access(request: &OrgRequest, member: &Arc<Membership>, pausing: &str) -> Result<AccessForm> {
    let (orgs, caller, catalog) = (&request.orgs, &request.caller, request.catalog());
    let kept = if member.role.manages() {
        orgs.grants_after_demotion(caller, member).await?
    } else {
        orgs.grants_of(member).await?
    };
    let roles = OrgRole::ALL.iter().filter(|&&role| role != OrgRole::Owner || request.is_owner());
    let choice = |&role: &OrgRole| {
        Choice::new(role, view::humanize(role)).hint(view::role_summary(catalog, &role)).asking(
            question(catalog, member, role, &kept).map(|text| if role.manages() { text } else { text + pausing }),
        )
    };
    Ok(AccessForm {
        form: request.editing("save", &values(member)),
        roles: roles.map(choice).collect(),
        verticals: vertical_roles(catalog, request.org.category.as_deref(), member.vertical_role.as_ref()),
        customs: orgs
            .custom_roles(caller, request.org.id)
            .await?
            .iter()
            .map(|role| Choice::new(role.id, &role.name))
            .collect(),
    })
}

/// The category's roles, and the one that the member holds whatever has become of it, so that it can be cleared.
fn vertical_roles(catalog: &Catalog, category: Option<&str>, held: Option<&Name>) -> Vec<Choice> {
    let is_offered = |entry: &&Entry| entry.deprecated.is_none() || held == Some(&entry.name);
    let of_category = catalog.vertical_roles_of(category).filter_map(|role| catalog.vertical_roles.get(&role.name));
    let mut choices: Vec<_> = of_category.filter(is_offered).map(picker::choice).collect();
    if let Some(held) = held.filter(|held| choices.iter().all(|choice| choice.value != held.as_str())) {
        choices.push(match catalog.vertical_roles.get(held) {
            Some(entry) => Choice::new(held, format!("{} (gives nothing in this category)", view::label(entry))),
            None => Choice::new(held, "A role that is no longer offered").concealed(),
        });
    }
    if !choices.is_empty() {
        choices.insert(0, Choice::new("", "None"));
    }
    choices
}

/// What to ask before making an owner, and what to tell before a demotion. `kept` is what they would hold as a MEMBER.
fn question(catalog: &Catalog, member: &Membership, role: OrgRole, kept: &Grants) -> Option<String> {
    let name = view::name_of(member);
    let invitations = if member.role.manages() { " Their pending invitations are revoked." } else { "" };
    Some(match role {
        _ if role == member.role => return None,
        OrgRole::Owner => format!("{name} becomes an owner, and can then remove you or delete the organization."),
        OrgRole::Admin if member.role == OrgRole::Owner => {
            format!("{name} becomes an admin, and keeps every permission but deleting the organization.")
        }
        OrgRole::Viewer => {
            let held =
                view::base_permissions(catalog, role).map_or("no permission".into(), |held| format!("only {held}"));
            format!(
                "{name} becomes a viewer, and keeps {held}. Their other roles end, and their teams give them nothing.{invitations}"
            )
        }
        OrgRole::Member if member.role.manages() => {
            let held: Vec<_> = (view::base_permissions(catalog, role).into_iter())
                .chain(
                    view::vertical_role_of(catalog, &kept.membership).map(|role| format!("the vertical role {role}")),
                )
                .chain(kept.custom_roles.iter().map(|role| format!("the role {}", role.name)))
                .chain(kept.teams.iter().map(|team| format!("the team {}", team.name)))
                .collect();
            let held = if held.is_empty() { "no permission".into() } else { held.join(", ") };
            format!("{name} becomes a member, and keeps {held}. What they gave themselves ends.{invitations}")
        }
        OrgRole::Admin | OrgRole::Member => return None,
    })
}

async fn why(request: &OrgRequest, member: &Membership) -> Result<AccessCheck> {
    let (user, malet) = (member.user_id.as_str(), request.query.filled("maletId"));
    let answer = match request.query.filled("permission") {
        Some(wanted) => Some(request.orgs.explain_access(&request.caller, request.org.id, user, wanted, malet).await?),
        None => None,
    };
    let (form, permissions) =
        (Fields::new("why", request.query.clone()), Picker::all(request.catalog(), Kind::Permission));
    Ok(AccessCheck { form, permissions, malets: request.malet_choices().await?.0, answer })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let member = find(request).await?;
    let user = member.user_id.as_str();
    Ok(match form.action() {
        "save" => {
            orgs.edit_member(caller, org, user, &patch(&form.edits(&values(&member))?)?).await?;
            Notice::Saved.at(&request.here())
        }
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

fn patch(edits: &Form) -> Result<MemberPatch> {
    Ok(MemberPatch {
        role: edits.choice("role")?,
        vertical_role: edits.has("verticalRole").then(|| edits.choice("verticalRole")).transpose()?,
        custom_role_ids: edits.has("roleIds").then(|| edits.all("roleIds").map(CustomRoleId::named).collect()),
        expires_at: edits.has("expiresAt").then(|| edits.time("expiresAt", "")).transpose()?,
    })
}
