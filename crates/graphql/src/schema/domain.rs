use std::sync::Arc;

use async_graphql::{Context, ID, Object, SimpleObject};
use orgs_core::{Result, access::OrgRole, domain::Domain};

use super::{
    connection::PAGE,
    organization::{Organization, found},
    scalars::DateTime,
};
use crate::request_state::{load, org_context, request_context};

/// A host that an organization has claimed.
#[derive(SimpleObject)]
pub(super) struct OrganizationDomain {
    /// The host name, in lower-case ASCII (punycode).
    host: String,
    /// When the claim was verified. Null until the TXT record has been found.
    verified_at: Option<DateTime>,
    /// The name at which to publish the TXT record.
    txt_name: String,
    /// The TXT record's value.
    txt_value: String,
    /// The base role with which anyone whose verified e-mail address is at this host may join. Null if nobody may join that
    /// way.
    join_role: Option<OrgRole>,
}

impl From<Arc<Domain>> for OrganizationDomain {
    fn from(domain: Arc<Domain>) -> Self {
        let (host, txt_value) = (domain.host.clone(), domain.txt_value.clone());
        Self {
            host,
            verified_at: domain.verified_at.map(DateTime::from),
            txt_name: domain.txt_name(),
            txt_value,
            join_role: domain.join_role,
        }
    }
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "DomainQueries")]
impl Queries {
    /// The organization that has verified this host, or else the deployment's default one.
    async fn organization_by_domain(&self, ctx: &Context<'_>, host: String) -> Option<Result<Organization>> {
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            load(ctx, PAGE, orgs.organization_by_domain(caller, &host)).await
        };
        found(read.await)
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "DomainMutations")]
impl Mutations {
    /// Claims a host, and returns the TXT record to publish as proof of the claim. Needs MANAGE_SETTINGS.
    async fn add_organization_domain(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        host: String,
    ) -> Result<OrganizationDomain> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.add_domain(caller, org, &host).await?.into())
    }

    /// Verifies a claimed host by looking its TXT record up in DNS. If the record is missing, the error is CONFLICT
    /// (DOMAIN_NOT_VERIFIED). Needs MANAGE_SETTINGS.
    async fn verify_organization_domain(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        host: String,
    ) -> Result<OrganizationDomain> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.verify_domain(caller, org, &host).await?.into())
    }

    /// Lets people with an e-mail address at a verified host join as MEMBER or VIEWER. A null `role` turns this off. Needs
    /// MANAGE_SETTINGS and MANAGE_MEMBERS.
    async fn set_domain_join_role(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        host: String,
        role: Option<OrgRole>,
    ) -> Result<OrganizationDomain> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.set_domain_join_role(caller, org, &host, role).await?.into())
    }

    /// Removes the organization's claim to a host. Needs MANAGE_SETTINGS.
    async fn remove_organization_domain(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        host: String,
    ) -> Result<Organization> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.remove_domain(caller, org, &host).await?.into())
    }
}
