//! The form for a member's roles and expiry, and what else ends when a manager loses their role.

use std::sync::Arc;

use orgs_core::{
    Condition, CustomRoleId, Error, MemberPatch, Permission, Result,
    access::{Grants, OrgRole},
    catalog::{Catalog, Entry, Name},
    membership::Membership,
};

use crate::{
    form::Form,
    org_request::OrgRequest,
    view::{self, Choice, Fields, picker},
};

const TOKEN_ENDS: &str = " This ends the directory's token, and an owner must make a new one.";

/// One form for a member's roles and expiry together, so that saving one part cannot lose an edit to another.
pub(super) struct AccessForm {
    pub(super) form: Fields,
    pub(super) roles: Vec<Choice>,
    /// The vertical roles to choose from. It is empty if there are none.
    pub(super) verticals: Vec<Choice>,
    pub(super) customs: Vec<Choice>,
}

/// The side effects of a manager losing their role, as sentences to append to a confirmation. A field is empty if there are
/// none.
#[derive(Default)]
pub(super) struct Fall {
    /// The side effects if the member goes from owner to admin.
    pub(super) of_owner: String,
    /// The side effects if the member leaves, falls below admin, or is suspended or removed.
    pub(super) whole: String,
}

impl Fall {
    /// Previews the side effects for a member. Returns `None` for the last owner, who cannot lose their role. Call this only
    /// for the caller, or for someone whom the caller may remove.
    pub(super) async fn of(request: &OrgRequest, member: &Membership) -> Result<Option<Self>> {
        if !member.role.manages() {
            return Ok(Some(Self::default()));
        }
        // A damaged invitation or key must not take away the page on which a member is removed.
        let effects = match request.orgs.preview_fall(&request.caller, member).await {
            Err(Error::Internal(_)) => {
                let whole = " This revokes their invitations, and pauses any API key that they sponsor.".into();
                return Ok(Some(Self { of_owner: String::new(), whole }));
            }
            effects => effects?,
        };
        let Some(effects) = effects else { return Ok(None) };
        let of_owner = if effects.ended_directory_tokens > 0 { TOKEN_ENDS } else { "" };
        let revoking = view::invitations_and_links(effects.revoked_invitations, effects.revoked_links)
            .map(|what| format!(" This revokes {what}. Another manager can invite those people again."));
        let whole = revoking.unwrap_or_default() + &pausing(request, member).await? + of_owner;
        Ok(Some(Self { of_owner: of_owner.into(), whole }))
    }
}

/// The sentence to add to the confirmation of an ownership transfer, if the directory's token would end because the caller
/// stops being an owner.
pub(super) async fn stepping_down(request: &OrgRequest) -> Result<&'static str> {
    let directory = request.orgs.directory(&request.caller, request.org.id).await?;
    let is_theirs = directory
        .is_some_and(|one| one.token_hash.is_some() && Some(&one.connected_by) == request.caller.user.as_ref());
    Ok(if is_theirs { TOKEN_ENDS } else { "" })
}

async fn pausing(request: &OrgRequest, member: &Membership) -> Result<String> {
    if !request.holds(Permission::ManageRoles) {
        return Ok(String::new());
    }
    let keys = match request.orgs.api_keys(&request.caller, request.org.id).await {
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

fn values(member: &Membership) -> Form {
    Form::default()
        .with("role", [member.role])
        .with("verticalRole", &member.vertical_role)
        .with("roleIds", &member.custom_role_ids)
        .with("expiresAt", member.expires_at.map(view::input_value))
}

/// Builds the form for a member's roles and expiry. `fall` is `None` for the last owner, who is offered no other role.
pub(super) async fn form(request: &OrgRequest, member: &Arc<Membership>, fall: Option<&Fall>) -> Result<AccessForm> {
    let (orgs, caller, catalog) = (&request.orgs, &request.caller, request.catalog());
    let kept = if member.role.manages() {
        orgs.grants_after_demotion(caller, member).await?
    } else {
        orgs.grants_of(member).await?
    };
    let roles =
        OrgRole::ALL.iter().filter(|&&role| if role == OrgRole::Owner { request.is_owner() } else { fall.is_some() });
    let choice = |&role: &OrgRole| {
        Choice::new(role, view::humanize(role)).hint(view::role_summary(catalog, &role)).asking(
            question(request, member, role, &kept)
                .map(|text| text + fall.map_or("", |fall| if role.manages() { &fall.of_owner } else { &fall.whole })),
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

/// The vertical roles to offer: those of the category, and the one that the member holds even if it is no longer valid, so
/// that it can be cleared.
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

/// The confirmation to show before the member is made an owner or is demoted. `kept` is what they would hold as a MEMBER.
fn question(request: &OrgRequest, member: &Membership, role: OrgRole, kept: &Grants) -> Option<String> {
    let (catalog, name) = (request.catalog(), view::who(member, request.grants.as_ref()));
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
                "{name} becomes a viewer, and keeps {held}. Their other roles end, and their teams give them nothing."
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
            format!("{name} becomes a member, and keeps {held}. What they gave themselves ends.")
        }
        OrgRole::Admin | OrgRole::Member => return None,
    })
}

pub(super) async fn save(request: &OrgRequest, member: &Membership) -> Result<()> {
    let (orgs, patch) = (&request.orgs, patch(&request.form.edits(&values(member)))?);
    let saving = orgs.edit_member(&request.caller, request.org.id, member.user_id.as_str(), &patch);
    orgs.provided(Condition::on("member", member.id, request.form.guard(values)), saving).await
}

fn patch(edits: &Form) -> Result<MemberPatch> {
    Ok(MemberPatch {
        role: edits.choice("role")?,
        vertical_role: edits.has("verticalRole").then(|| edits.choice("verticalRole")).transpose()?,
        custom_role_ids: edits.has("roleIds").then(|| edits.all("roleIds").map(CustomRoleId::named).collect()),
        expires_at: edits.has("expiresAt").then(|| edits.time("expiresAt", "")).transpose()?,
    })
}
