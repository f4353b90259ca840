use std::sync::Arc;

use async_graphql::{Context, ID, InputObject, MaybeUndefined, Object, SimpleObject};
use orgs_core::{
    Result, TeamId,
    team::{self as model, TeamPatch, TeamRole},
};

use super::{
    catalog::{Permission, names},
    connection::PAGE,
    list::{List, ScalarList, list, scalar_list},
    scalars::{patch, set},
    text::Text,
    user::User,
};
use crate::request_state::{load, org_context, request_context};

pub(super) struct Team(pub(super) Arc<model::Team>);

fn node(team: model::Team) -> Team {
    Team(Arc::new(team))
}

fn texts(ids: Vec<ID>) -> Vec<String> {
    ids.into_iter().map(String::from).collect()
}

/// A group of members who hold some permissions on chosen Malets only.
#[Object]
impl Team {
    /// The team's id, which is 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The team's name, which is unique in the organization without regard to case.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.name)
    }

    /// A description of what the team is for.
    async fn description(&self) -> Option<Text<&str>> {
        self.0.description.as_deref().map(Text)
    }

    /// The Malets on which the team's members hold `permissions`.
    async fn malet_ids(&self) -> ScalarList<ID> {
        scalar_list(self.0.malet_ids.iter().map(ID::from))
    }

    /// The permissions that the team gives its members on its Malets.
    async fn permissions(&self, ctx: &Context<'_>) -> Result<ScalarList<Permission>> {
        Ok(Permission::among(request_context(ctx)?.0.catalog(), &self.0.permissions))
    }

    /// The team's members, up to 10,000. Needs membership of the organization.
    async fn members(&self, ctx: &Context<'_>) -> Result<List<TeamMember>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(list(load(ctx, PAGE, orgs.team_members(caller, &self.0)).await?, |member| TeamMember {
            user: Some((&member.user_id).into()),
            user_id: member.user_id.to_string(),
            role: member.role,
        }))
    }
}

/// Someone in a team.
#[derive(SimpleObject)]
struct TeamMember {
    /// The member's user id.
    user_id: String,
    /// The user who is in the team.
    user: Option<User>,
    /// The member's role in the team.
    role: TeamRole,
}

/// A new team.
#[derive(InputObject)]
struct CreateTeamInput {
    /// The organization to create the team in. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The team's name, of 1 to 100 characters.
    name: String,
    /// A description of the team, of at most 2,000 characters.
    description: Option<String>,
    /// The Malets on which the team's permissions apply. Each must be registered, and owned by the organization.
    malet_ids: Option<Vec<ID>>,
    /// The permissions that the team gives on its Malets. Any from the platform's catalog is allowed, but none of this
    /// service's own.
    permissions: Option<Vec<Permission>>,
}

/// Changes to a team. A field that is left out stays as it is, and null clears it.
#[derive(InputObject)]
struct UpdateTeamInput {
    /// The organization that the team belongs to. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The team to edit.
    team_id: ID,
    /// The team's new name. It cannot be cleared.
    name: MaybeUndefined<String>,
    /// A description of the team, of at most 2,000 characters.
    description: MaybeUndefined<String>,
    /// Replaces the whole set of Malets on which the team's permissions apply.
    malet_ids: MaybeUndefined<Vec<ID>>,
    /// Replaces the team's permissions. Any that it holds and that this instance's catalog lacks are kept.
    permissions: MaybeUndefined<Vec<Permission>>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "TeamQueries")]
impl Queries {
    /// The organization's teams, sorted by name. Needs membership.
    async fn teams(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<Team>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 1000, orgs.teams(caller, org)).await?, node))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "TeamMutations")]
impl Mutations {
    /// Makes a team with no members yet. Needs MANAGE_MEMBERS.
    async fn create_team(&self, ctx: &Context<'_>, input: CreateTeamInput) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let team = TeamPatch {
            name: set(input.name),
            description: Some(input.description),
            malet_ids: Some(input.malet_ids.map(texts)),
            permissions: names(Some(input.permissions)),
        };
        orgs.create_team(caller, org, &team).await.map(node)
    }

    /// Edits a team. Needs MANAGE_MEMBERS, except that the team's leads may change its name and description.
    async fn update_team(&self, ctx: &Context<'_>, input: UpdateTeamInput) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let team = TeamPatch {
            name: patch(input.name),
            description: patch(input.description),
            malet_ids: patch(input.malet_ids.map_value(texts)),
            permissions: names(patch(input.permissions)),
        };
        orgs.update_team(caller, org, TeamId::named(&input.team_id), &team).await.map(node)
    }

    /// Deletes a team. Its members stay in the organization. Needs MANAGE_MEMBERS.
    async fn delete_team(&self, ctx: &Context<'_>, org_id: Option<ID>, team_id: ID) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.delete_team(caller, org, TeamId::named(&team_id)).await.map(node)
    }

    /// Adds a member of the organization to a team. The caller needs MANAGE_MEMBERS, or must be a lead of the team whose own
    /// membership has no expiry.
    async fn add_team_member(&self, ctx: &Context<'_>, org_id: Option<ID>, team_id: ID, user_id: ID) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.add_team_member(caller, org, TeamId::named(&team_id), &user_id).await.map(node)
    }

    /// Removes someone from a team. Needs MANAGE_MEMBERS, except that the team's leads may remove those who are not leads.
    async fn remove_team_member(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        team_id: ID,
        user_id: ID,
    ) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.remove_team_member(caller, org, TeamId::named(&team_id), &user_id).await.map(node)
    }

    /// Makes a team member a lead, or an ordinary member again. Needs MANAGE_MEMBERS.
    async fn update_team_member_role(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        team_id: ID,
        user_id: ID,
        role: TeamRole,
    ) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.update_team_member_role(caller, org, TeamId::named(&team_id), &user_id, role).await.map(node)
    }
}
