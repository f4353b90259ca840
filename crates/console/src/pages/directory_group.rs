//! What one of the directory's groups gives its members.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    CustomRoleId, DirectoryGroupId, Error, Result, TeamId,
    access::OrgRole,
    directory::{DirectoryGroup, Mapping},
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

const NO_ROLE: &str = "none";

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
    /// The id of each skipped member, with its name if it is another group.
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
    request.form.edits(&current)?;
    let form = request.form.over(&current);
    let mapping = Mapping {
        role: if form.get("role") == NO_ROLE { None } else { form.choice("role")? },
        custom_role_ids: form.all("customRoleIds").map(CustomRoleId::named).collect(),
        team_ids: form.all("teamIds").map(TeamId::named).collect(),
    };
    request.orgs.map_directory_group(&request.caller, request.org.id, group.id, &mapping).await?;
    Ok(Notice::GroupMapped.at(&request.url("directory")))
}
