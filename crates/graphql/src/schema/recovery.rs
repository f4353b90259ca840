//! Restoring a deleted organization, and giving one an owner.

use async_graphql::{Context, ID, Object};
use orgs_core::{OrgId, Result, organization as model};

use super::{
    connection::{DeletedOrganizationConnection, PAGE, page_request},
    organization::Organization,
    scalars::DateTime,
    text::Text,
};
use crate::request_state::{load, request_context};

pub(super) struct DeletedOrganization(model::DeletedOrganization);

/// An organization that has been deleted but not yet purged.
#[Object]
impl DeletedOrganization {
    /// The organization's id, which it keeps if it is restored.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The name that the organization had when it was deleted.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.organization.name)
    }

    /// The slug that the organization had. Another organization may have taken it since.
    async fn slug(&self) -> &str {
        &self.0.organization.slug
    }

    /// When the organization was deleted.
    async fn deleted_at(&self) -> DateTime {
        self.0.deleted_at.into()
    }

    /// The id of the owner who deleted the organization.
    async fn deleted_by(&self) -> &str {
        self.0.deleted_by.as_str()
    }

    /// The time until which the organization can be restored. After that it is purged.
    async fn restorable_until(&self) -> DateTime {
        self.0.restorable_until.into()
    }
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "RecoveryQueries")]
impl Queries {
    /// The deleted organizations that the caller could restore, as an OWNER who was able to act when they were deleted.
    /// Platform staff see all deleted organizations. `search` is literal text, matched against name and slug.
    async fn deleted_organizations(
        &self,
        ctx: &Context<'_>,
        search: Option<String>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<DeletedOrganizationConnection> {
        let ((orgs, caller), page) = (request_context(ctx)?, page_request(first, after)?);
        let found = load(ctx, PAGE, orgs.deleted_organizations(caller, search.as_deref(), &page)).await?;
        Ok(DeletedOrganizationConnection(found.map(DeletedOrganization)))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "RecoveryMutations")]
impl Mutations {
    /// Restores a deleted organization, with its members, roles, teams and settings. Its invitations come back revoked, its
    /// domains unverified, its webhooks switched off and its API keys paused, and its directory needs a new token. Pass
    /// `slug` to give it a different slug.
    async fn restore_organization(&self, ctx: &Context<'_>, id: ID, slug: Option<String>) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.restore_organization(caller, OrgId::named(&id), slug.as_deref()).await?.into())
    }

    /// Makes a user an OWNER who can act, and adds them as a member if necessary. Only platform staff may do this, and only
    /// where the operator allows it. `reason` goes into the audit log.
    async fn assign_owner(&self, ctx: &Context<'_>, org_id: ID, user_id: ID, reason: String) -> Result<bool> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.assign_owner(caller, OrgId::named(&org_id), &user_id, &reason).await.map(|()| true)
    }
}
