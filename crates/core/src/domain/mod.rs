//! Hosts that organizations claim, prove through DNS, and are then found by.

mod claim;
mod dns;
mod host;

use std::sync::Arc;

use bson::{doc, oid::ObjectId};
use serde::{Deserialize, Serialize};

pub(crate) use dns::Dns;

use crate::{
    Caller, OrgId, Orgs, Permission, Result, Timestamp,
    organization::{Organization, OrganizationStatus},
    store::{Query, Stored},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Domain {
    #[serde(rename = "_id")]
    id: ObjectId,
    pub organization_id: OrgId,
    /// In lower-case ASCII.
    pub host: String,
    pub txt_value: String,
    pub verified_at: Option<Timestamp>,
}

impl Stored for Domain {
    const COLLECTION: &'static str = "domains";
}

impl Domain {
    pub fn txt_name(&self) -> String {
        format!("{}.{}", host::CHALLENGE_LABEL, self.host)
    }
}

/// The answer of `/internal/tenants/{host}`.
#[derive(Debug, Serialize)]
pub struct Tenant {
    pub id: String,
    pub name: String,
    pub slug: String,
    pub tagline: Option<String>,
    pub status: OrganizationStatus,
    pub metadata: async_graphql::Value,
}

impl Orgs {
    /// Unverified claims are listed only with MANAGE_SETTINGS.
    pub async fn domains(&self, caller: &Caller, org: &Organization) -> Result<Vec<Arc<Domain>>> {
        let mut domains = self.reads.domains_of_org.all(&[org.id]).await?;
        if domains.iter().any(|domain| domain.verified_at.is_none())
            && !self.viewer_grants(caller, org).await?.is_some_and(|grants| grants.allows(Permission::ManageSettings))
        {
            domains.retain(|domain| domain.verified_at.is_some());
        }
        Ok(domains)
    }

    /// A host of an organization that the caller may not see falls back like any unknown host.
    pub async fn organization_by_domain(&self, caller: &Caller, host: &str) -> Result<Option<Arc<Organization>>> {
        match self.if_visible(caller, self.at_host(host).await?).await? {
            Some(org) => Ok(Some(org)),
            None => self.if_visible(caller, self.default_organization().await?).await,
        }
    }

    /// For trusted services, which see private organizations too.
    pub async fn tenant(&self, host: &str) -> Result<Option<Tenant>> {
        let found = match self.at_host(host).await? {
            None => self.default_organization().await?,
            found => found,
        };
        let Some(org) = found.map(Arc::unwrap_or_clone) else { return Ok(None) };
        let metadata = org.parsed_metadata()?;
        let Organization { id, name, slug, tagline, status, .. } = org;
        Ok(Some(Tenant { id: id.to_string(), name, slug, tagline, status, metadata }))
    }

    async fn at_host(&self, host: &str) -> Result<Option<Arc<Organization>>> {
        let Ok(host) = host::parse(host) else { return Ok(None) };
        match self.verified_domain(&host).await? {
            Some(domain) => self.reads.organization.one(domain.organization_id).await,
            None => Ok(None),
        }
    }

    async fn verified_domain(&self, host: &str) -> Result<Option<Domain>> {
        let verified = doc! { "host": host, "verifiedAt": { "$gte": bson::DateTime::MIN } };
        self.store.first(Query::from(verified).using("verified_host")).await
    }

    async fn default_organization(&self) -> Result<Option<Arc<Organization>>> {
        match &self.config.default_organization {
            Some(slug) => self.with_slug(slug).await,
            None => Ok(None),
        }
    }
}
