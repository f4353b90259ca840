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

/// An organization that is deleted, and is not yet purged.
#[Object]
impl DeletedOrganization {
    /// The id that it had, and that it has again once it is restored.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// What it was called.
    async fn name(&self) -> Text<&str> {
        Text(&self.0.organization.name)
    }

    /// The slug that it had. Another organization may have taken that since.
    async fn slug(&self) -> &str {
        &self.0.organization.slug
    }

    /// When it was deleted.
    async fn deleted_at(&self) -> DateTime {
        self.0.deleted_at.into()
    }

    /// The id of the owner who deleted it.
    async fn deleted_by(&self) -> &str {
        self.0.deleted_by.as_str()
    }

    /// When it is purged.
    async fn restorable_until(&self) -> DateTime {
        self.0.restorable_until.into()
    }
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "RecoveryQueries")]
impl Queries {
    /// The deleted organizations that the caller could restore, because they were an OWNER who could act. Platform staff see all.
    /// `search` is literal text, matched against name and slug.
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
    /// Brings a deleted organization back, with its members, roles, teams and settings. Its invitations are revoked, its domains
    /// unverified, its webhooks off and its API keys paused, and its directory needs a new token. `slug` gives it another slug.
    async fn restore_organization(&self, ctx: &Context<'_>, id: ID, slug: Option<String>) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.restore_organization(caller, OrgId::named(&id), slug.as_deref()).await?.into())
    }

    /// For platform staff, where the operator allows it. Makes a user an OWNER who can act, and adds them if need be. The reason
    /// goes into the audit log.
    async fn assign_owner(&self, ctx: &Context<'_>, org_id: ID, user_id: ID, reason: String) -> Result<bool> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.assign_owner(caller, OrgId::named(&org_id), &user_id, &reason).await.map(|()| true)
    }
}
