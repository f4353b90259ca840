//! The form for the roles and teams that a directory group gives its members.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Condition, CustomRoleId, DirectoryGroupId, Error, MappingPreview, Permission, Result, TeamId,
    access::OrgRole,
    directory::{DirectoryGroup, Mapping},
    membership::Membership,
};

use crate::{
    edits::saved_meanwhile,
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

const NO_ROLE: &str = "none";
/// The most members that the confirmation page lists by name.
const NAMED: usize = 30;

#[derive(Template)]
#[template(path = "directory_group.html")]
struct GroupPage<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    form: Fields,
    roles: Vec<Choice>,
    customs: Vec<Choice>,
    teams: Vec<Choice>,
    may_change: bool,
    /// The id of each skipped member, with its name if that member is another group.
    skipped: Vec<(&'a str, Option<&'a str>)>,
}

async fn all_groups(request: &OrgRequest) -> Result<Vec<DirectoryGroup>> {
    let directory =
        request.orgs.directory(&request.caller, request.org.id).await?.ok_or(Error::NotFound("directory"))?;
    request.orgs.directory_groups(&request.caller, &directory).await
}

fn with_id<'a>(groups: &'a [DirectoryGroup], id: &str) -> Option<&'a DirectoryGroup> {
    let id = DirectoryGroupId::named(id);
    groups.iter().find(|group| group.id == id)
}

fn find<'a>(request: &OrgRequest, groups: &'a [DirectoryGroup]) -> Result<&'a DirectoryGroup> {
    with_id(groups, request.param("id").unwrap_or_default()).ok_or(Error::NotFound("directory group"))
}

fn values(mapping: &Mapping) -> Form {
    Form::default()
        .with("role", [mapping.role.map_or_else(|| NO_ROLE.to_owned(), |role| role.to_string())])
        .with("customRoleIds", &mapping.custom_role_ids)
        .with("teamIds", &mapping.team_ids)
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, groups) = (&request.orgs, &request.caller, request.org.id, all_groups(request).await?);
    let (group, name_of) = (find(request, &groups)?, |id| Some(&*with_id(&groups, id)?.attributes.display_name));
    let (layout, customs, teams) = tokio::try_join!(
        request.layout(&group.attributes.display_name),
        orgs.custom_roles(caller, org),
        orgs.teams(caller, org)
    )?;
    let none = Choice::new(NO_ROLE, "None").hint("Their base role is left to other groups, or set by hand.");
    let roles = [OrgRole::Admin, OrgRole::Member, OrgRole::Viewer]
        .map(|role| Choice::new(role, view::humanize(role)).hint(view::role_summary(request.catalog(), &role)));
    request.render(&GroupPage {
        layout,
        request,
        form: request.editing("map", &values(&group.mapping)),
        roles: [none].into_iter().chain(roles).collect(),
        customs: customs.iter().map(|role| Choice::new(role.id, &role.name)).collect(),
        teams: teams.iter().map(|team| Choice::new(team.id, &team.name)).collect(),
        may_change: request.is_owner() && !request.is_suspended(),
        skipped: group.skipped_members.iter().map(|id| (&**id, name_of(id))).collect(),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    if request.form.action() != "map" {
        return Err(Form::unknown_action());
    }
    let groups = all_groups(request).await?;
    let group = find(request, &groups)?;
    let current = values(&group.mapping);
    request.form.check_uncontested(&current)?;
    let form = request.form.over(&current);
    let mapping = Mapping {
        role: if form.get("role") == NO_ROLE { None } else { form.choice("role")? },
        custom_role_ids: form.all("customRoleIds").map(CustomRoleId::named).collect(),
        team_ids: form.all("teamIds").map(TeamId::named).collect(),
    };
    let (orgs, caller, org) = (&request.orgs, &request.caller, request.org.id);
    let (preview, roles, teams) = tokio::try_join!(
        orgs.preview_mapping(caller, org, group.id, &mapping),
        orgs.custom_roles(caller, org),
        orgs.teams(caller, org)
    )?;
    if let Some(question) = request.ask("Save mapping", &side_effects(request, &preview)).await? {
        return Ok(question);
    }
    // The whole mapping is replaced, so all of it must still be as it was read. A stored one may name what is deleted.
    let (roles, teams): (Vec<_>, Vec<_>) =
        (roles.iter().map(|role| role.id).collect(), teams.iter().map(|team| team.id).collect());
    let as_read = group.mapping.clone();
    let check = move |stored: &DirectoryGroup| {
        let mut stored = stored.mapping.clone();
        stored.custom_role_ids.retain(|id| roles.contains(id));
        stored.team_ids.retain(|id| teams.contains(id));
        if stored == as_read { Ok(()) } else { Err(saved_meanwhile()) }
    };
    let saving = orgs.map_directory_group(caller, org, group.id, &mapping);
    orgs.provided(Condition::on("directory group", group.id, check), saving).await?;
    Ok(Notice::GroupMapped.at(&request.url("directory")))
}

/// Describes the members whom a new mapping would change, starting with those whose base role changes.
fn side_effects(request: &OrgRequest, MappingPreview { changes, unchecked }: &MappingPreview) -> Vec<String> {
    let describe = |(before, after): &(Membership, Membership)| {
        let (who, from, to) =
            (view::who(before, request.grants.as_ref()), view::humanize(before.role), view::humanize(after.role));
        if before.role == after.role {
            format!("{who} gains or loses custom roles or teams.")
        } else if before.role.manages() && !after.role.manages() {
            format!("{who} goes from {from} to {to}. That revokes their invitations and pauses their API keys.")
        } else {
            format!("{who} goes from {from} to {to}.")
        }
    };
    let mut changes = Vec::from_iter(changes);
    changes.sort_by_key(|(before, after)| before.role == after.role);
    let more = changes.len().saturating_sub(NAMED);
    (changes.into_iter().take(NAMED).map(describe))
        .chain((more > 0).then(|| format!("This changes {} more.", view::count(more, "member"))))
        .chain((*unchecked > 0).then(|| format!("The group has {unchecked} more people, who may change too.")))
        .collect()
}

/// A sentence to add to the confirmation for deleting a role or a team. It names the directory groups whose mapping gives
/// that role or team, and is empty if there are none.
pub(super) async fn mapped_by(request: &OrgRequest, gives: impl Fn(&Mapping) -> bool) -> Result<String> {
    if request.org.directory_id.is_none() || !request.holds(Permission::ManageMembers) {
        return Ok(String::new());
    }
    let giving = all_groups(request).await?.into_iter().filter(|group| gives(&group.mapping));
    Ok(match &giving.map(|group| format!("“{}”", group.attributes.display_name)).collect::<Vec<_>>()[..] {
        [] => String::new(),
        [only] => format!(" The directory's group {only} is mapped to it, and will no longer give it."),
        several => {
            format!(" The directory's groups {} are mapped to it, and will no longer give it.", view::listed(several))
        }
    })
}
