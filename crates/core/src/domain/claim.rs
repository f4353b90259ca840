use std::sync::Arc;

use futures_util::FutureExt;
use serde_json::json;

use super::{Domain, host};
use crate::{
    Caller, Error, OrgId, Orgs, Permission, Reason, Result,
    audit::AuditEventType,
    change::{By, Change},
    organization::Organization,
    random,
};

const MAX_DOMAINS: usize = 20;

impl Orgs {
    /// Adding a host again gives the claim that is already there.
    pub async fn add_domain(&self, caller: &Caller, org: OrgId, host: &str) -> Result<Arc<Domain>> {
        self.change(org, manager(caller), |change| change.add_domain(host).boxed()).await
    }

    pub async fn verify_domain(&self, caller: &Caller, org: OrgId, host: &str) -> Result<Arc<Domain>> {
        let claim = self.begin(org, manager(caller)).await?.domain(host).await?;
        if claim.verified_at.is_some() {
            return Ok(claim);
        }
        let records = &self.dns.txt(&claim.txt_name()).await?;
        self.change(org, manager(caller), |change| change.verify_domain(host, records).boxed()).await
    }

    pub async fn remove_domain(&self, caller: &Caller, org: OrgId, host: &str) -> Result<Arc<Organization>> {
        self.change(org, manager(caller), |change| change.remove_domain(host).boxed()).await
    }
}

fn manager(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageSettings)
}

impl Change<'_> {
    async fn add_domain(&mut self, host: &str) -> Result<Arc<Domain>> {
        let (host, domains) = (host::parse(host)?, self.orgs.reads.domains_of_org.all(&[self.org.id]).await?);
        if let Some(claim) = domains.iter().find(|domain| domain.host == host) {
            return Ok(claim.clone());
        }
        if domains.len() >= MAX_DOMAINS {
            return Err(Error::limit(
                MAX_DOMAINS,
                format!("An organization can have {MAX_DOMAINS} domains. Remove one first."),
            ));
        }
        let txt_value = format!("orgs-verify={}", hex::encode(random::bytes::<16>()));
        let domain =
            Domain { id: self.orgs.new_id(), organization_id: self.org.id, host, txt_value, verified_at: None };
        self.writes.insert(&domain)?;
        self.record(AuditEventType::DomainAdded, None, json!({ "host": domain.host }))?;
        Ok(Arc::new(domain))
    }

    async fn verify_domain(&mut self, host: &str, records: &[String]) -> Result<Arc<Domain>> {
        let claim = self.domain(host).await?;
        if claim.verified_at.is_some() {
            return Ok(claim);
        }
        if !records.iter().any(|record| record.trim() == claim.txt_value) {
            let found = if records.is_empty() { "no TXT record" } else { "only other TXT records" };
            let (name, value) = (claim.txt_name(), &claim.txt_value);
            let message = format!("DNS has {found} at {name}. Publish {value} there, let it spread, and try again.");
            return Err(Error::conflict(Reason::DomainNotVerified, message));
        }
        // Only now, so that nobody learns this about a host that they do not control.
        if self.orgs.verified_domain(&claim.host).await?.is_some() {
            let message = "Another organization has verified this host. It must remove the host first.";
            return Err(Error::conflict(Reason::DomainTaken, message));
        }
        let verified = Domain { verified_at: Some(self.now), ..Domain::clone(&claim) };
        self.save(claim.id, &*claim, &verified)?;
        self.record(AuditEventType::DomainVerified, None, json!({ "host": claim.host }))?;
        Ok(Arc::new(verified))
    }

    async fn remove_domain(&mut self, host: &str) -> Result<Arc<Organization>> {
        let domain = self.domain(host).await?;
        self.writes.delete_one::<Domain>(self.own(domain.id))?;
        self.record(AuditEventType::DomainRemoved, None, json!({ "host": domain.host }))?;
        Ok(self.organization())
    }

    async fn domain(&self, host: &str) -> Result<Arc<Domain>> {
        let (host, domains) = (host::parse(host)?, self.orgs.reads.domains_of_org.all(&[self.org.id]).await?);
        domains.into_iter().find(|domain| domain.host == host).ok_or(Error::NotFound("domain"))
    }
}
