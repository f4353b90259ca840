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
    /// The organization's name, of 1 to 100 characters.
    name: String,
    /// The organization's name in URLs: 3 to 50 letters, digits and single hyphens. By default it is derived from the name.
    slug: Option<String>,
    /// A description of the organization, of at most 2,000 characters.
    description: Option<String>,
    /// A line to show under the organization's name, of at most 200 characters.
    tagline: Option<String>,
    /// The organization's kind of business, as free text. If it names one of the platform's verticals, members can be given
    /// that vertical's roles.
    category: Option<String>,
    /// The http or https URL of the organization's logo.
    logo_url: Option<String>,
    /// A JSON object of at most 16 KiB for the client's own data. Only members can read it.
    metadata: Option<Json>,
    /// Who can see that the organization exists. It is PUBLIC by default.
    visibility: Option<Visibility>,
}

/// Changes to an organization. A field that is left out stays as it is, and null clears it.
#[derive(InputObject)]
struct UpdateOrganizationInput {
    /// The organization to edit. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The organization's new name, of 1 to 100 characters. It cannot be cleared.
    name: MaybeUndefined<String>,
    /// A description of the organization, of at most 2,000 characters.
    description: MaybeUndefined<String>,
    /// A line to show under the organization's name, of at most 200 characters.
    tagline: MaybeUndefined<String>,
    /// The organization's kind of business. It cannot change while members hold vertical roles.
    category: MaybeUndefined<String>,
    /// The http or https URL of the organization's logo.
    logo_url: MaybeUndefined<String>,
    /// A JSON object for the client's own data, which replaces the whole stored object.
    metadata: MaybeUndefined<Json>,
    /// Who can see that the organization exists. This cannot be cleared.
    visibility: MaybeUndefined<Visibility>,
    /// Changes to the billing and notification settings, which are merged into the current ones.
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

    /// Returns the oldest organization that the caller created and still owns. If there is none, it creates one with this
    /// name.
    async fn ensure_organization(&self, ctx: &Context<'_>, name: String) -> Result<Organization> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.ensure_organization(caller, name).await?.into())
    }

    /// Edits an organization's profile and settings. Needs MANAGE_SETTINGS.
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

    /// Sets an organization's status. Only platform staff may do this. `reason` goes into the audit log, and `notice` is
    /// shown to members. If `notice` is left out, the current one stays. Empty text or the status ENABLED clears it.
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
