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
    /// The organization's id, to pass to `joinOrganization`.
    id: ID,
    /// The organization's name, even if it is PRIVATE.
    name: String,
    /// The base role that the caller would have after joining.
    role: OrgRole,
}

struct Directory(model::Directory);

/// The company directory that keeps the organization's members up to date through SCIM.
#[Object]
impl Directory {
    /// How many user records the directory has sent, whether they are active or not.
    async fn users_count(&self, ctx: &Context<'_>) -> Result<i32> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(load(ctx, 100, orgs.directory_users_count(caller, &self.0)).await?.try_into().unwrap_or(i32::MAX))
    }

    /// When the directory last made a request, to within a second.
    async fn last_request_at(&self) -> Option<DateTime> {
        self.0.last_request_at.map(DateTime::from)
    }

    /// The directory's most recent request that was refused.
    async fn last_refusal(&self) -> Option<DirectoryRefusal> {
        let model::Refusal { at, request, cause } = self.0.last_refusal.clone()?;
        Some(DirectoryRefusal { at: at.into(), request, cause })
    }

    /// Whether the directory has a token. It loses the token when whoever made it can no longer act as an OWNER.
    /// `connectDirectory` makes a new one.
    async fn has_token(&self) -> bool {
        self.0.token_hash.is_some()
    }

    /// The directory's groups, sorted by name.
    async fn groups(&self, ctx: &Context<'_>) -> Result<List<DirectoryGroup>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(list(load(ctx, 1000, orgs.directory_groups(caller, &self.0)).await?, DirectoryGroup))
    }
}

/// A SCIM request that was refused.
#[derive(SimpleObject)]
struct DirectoryRefusal {
    /// When the request arrived.
    at: DateTime,
    /// The request's method and resource, such as `PATCH /Users`.
    request: String,
    /// The reason for the refusal, as the directory was told it.
    cause: String,
}

struct DirectoryGroup(model::DirectoryGroup);

/// A group in the company directory, with the roles and teams that it gives its members.
#[Object]
impl DirectoryGroup {
    /// The group's SCIM id.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The group's SCIM `displayName`.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.attributes.display_name)
    }

    /// The base role that the group gives, if any. A member of several groups gets the highest of their roles.
    async fn role(&self) -> Option<OrgRole> {
        self.0.mapping.role
    }

    /// The ids of the custom roles that the group gives its members.
    async fn custom_role_ids(&self) -> ScalarList<ID> {
        scalar_list(self.0.mapping.custom_role_ids.iter().map(ID::from))
    }

    /// The ids of the teams that the group puts its members in.
    async fn team_ids(&self) -> ScalarList<ID> {
        scalar_list(self.0.mapping.team_ids.iter().map(ID::from))
    }

    /// The members that the directory lists in this group but that were skipped because they are not users here, such as a
    /// nested group or a person who was erased. The first 100 are listed, each by its id or as `(not an id)`.
    async fn skipped_members(&self) -> ScalarList<String> {
        scalar_list(self.0.skipped_members.iter().cloned())
    }
}

/// The credential with which a company directory authenticates.
#[derive(SimpleObject)]
struct DirectoryToken {
    /// The bearer token for `/scim/v2`. It is shown only this once.
    token: String,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "DirectoryQueries")]
impl Queries {
    /// The organizations that the caller's verified e-mail address lets them join, through a domain or a company directory.
    async fn joinable_organizations(&self, ctx: &Context<'_>) -> Result<List<JoinableOrganization>> {
        let (orgs, caller) = request_context(ctx)?;
        let found = load(ctx, 100, orgs.joinable_organizations(caller)).await?;
        Ok(list(found, |one| JoinableOrganization { id: one.id.into(), name: one.name, role: one.role }))
    }

    /// The organization's company directory, or null if none is connected. Needs MANAGE_MEMBERS.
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
    /// Makes the caller a member of one of their `joinableOrganizations`.
    async fn join_organization(&self, ctx: &Context<'_>, org_id: ID) -> Result<Membership> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.join_organization(caller, OrgId::named(&org_id)).await.map(Membership)
    }

    /// Connects a company directory, and returns its SCIM token. Calling this again replaces the token and keeps the
    /// directory's records. Needs an OWNER.
    async fn connect_directory(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<DirectoryToken> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(DirectoryToken { token: orgs.connect_directory(caller, org).await? })
    }

    /// Disconnects the company directory: revokes its token, deletes its records and releases all members from its control.
    /// Members keep their roles and teams. Needs an OWNER.
    async fn disconnect_directory(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.disconnect_directory(caller, org).await?.into())
    }

    /// Replaces the base role, custom roles and teams that a directory group gives. The group stops giving whatever is left
    /// out. `role` cannot be OWNER. Needs an OWNER.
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

    /// Releases a member from the directory's control. They keep their roles and teams, and a suspended member stays
    /// suspended. Needs an OWNER.
    async fn release_from_directory(&self, ctx: &Context<'_>, org_id: Option<ID>, user_id: ID) -> Result<Membership> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.release_from_directory(caller, org, &user_id).await.map(Membership)
    }
}
