//! Domains: hosts that an organization claims and verifies through DNS, and by which it can then be looked up.

mod claim;

use std::sync::Arc;

use orgs_model::{Caller, Result, organization::Organization};
use orgs_tenant::{Reader, System, boxed};

use crate::Orgs;

pub use orgs_model::{domain::Domain, organization::TenantProfile};

impl Orgs {
    /// Lists an organization's domains. Unverified claims are included only for a caller with MANAGE_SETTINGS.
    pub async fn domains(&self, caller: &Caller, org: &Organization) -> Result<Vec<Arc<Domain>>> {
        self.tenants.domains(caller, org).await
    }

    #[boxed]
    pub async fn organization_by_domain(&self, caller: &Caller, host: &str) -> Result<Option<Arc<Organization>>> {
        self.at_host(Reader::Caller(caller), host).await
    }

    #[boxed]
    pub async fn tenant(&self, system: &System, host: &str) -> Result<Option<TenantProfile>> {
        self.at_host(Reader::System(system), host).await?.map(Arc::unwrap_or_clone).map(TenantProfile::of).transpose()
    }

    /// Finds the organization that has verified a host, and otherwise the default organization. If the reader may not
    /// see the host's organization, the host is treated as unknown.
    async fn at_host(&self, reader: Reader<'_>, host: &str) -> Result<Option<Arc<Organization>>> {
        match (self.tenants.organization_by_host(reader, host).await?, &self.config.default_organization) {
            (None, Some(slug)) => self.tenants.organization_by_slug(reader, slug).await,
            (found, _) => Ok(found),
        }
    }
}
