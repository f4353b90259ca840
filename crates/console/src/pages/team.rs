//! One team and its members, or the form for a new one.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Condition, Error, Permission, Result, TeamId,
    catalog::Kind,
    membership::Membership,
    team::{Team, TeamMember, TeamPatch, TeamRole},
    text,
};

use super::directory_group::mapped_by;
use crate::{
    edits::saved_meanwhile,
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Pager, Picker, picker},
};

#[derive(Template)]
#[template(path = "team.html")]
struct TeamPage<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    team: Option<Arc<Team>>,
    members: Vec<TeamMember>,
    form: Fields,
    /// The organization's members to choose from, if the caller may add members to the team.
    candidates: Option<(Vec<Arc<Membership>>, Pager)>,
    permissions: Picker,
    malets: Vec<Choice>,
    has_more_malets: bool,
    /// The directory groups that give this team, as a sentence for the delete confirmation. See [`mapped_by`].
    mapped: String,
    may_manage: bool,
    /// Whether the caller may rename the team and choose its ordinary members, as a manager or a lead may.
    may_run: bool,
}

const CANDIDATES: i32 = 8;

async fn find(request: &OrgRequest, id: TeamId) -> Result<Arc<Team>> {
    let found = request.orgs.team(&request.caller, id).await?;
    found.filter(|team| team.organization_id == request.org.id).ok_or(Error::NotFound("team"))
}

fn values(team: &Team) -> Form {
    (Form::default().with("name", [&team.name]).with("description", &team.description))
        .with("permissions", &team.permissions)
        .with("maletIds", &team.malet_ids)
}

fn name_of(member: &TeamMember) -> &str {
    member.name.as_deref().unwrap_or(member.user_id.as_str())
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (mut team, mut members, mut current) = (None, Vec::new(), Form::default());
    let (mut malets, has_more_malets) = request.malet_choices().await?;
    if let Some(id) = request.param("id") {
        let found = find(request, TeamId::named(id)).await?;
        (members, current) = (request.orgs.team_members(&request.caller, &found).await?, values(&found));
        text::sort_by_name(&mut members, name_of);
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
    let may_run = may_manage || (leads && !request.is_suspended());
    // Whoever's own access ends cannot add anyone.
    let is_temporary = request.grants.as_ref().is_some_and(|grants| grants.membership.expires_at.is_some());
    let candidates = if team.is_some() && may_run && !is_temporary { Some(candidates(request).await?) } else { None };
    let held = team.as_ref().map_or(&[][..], |team| &team.permissions);
    let may_hold = |name: &str| !Permission::any_named(Team::BARRED, name);
    let permissions = Picker::editing(request.catalog(), Kind::Permission, held, may_hold);
    request.render(&TeamPage {
        layout: request.layout(team.as_ref().map_or("New team", |team| &team.name)).await?,
        request,
        mapped: mapped_by(request, |mapping| team.as_ref().is_some_and(|team| mapping.team_ids.contains(&team.id)))
            .await?,
        team,
        members,
        form: request.editing("save", &current),
        candidates,
        permissions,
        malets,
        has_more_malets,
        may_manage,
        may_run,
    })
}

async fn candidates(request: &OrgRequest) -> Result<(Vec<Arc<Membership>>, Pager)> {
    let (search, page) = (request.query.get("search"), request.query.page(CANDIDATES));
    let found = request.orgs.search_members(&request.caller, &request.org, search, &page).await?;
    let pager = Pager::of(&request.query, &found);
    Ok((found.into_items(), pager))
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let Some(id) = request.param("id").map(TeamId::named) else {
        let team = orgs.create_team(caller, org, &patch(form)?).await?;
        return Ok(Notice::TeamCreated.at(&request.url(&format!("teams/{}", team.id))));
    };
    let user = form.get("member");
    match form.action() {
        "save" => return save(request, id).await,
        "add" => orgs.add_team_member(caller, org, id, user).await?,
        "remove" => orgs.remove_team_member(caller, org, id, user).await?,
        "promote" => {
            let member = orgs.member(caller, &request.org, user).await?.ok_or(Error::NotFound("team member"))?;
            let can_lead =
                Condition::on("member", member.id, |member: &Membership| member.check_not_viewer("lead of a team"));
            orgs.provided(can_lead, orgs.update_team_member_role(caller, org, id, user, TeamRole::Lead)).await?
        }
        "demote" => orgs.update_team_member_role(caller, org, id, user, TeamRole::Member).await?,
        "delete" => {
            return orgs.delete_team(caller, org, id).await.map(|_| Notice::TeamDeleted.at(&request.url("teams")));
        }
        _ => return Err(Form::unknown_action()),
    };
    Ok(Notice::TeamMembersChanged.at(&request.here()))
}

async fn save(request: &OrgRequest, id: TeamId) -> Result<Response> {
    let (orgs, team, known) = (&request.orgs, find(request, id).await?, &request.catalog().permissions);
    let mut edits =
        picker::without_unseen(request.form.edits(&values(&team)), "permissions", known, &team.permissions)?;
    // Typed Malets are added to the stored ones, which must then stay as they were read.
    let extended = (edits.has("moreMaletIds") && !edits.has("maletIds")).then(|| team.malet_ids.clone());
    if let Some(stored) = &extended {
        edits = edits.with("maletIds", stored).with("maletIds", [""]);
    }
    let uncontested = request.form.guard(values);
    let check = move |stored: &Team| match &extended {
        Some(as_read) if *as_read != stored.malet_ids => Err(saved_meanwhile()),
        _ => uncontested(stored),
    };
    orgs.provided(
        Condition::on("team", id, check),
        orgs.update_team(&request.caller, request.org.id, id, &patch(&edits)?),
    )
    .await?;
    Ok(Notice::Saved.at(&request.here()))
}

fn patch(form: &Form) -> Result<TeamPatch> {
    let malet_ids = form.has("maletIds").then(|| Some(form.malet_ids()));
    let (name, description) = (form.patch("name"), form.patch("description"));
    Ok(TeamPatch { name, description, malet_ids, permissions: form.choices("permissions")? })
}
