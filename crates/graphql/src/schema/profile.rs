//! Founding, editing and deleting organizations.

use async_graphql::{Context, ID, InputObject, MaybeUndefined, Object};
use orgs_core::{
    OrgId, Result,
    organization::{NewOrganization, OrganizationStatus, ProfilePatch, StatusPatch, Visibility},
};

use super::{
    organization::Organization,
    scalars::{Json, patch},
    settings::OrgSettingsInput,
};
use crate::request_state::{org_context, request_context};

/// A new organization.
#[derive(InputObject)]
struct CreateOrganizationInput {
    /// 1 to 100 characters.
    name: String,
    /// 3 to 50 letters, digits and single hyphens. By default it is derived from the name.
    slug: Option<String>,
    /// At most 2,000 characters.
    description: Option<String>,
    /// At most 200 characters.
    tagline: Option<String>,
    /// Free text. A category that names one of the platform's verticals comes with its roles.
    category: Option<String>,
    /// An http or https URL.
    logo_url: Option<String>,
    /// A JSON object of at most 16 KiB, which only members can read.
    metadata: Option<Json>,
    /// PUBLIC by default.
    visibility: Option<Visibility>,
}

/// A field left out stays as it is; null clears it.
#[derive(InputObject)]
struct UpdateOrganizationInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// 1 to 100 characters. It cannot be cleared.
    name: MaybeUndefined<String>,
    /// At most 2,000 characters.
    description: MaybeUndefined<String>,
    /// At most 200 characters.
    tagline: MaybeUndefined<String>,
    /// It cannot change while members hold vertical roles.
    category: MaybeUndefined<String>,
    /// An http or https URL.
    logo_url: MaybeUndefined<String>,
    /// Replaces the whole object.
    metadata: MaybeUndefined<Json>,
    /// It cannot be cleared.
    visibility: MaybeUndefined<Visibility>,
    /// Merged into the present settings.
    settings: MaybeUndefined<OrgSettingsInput>,
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "ProfileMutations")]
impl Mutations {
    /// Founds an organization, with the caller as its OWNER.
    async fn create_organization(&self, ctx: &Context<'_>, input: CreateOrganizationInput) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        let profile = ProfilePatch {
            description: input.description.map(Some),
            tagline: input.tagline.map(Some),
            category: input.category.map(Some),
            logo_url: input.logo_url.map(Some),
            metadata: input.metadata.map(Json::into_text).map(Some),
            visibility: input.visibility.map(Some),
            ..Default::default()
        };
        Ok(orgs
            .create_organization(caller, &NewOrganization { name: input.name, slug: input.slug, profile })
            .await?
            .into())
    }

    /// The oldest organization that the caller created and still owns, or else a new one with this name.
    async fn ensure_organization(&self, ctx: &Context<'_>, name: String) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.ensure_organization(caller, name).await?.into())
    }

    /// Edits the profile and settings. Needs MANAGE_SETTINGS.
    async fn update_organization(&self, ctx: &Context<'_>, input: UpdateOrganizationInput) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let profile = ProfilePatch {
            name: patch(input.name),
            description: patch(input.description),
            tagline: patch(input.tagline),
            category: patch(input.category),
            logo_url: patch(input.logo_url),
            metadata: patch(input.metadata.map_value(Json::into_text)),
            visibility: patch(input.visibility),
            settings: patch(input.settings),
        };
        Ok(orgs.update_organization(caller, org, &profile).await?.into())
    }

    /// Deletes an organization that has no paid plan and no Malets. Unless it is restored in time, only its audit log stays.
    /// Needs DELETE_ORG.
    async fn delete_organization(
        &self,
        ctx: &Context<'_>,
        id: ID,
        confirm_name: Option<String>,
    ) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.delete_organization(caller, OrgId::named(&id), confirm_name.as_deref())
            .await
            .map(Organization::after_leaving)
    }

    /// For platform staff. The reason goes into the audit log. The notice is shown to members: if it is left out it stays,
    /// and empty text or the status ENABLED clears it.
    async fn set_organization_status(
        &self,
        ctx: &Context<'_>,
        org_id: ID,
        status: OrganizationStatus,
        reason: Option<String>,
        notice: Option<String>,
    ) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs
            .set_status(caller, OrgId::named(&org_id), &StatusPatch { status: Some(status), reason, notice })
            .await?
            .into())
    }
}
