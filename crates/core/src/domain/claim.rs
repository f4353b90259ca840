use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result,
    access::Requirement,
    audit::AuditEventType,
    domain::{Domain, parse_host},
    organization::Organization,
    reservation::UniqueName,
};
use orgs_tenant::{By, Change, Tenants, boxed};
use serde_json::json;

use crate::Orgs;

const MAX_DOMAINS: usize = 20;

impl Orgs {
    /// Claims a host for the organization. If the organization has already claimed it, the existing claim is returned.
    #[boxed]
    pub async fn add_domain(&self, caller: &Caller, org: OrgId, host: &str) -> Result<Arc<Domain>> {
        self.tenants.change(org, manager(caller), |change| add(change, host).boxed()).await
    }

    #[boxed]
    pub async fn verify_domain(&self, caller: &Caller, org: OrgId, host: &str) -> Result<Arc<Domain>> {
        let claim = claimed(&self.tenants.trial(org, manager(caller)).await?, host).await;
        let records = &match self.tenants.unless_repeat(Some(org), claim).await? {
            Some(claim) if claim.verified_at.is_none() => self.dns.txt(&claim.txt_name()).await?,
            _ => Vec::new(),
        };
        self.tenants.change(org, manager(caller), |change| verify(change, &self.tenants, host, records).boxed()).await
    }

    #[boxed]
    pub async fn remove_domain(&self, caller: &Caller, org: OrgId, host: &str) -> Result<Arc<Organization>> {
        self.tenants.change(org, manager(caller), |change| remove(change, host).boxed()).await
    }

    /// Sets the role with which people can join through a domain. `None` turns off joining through the domain.
    #[boxed]
    pub async fn set_domain_join_role(
        &self,
        caller: &Caller,
        org: OrgId,
        host: &str,
        role: Option<OrgRole>,
    ) -> Result<Arc<Domain>> {
        self.tenants.change(org, manager(caller), |change| set_join_role(change, host, role).boxed()).await
    }
}

fn manager(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageSettings)
}

async fn add(change: &mut Change<'_>, host: &str) -> Result<Arc<Domain>> {
    let (host, domains) = (parse_host(host)?, change.scope().all::<Domain>().await?);
    if let Some(claim) = domains.iter().find(|domain| domain.host == host) {
        return Ok(claim.clone());
    }
    if domains.len() >= MAX_DOMAINS {
        return Err(Error::limit(
            MAX_DOMAINS,
            format!("An organization can have {MAX_DOMAINS} domains. Remove one first."),
        ));
    }
    let domain = Domain::claim(change.new_id(), change.org().id, host);
    change.insert(&domain)?;
    change.record(AuditEventType::DomainAdded, None, json!({ "host": domain.host }))?;
    Ok(Arc::new(domain))
}

async fn verify(change: &mut Change<'_>, tenants: &Tenants, host: &str, records: &[String]) -> Result<Arc<Domain>> {
    let claim = claimed(change, host).await?;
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
    if tenants.is_host_taken(&claim.host).await? {
        let message = "Another organization has verified this host. It must remove the host first.";
        return Err(Error::conflict(Reason::DomainTaken, message));
    }
    let verified = Domain { verified_at: Some(change.now), ..Domain::clone(&claim) };
    change.save(claim.id, &*claim, &verified)?;
    change.reserve(&UniqueName::Host(claim.host.clone())).await?;
    change.record(AuditEventType::DomainVerified, None, json!({ "host": claim.host }))?;
    Ok(Arc::new(verified))
}

async fn remove(change: &mut Change<'_>, host: &str) -> Result<Arc<Organization>> {
    let domain = claimed(change, host).await?;
    change.delete::<Domain>(domain.id)?;
    change.record(AuditEventType::DomainRemoved, None, json!({ "host": domain.host }))?;
    Ok(change.organization())
}

async fn set_join_role(change: &mut Change<'_>, host: &str, role: Option<OrgRole>) -> Result<Arc<Domain>> {
    change.require(Requirement::Permission(Permission::ManageMembers))?;
    if role.is_some_and(OrgRole::manages) {
        return Err(Error::bad_input("role", "People join by a domain as MEMBER or VIEWER. Promote them later."));
    }
    let domain = claimed(change, host).await?;
    if role.is_some() && domain.verified_at.is_none() {
        return Err(Error::conflict(Reason::DomainNotVerified, "Nobody can join by this domain until it is verified."));
    }
    let changed = Domain { join_role: role, ..Domain::clone(&domain) };
    if change.save(domain.id, &*domain, &changed)? {
        change.record(AuditEventType::DomainJoinRoleChanged, None, json!({ "host": domain.host, "role": role }))?;
    }
    Ok(Arc::new(changed))
}

async fn claimed(change: &Change<'_>, host: &str) -> Result<Arc<Domain>> {
    let (host, domains) = (parse_host(host)?, change.scope().all::<Domain>().await?);
    domains.into_iter().find(|domain| domain.host == host).ok_or(Error::NotFound("domain"))
}
