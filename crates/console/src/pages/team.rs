//! One team and its members, or the form for a new one.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, Permission, Result, TeamId,
    team::{Team, TeamMember, TeamPatch, TeamRole},
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

#[derive(Template)]
#[template(path = "team.html")]
struct TeamPage<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    team: Option<Arc<Team>>,
    members: Vec<TeamMember>,
    form: Fields,
    add: Fields,
    permissions: Vec<Choice>,
    malets: Vec<Choice>,
    has_more_malets: bool,
    may_manage: bool,
    /// Renaming it and choosing its ordinary members, which a lead may do too.
    may_run: bool,
    /// Whoever's own access ends cannot add anyone.
    is_temporary: bool,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (mut team, mut members, mut current) = (None, Vec::new(), Form::default());
    let (mut malets, has_more_malets) = request.malet_choices().await?;
    if let Some(id) = request.param("id") {
        let found = request.orgs.team(&request.caller, TeamId::named(id)).await?;
        let found = found.filter(|team| team.organization_id == request.org.id).ok_or(Error::NotFound("team"))?;
        members = request.orgs.team_members(&request.caller, &found).await?;
        current = (current.with("name", [&found.name]).with("description", &found.description))
            .with("permissions", found.permissions.iter())
            .with("maletIds", &found.malet_ids);
        // Saving would drop any of the team's Malets that had no box.
        for id in &found.malet_ids {
            if !malets.iter().any(|choice| choice.value == id.as_str()) {
                malets.push(Choice::new(id, id));
            }
        }
        team = Some(found);
    } else {
        request.require(Permission::ManageMembers)?;
    }
    let may_manage = request.may(Permission::ManageMembers);
    let leads =
        team.as_ref().zip(request.grants.as_ref()).is_some_and(|(team, grants)| grants.membership.leads(team.id));
    request.render(&TeamPage {
        layout: request.layout(team.as_ref().map_or("New team", |team| &team.name)).await?,
        request,
        team,
        members,
        form: request.fields("save", current),
        add: request.fields("add", Form::default()),
        permissions: Choice::named(Team::GRANTABLE.iter()),
        malets,
        has_more_malets,
        is_temporary: request.grants.as_ref().is_some_and(|grants| grants.membership.expires_at.is_some()),
        may_manage,
        may_run: may_manage || (leads && !request.is_suspended()),
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let Some(id) = request.param("id").map(TeamId::named) else {
        let team = orgs.create_team(caller, org, &patch(form)?).await?;
        return Ok(Notice::TeamCreated.at(&request.url(&format!("teams/{}", team.id))));
    };
    let user = form.get("member");
    match form.action() {
        "save" => orgs.update_team(caller, org, id, &patch(form)?).await?,
        "add" => orgs.add_team_member(caller, org, id, form.get("userId").trim()).await?,
        "remove" => orgs.remove_team_member(caller, org, id, user).await?,
        "promote" => orgs.update_team_member_role(caller, org, id, user, TeamRole::Lead).await?,
        "demote" => orgs.update_team_member_role(caller, org, id, user, TeamRole::Member).await?,
        "delete" => {
            return orgs.delete_team(caller, org, id).await.map(|_| Notice::TeamDeleted.at(&request.url("teams")));
        }
        _ => return Err(Form::unknown_action()),
    };
    Ok(Notice::Saved.at(&request.path))
}

fn patch(form: &Form) -> Result<TeamPatch> {
    let mut malet_ids = form.choices("maletIds")?;
    if let Some(Some(ids)) = &mut malet_ids {
        ids.extend(form.get("moreMaletIds").lines().map(str::trim).filter(|id| !id.is_empty()).map(str::to_owned));
    }
    let (name, description) = (form.patch("name"), form.patch("description"));
    Ok(TeamPatch { name, description, malet_ids, permissions: form.choices("permissions")? })
}
