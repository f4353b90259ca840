//! Who owns each registered Malet. What takes one from an organization is in `cascade`.

use std::sync::Arc;

use orgs_model::{
    Caller, Error, MaletId, OrgId, Reason, Result, UserId, access::Requirement, audit::AuditEventType,
    organization::Organization,
};
use orgs_tenant::{By, Commit, Page, PageRequest, Query, QueueKey, Reader, System, Tenants, boxed};
use serde_json::json;

use crate::Orgs;

pub use orgs_model::malet::{Malet, Owner, OwnerKind};

impl Orgs {
    /// Records a fact that the Malets service tells, so no plan limit applies.
    #[boxed]
    pub async fn register_malet(&self, system: &System, id: &str, kind: OwnerKind, owner: &str) -> Result<()> {
        let id = MaletId::exact("id", id)?;
        let owner = match kind {
            OwnerKind::User => Owner::User(UserId::vouched("ownerId", owner)?),
            OwnerKind::Organization => Owner::Organization(OrgId::named(owner)),
        };
        let malet = Malet::new(id, &owner);
        let plan = || async {
            let change = match malet.organization_id {
                Some(org) => Some(self.tenants.begin(org, By::System(system)).await?),
                None => None,
            };
            let mut commit = Commit::default();
            match self.tenants.malet(malet.id.clone()).await? {
                Some(known) if known.belongs_to(&owner) => return Ok(Some(((), commit))),
                Some(_) => {
                    let message = "This Malet is registered to another owner. Only a transfer moves it.";
                    return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
                }
                None => commit.register_malet(system, &malet)?,
            }
            if let Some(mut change) = change {
                change.org.malets_count += 1;
                change.record_for_malet(AuditEventType::MaletRegistered, &malet.id, json!({ "maletId": malet.id }))?;
                commit.add(change).await?;
            }
            Ok(Some(((), commit)))
        };
        self.tenants
            .transact(malet.organization_id.map(|org| QueueKey::Org(org, orgs_model::Actor::System)), plan)
            .await
    }

    /// The record of a Malet, whose contents only the methods below give away.
    pub async fn malet(&self, id: &str) -> Result<Option<Arc<Malet>>> {
        match MaletId::exact("maletId", id) {
            Ok(id) => self.tenants.malet(id).await,
            Err(_) => Ok(None),
        }
    }

    /// The same for many, each in its place.
    pub async fn malets(&self, ids: &[MaletId]) -> Result<Vec<Option<Arc<Malet>>>> {
        self.tenants.malets(ids).await
    }

    /// By the record or, for a Malet without one, by what the Malets service says.
    pub async fn malet_organization(
        &self,
        caller: &Caller,
        record: Option<&Malet>,
        said: Option<&str>,
    ) -> Result<Option<Arc<Organization>>> {
        match owning_organization(record, said) {
            Some(org) => self.tenants.organization(Reader::Caller(caller), org).await,
            None => Ok(None),
        }
    }

    /// The same for many, each in its place.
    #[boxed]
    pub async fn malet_organizations<'a>(
        &'a self,
        caller: &'a Caller,
        malets: &'a [(Option<&'a Malet>, Option<&'a str>)],
    ) -> Result<Vec<Option<Arc<Organization>>>> {
        let owners: Vec<_> = malets.iter().map(|&(record, said)| owning_organization(record, said)).collect();
        let ids: Vec<_> = owners.iter().flatten().copied().collect();
        let visible = self.tenants.organizations_among(caller, &ids).await?;
        Ok(owners.into_iter().map(|id| visible.get(&id?).cloned()).collect())
    }

    /// For the owning user, or a member of the owning organization.
    pub async fn malet_owner(&self, caller: &Caller, malet: &Malet) -> Result<Option<Owner>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Ok(match malet.organization_id {
            Some(org) => self.tenants.viewer_membership(caller, org).await?.map(|_| Owner::Organization(org)),
            None => Some(Owner::User(user.clone())).filter(|owner| malet.belongs_to(owner)),
        })
    }

    #[boxed]
    pub async fn owned_malets(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        page: &PageRequest,
    ) -> Result<Page<Arc<Malet>>> {
        let access = self.tenants.access_to(caller, org, Requirement::Membership).await?;
        Ok(access
            .scope
            .page(Query::default().using("by_org"), page)
            .await?
            .with_total(Some(org.malets_count))
            .map(Arc::new))
    }
}

fn owning_organization(record: Option<&Malet>, said: Option<&str>) -> Option<OrgId> {
    record.map_or_else(|| said.map(OrgId::named), |malet| malet.organization_id)
}

/// The Malet that typed text names.
pub(crate) async fn named(tenants: &Tenants, text: &str) -> Result<Option<Arc<Malet>>> {
    for id in MaletId::spellings("maletId", text).unwrap_or_default() {
        if let Some(malet) = tenants.malet(id).await? {
            return Ok(Some(malet));
        }
    }
    Ok(None)
}

/// Whether the Malet is registered to someone else.
pub(crate) async fn is_foreign(tenants: &Tenants, id: &MaletId, owner: &Owner) -> Result<bool> {
    Ok(tenants.malet(id.clone()).await?.is_some_and(|malet| !malet.belongs_to(owner)))
}

/// A `maletId` argument that names one of the owner's Malets, or one that is not registered.
pub(crate) async fn usable(tenants: &Tenants, id: &str, owner: &Owner) -> Result<MaletId> {
    let id = match named(tenants, id).await? {
        Some(malet) => malet.id.clone(),
        None => MaletId::pasted("maletId", id)?,
    };
    if is_foreign(tenants, &id, owner).await? {
        return Err(Error::bad_input("maletId", "That Malet belongs to another owner. Name one that belongs here."));
    }
    Ok(id)
}
