use async_graphql::{Context, ID, Object, SimpleObject};
use orgs_core::{
    CustomRoleId, DirectoryGroupId, OrgId, Result, TeamId,
    access::OrgRole,
    directory::{self as model, Mapping},
};

use super::{
    list::{List, ScalarList, list, scalar_list},
    membership::Membership,
    organization::Organization,
    scalars::DateTime,
    text::Text,
};
use crate::request_state::{load, org_context, request_context};

/// An organization that the caller may join without an invitation.
#[derive(SimpleObject)]
struct JoinableOrganization {
    /// For `joinOrganization`.
    id: ID,
    /// The organization's name, even if it is PRIVATE.
    name: String,
    /// The base role that the caller would have.
    role: OrgRole,
}

struct Directory(model::Directory);

/// The company directory that keeps the organization's members up to date through SCIM.
#[Object]
impl Directory {
    /// How many records of people it has sent, active or not.
    async fn users_count(&self, ctx: &Context<'_>) -> Result<i32> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(load(ctx, 100, orgs.directory_users_count(caller, &self.0)).await?.try_into().unwrap_or(i32::MAX))
    }

    /// When it last called, to within a second.
    async fn last_request_at(&self) -> Option<DateTime> {
        self.0.last_request_at.map(DateTime::from)
    }

    /// The last of its requests that was refused.
    async fn last_refusal(&self) -> Option<DirectoryRefusal> {
        let model::Refusal { at, request, cause } = self.0.last_refusal.clone()?;
        Some(DirectoryRefusal { at: at.into(), request, cause })
    }

    /// False once whoever made the token can no longer act as an OWNER. `connectDirectory` makes a new one.
    async fn has_token(&self) -> bool {
        self.0.token_hash.is_some()
    }

    /// Its groups, by name.
    async fn groups(&self, ctx: &Context<'_>) -> Result<List<DirectoryGroup>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(list(load(ctx, 1000, orgs.directory_groups(caller, &self.0)).await?, DirectoryGroup))
    }
}

/// A SCIM request that was refused.
#[derive(SimpleObject)]
struct DirectoryRefusal {
    /// When it came.
    at: DateTime,
    /// Its method and resource, such as `PATCH /Users`.
    request: String,
    /// What the directory was told.
    cause: String,
}

struct DirectoryGroup(model::DirectoryGroup);

/// A group in the directory, and what it gives its members.
#[Object]
impl DirectoryGroup {
    /// Its SCIM id.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// Its SCIM `displayName`.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.attributes.display_name)
    }

    /// The base role that it gives, if any. The highest among a member's groups counts.
    async fn role(&self) -> Option<OrgRole> {
        self.0.mapping.role
    }

    /// The custom roles that it gives.
    async fn custom_role_ids(&self) -> ScalarList<ID> {
        scalar_list(self.0.mapping.custom_role_ids.iter().map(ID::from))
    }

    /// The teams that it puts its members in.
    async fn team_ids(&self) -> ScalarList<ID> {
        scalar_list(self.0.mapping.team_ids.iter().map(ID::from))
    }

    /// The members that the directory lists in this group and that were skipped, because they are no users here: a nested
    /// group, say, or a person who was erased. It lists the first 100, each by its id, or as `(not an id)`.
    async fn skipped_members(&self) -> ScalarList<String> {
        scalar_list(self.0.skipped_members.iter().cloned())
    }
}

/// What a directory signs in with.
#[derive(SimpleObject)]
struct DirectoryToken {
    /// The bearer token for `/scim/v2`. It is shown this once.
    token: String,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "DirectoryQueries")]
impl Queries {
    /// Those that the caller's verified address may join, by a domain or a directory.
    async fn joinable_organizations(&self, ctx: &Context<'_>) -> Result<List<JoinableOrganization>> {
        let (orgs, caller) = request_context(ctx)?;
        let found = load(ctx, 100, orgs.joinable_organizations(caller)).await?;
        Ok(list(found, |one| JoinableOrganization { id: one.id.into(), name: one.name, role: one.role }))
    }

    /// Null if none is connected. Needs MANAGE_MEMBERS.
    async fn directory(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Option<Result<Directory>> {
        let read = async {
            let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
            Ok(load(ctx, 1, orgs.directory(caller, org)).await?.map(Directory))
        };
        read.await.transpose()
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "DirectoryMutations")]
impl Mutations {
    /// Joins one of `joinableOrganizations`.
    async fn join_organization(&self, ctx: &Context<'_>, org_id: ID) -> Result<Membership> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.join_organization(caller, OrgId::named(&org_id)).await.map(Membership)
    }

    /// Called again, it replaces the token and keeps the records. Needs an OWNER.
    async fn connect_directory(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<DirectoryToken> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(DirectoryToken { token: orgs.connect_directory(caller, org).await? })
    }

    /// Ends the token, deletes the records and releases all members, who keep what they have. Needs an OWNER.
    async fn disconnect_directory(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.disconnect_directory(caller, org).await?.into())
    }

    /// Replaces all that a group gives: what is left out, it gives no more. `role` is never OWNER. Needs an OWNER.
    async fn map_directory_group(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        group_id: ID,
        role: Option<OrgRole>,
        custom_role_ids: Option<Vec<ID>>,
        team_ids: Option<Vec<ID>>,
    ) -> Result<DirectoryGroup> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let mapping = Mapping {
            role,
            custom_role_ids: custom_role_ids.iter().flatten().map(|id| CustomRoleId::named(id)).collect(),
            team_ids: team_ids.iter().flatten().map(|id| TeamId::named(id)).collect(),
        };
        orgs.map_directory_group(caller, org, DirectoryGroupId::named(&group_id), &mapping).await.map(DirectoryGroup)
    }

    /// Takes a member out of the directory's hands. They keep what they have, a suspension included. Needs an OWNER.
    async fn release_from_directory(&self, ctx: &Context<'_>, org_id: Option<ID>, user_id: ID) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.release_from_directory(caller, org, &user_id).await.map(Membership)
    }
}
