//! What can be seen of an organization without a [`Scope`]. A private one looks absent to all but its members, its API
//! keys, staff and trusted services.

use std::{collections::HashMap, sync::Arc};

use futures_util::{FutureExt, future::join_all};
use orgs_model::{
    Caller, MembershipId, OrgId, Permission, Result,
    domain::{Domain, parse_host},
    membership::{Membership, MembershipWithOrg},
    organization::{Organization, Visibility, slug::normalized},
    reservation::UniqueName,
};
use orgs_store::boxed;

use crate::{Reader, Scope, Tenants};

impl Tenants {
    #[boxed]
    pub async fn organization<'a>(&'a self, reader: Reader<'a>, id: OrgId) -> Result<Option<Arc<Organization>>> {
        self.if_visible(reader, Scope::unchecked(self, id).organization().await?).await
    }

    /// Looks up several organizations. The result has one entry per id, which is `None` if the caller cannot see it.
    #[boxed]
    pub async fn organizations_among(
        &self,
        caller: &Caller,
        ids: &[OrgId],
    ) -> Result<HashMap<OrgId, Result<Option<Arc<Organization>>>>> {
        let mut found: HashMap<_, _> = ids.iter().copied().zip(self.database().each_organization(ids).await?).collect();
        let private: Vec<_> = found
            .extract_if(|_, org| matches!(org, Ok(Some(org)) if org.visibility != Visibility::Public))
            .map(|(id, org)| self.if_visible(Reader::Caller(caller), org.ok().flatten()).map(move |org| (id, org)))
            .collect();
        found.extend(join_all(private).await);
        Ok(found)
    }

    #[boxed]
    pub async fn organization_by_slug<'a>(
        &'a self,
        reader: Reader<'a>,
        slug: &str,
    ) -> Result<Option<Arc<Organization>>> {
        let (database, normal) = (self.database(), normalized(slug));
        // An imported slug may have capitals.
        let exact = if normal == slug.trim() { None } else { database.organization_with_slug(slug.trim()).await? };
        let found = if exact.is_some() { exact } else { database.organization_with_slug(&normal).await? };
        self.if_visible(reader, found).await
    }

    #[boxed]
    pub async fn organization_by_host<'a>(
        &'a self,
        reader: Reader<'a>,
        host: &str,
    ) -> Result<Option<Arc<Organization>>> {
        let Ok(host) = parse_host(host) else { return Ok(None) };
        let Some(domain) = self.database().verified_domain(&host).await? else { return Ok(None) };
        self.organization(reader, domain.organization_id).await
    }

    /// Returns the slugs that no organization has, whether visible or not.
    #[boxed]
    pub async fn free_slugs(&self, mut slugs: Vec<String>) -> Result<Vec<String>> {
        let taken = self.database().taken_slugs(&slugs).await?;
        slugs.retain(|slug| !taken.contains(slug));
        Ok(slugs)
    }

    /// Whether any organization has this `orgID`, visible or not.
    #[boxed]
    pub async fn is_reference_taken(&self, reference: &str) -> Result<bool> {
        self.database().is_name_taken(&UniqueName::Reference(reference.into())).await
    }

    /// Whether any organization, visible or not, has verified this host. Tell only someone who controls the host.
    #[boxed]
    pub async fn is_host_taken(&self, host: &str) -> Result<bool> {
        Ok(self.database().verified_domain(host).await?.is_some())
    }

    /// The organization's domains. The verified ones are part of its profile, and unverified claims are listed only for a
    /// caller with MANAGE_SETTINGS.
    #[boxed]
    pub async fn domains(&self, caller: &Caller, org: &Organization) -> Result<Vec<Arc<Domain>>> {
        let mut domains = Scope::unchecked(self, org.id).all::<Domain>().await?;
        if domains.iter().any(|domain| domain.verified_at.is_none())
            && !self.viewer_grants(caller, org).await?.is_some_and(|grants| grants.allows(Permission::ManageSettings))
        {
            domains.retain(|domain| domain.verified_at.is_some());
        }
        Ok(domains)
    }

    /// Finds a membership by its id. Only the members of its organization and staff can see it.
    #[boxed]
    pub async fn membership(&self, caller: &Caller, id: MembershipId) -> Result<Option<MembershipWithOrg>> {
        let Some(membership) = self.database().in_any_organization::<Membership>(id).await? else { return Ok(None) };
        let Some(organization) = Scope::unchecked(self, membership.organization_id).organization().await? else {
            return Ok(None);
        };
        let is_visible =
            caller.is_staff() || self.base_rights(caller, &organization).await?.is_some_and(|own| own.reaches(None));
        Ok(is_visible.then_some(MembershipWithOrg { membership, organization }))
    }

    async fn if_visible(
        &self,
        reader: Reader<'_>,
        org: Option<Arc<Organization>>,
    ) -> Result<Option<Arc<Organization>>> {
        match (reader, &org) {
            (Reader::Caller(caller), Some(found)) if found.visibility != Visibility::Public && !caller.is_staff() => {
                Ok(self.base_rights(caller, found).await?.and(org))
            }
            _ => Ok(org),
        }
    }
}
