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

/// Members who hold some permissions on chosen Malets only.
#[Object]
impl Team {
    /// 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// Unique in the organization, without regard to case.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.name)
    }

    /// What it is for.
    async fn description(&self) -> Option<Text<&str>> {
        self.0.description.as_deref().map(Text)
    }

    /// The Malets on which the team's members hold `permissions`.
    async fn malet_ids(&self) -> ScalarList<ID> {
        scalar_list(self.0.malet_ids.iter().map(ID::from))
    }

    /// What it gives on its Malets.
    async fn permissions(&self, ctx: &Context<'_>) -> Result<ScalarList<Permission>> {
        Ok(Permission::among(request_context(ctx)?.0.catalog(), &self.0.permissions))
    }

    /// Who is in it, up to 10,000. Needs membership of the organization.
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
    /// The member's id.
    user_id: String,
    /// The member.
    user: Option<User>,
    /// Their part in the team.
    role: TeamRole,
}

/// A new team.
#[derive(InputObject)]
struct CreateTeamInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// 1 to 100 characters.
    name: String,
    /// At most 2,000 characters.
    description: Option<String>,
    /// Registered Malets that the organization owns.
    malet_ids: Option<Vec<ID>>,
    /// Any of the platform's catalog, and none of this service's own.
    permissions: Option<Vec<Permission>>,
}

/// A field left out stays as it is; null clears it.
#[derive(InputObject)]
struct UpdateTeamInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// The team to edit.
    team_id: ID,
    /// It cannot be cleared.
    name: MaybeUndefined<String>,
    /// At most 2,000 characters.
    description: MaybeUndefined<String>,
    /// Replaces the whole set.
    malet_ids: MaybeUndefined<Vec<ID>>,
    /// Replaces the whole set, but for any that this instance's catalog lacks.
    permissions: MaybeUndefined<Vec<Permission>>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "TeamQueries")]
impl Queries {
    /// The organization's teams, by name. Needs membership.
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

    /// Edits a team. Needs MANAGE_MEMBERS; its leads may change the name and description.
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

    /// Adds a member of the organization. Needs MANAGE_MEMBERS, or leading the team with no expiry of one's own.
    async fn add_team_member(&self, ctx: &Context<'_>, org_id: Option<ID>, team_id: ID, user_id: ID) -> Result<Team> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.add_team_member(caller, org, TeamId::named(&team_id), &user_id).await.map(node)
    }

    /// Takes someone out of a team. Needs MANAGE_MEMBERS; its leads may remove those who are not leads.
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

    /// Makes or unmakes a lead. Needs MANAGE_MEMBERS.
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
