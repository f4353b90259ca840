//! The registry of who owns each Malet. The operations that take a Malet away from an organization are in `cascade`.

use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Actor, Caller, Error, MaletId, OrgId, Reason, Result, UserId,
    access::Requirement,
    audit::AuditEventType,
    organization::{Organization, Visibility},
};
use orgs_tenant::{Access, By, Direction, Draft, Intent, Page, PageRequest, Query, Scope, System, Tenants, boxed};
use serde_json::json;

use crate::Orgs;

pub use orgs_model::malet::{Malet, Owner, OwnerKind};

impl Orgs {
    /// Registers a Malet's owner. The Malets service is reporting an existing fact, so no plan limit applies.
    #[boxed]
    pub async fn register_malet(&self, system: &System, id: &str, kind: OwnerKind, owner: &str) -> Result<()> {
        let id = MaletId::exact("id", id)?;
        let owner = match kind {
            OwnerKind::User => Owner::User(UserId::vouched("ownerId", owner)?),
            OwnerKind::Organization => Owner::Organization(OrgId::named(owner)),
        };
        let (malet, owner) = (&Malet::new(id, &owner), &owner);
        let intent = Intent::new(Actor::System, malet.organization_id);
        self.tenants.write(intent, |draft| register(&self.tenants, draft, system, malet, owner).boxed()).await
    }

    /// Looks up a Malet's record without an access check. Reveal its contents to a caller only through the methods
    /// below.
    pub async fn malet(&self, id: &str) -> Result<Option<Arc<Malet>>> {
        match MaletId::exact("maletId", id) {
            Ok(id) => self.tenants.malet(id).await,
            Err(_) => Ok(None),
        }
    }

    /// Looks up several Malets. The result has one entry per id, in the same order.
    pub async fn malets(&self, ids: &[MaletId]) -> Result<Vec<Result<Option<Arc<Malet>>>>> {
        self.tenants.malets(ids).await
    }

    /// Finds the organization that owns a Malet, if the caller may see it. The owner comes from `record` or, for an
    /// unregistered Malet, from `said`, the organization id that the Malets service reported.
    pub async fn malet_organization(
        &self,
        caller: &Caller,
        record: Option<&Malet>,
        said: Option<&str>,
    ) -> Result<Option<Arc<Organization>>> {
        self.malet_organizations(caller, &[(record, said)]).await?.pop().unwrap_or(Ok(None))
    }

    /// Finds the organizations of several Malets. The result has one entry per Malet, in the same order.
    #[boxed]
    pub async fn malet_organizations<'a>(
        &'a self,
        caller: &'a Caller,
        malets: &'a [(Option<&'a Malet>, Option<&'a str>)],
    ) -> Result<Vec<Result<Option<Arc<Organization>>>>> {
        let owners: Vec<_> = malets.iter().map(|&(record, said)| owning_organization(record, said)).collect();
        let ids: Vec<_> = owners.iter().flatten().copied().collect();
        let visible = self.tenants.organizations_among(caller, &ids).await?;
        let key = match caller.api_key() {
            Some(id) => self.tenants.active_api_key(id).await?,
            None => None,
        };
        // A key for some Malets does not learn which others its private organization owns.
        let is_out_of_reach =
            |record: Option<&Malet>| key.as_ref().zip(record).is_some_and(|(key, malet)| !key.reaches(Some(&malet.id)));
        let each = owners.into_iter().zip(malets).map(|(id, &(record, _))| {
            let org = id.and_then(|id| visible.get(&id)).cloned().unwrap_or(Ok(None))?;
            Ok(org.filter(|org| org.visibility == Visibility::Public || !is_out_of_reach(record)))
        });
        Ok(each.collect())
    }

    /// Returns a Malet's owner if the caller is the owning user, or may read about the Malet in the owning
    /// organization.
    pub async fn malet_owner(&self, caller: &Caller, malet: &Malet) -> Result<Option<Owner>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Ok(match malet.organization_id {
            Some(id) if let Some(org) = self.organization(caller, id).await? => {
                let own = self.tenants.base_rights(caller, &org).await?;
                own.filter(|own| own.reaches(Some(&malet.id))).map(|_| Owner::Organization(id))
            }
            Some(_) => None,
            None => Some(Owner::User(user.clone())).filter(|owner| malet.belongs_to(owner)),
        })
    }

    pub async fn personal_malets(&self, caller: &Caller, page: &PageRequest) -> Result<Page<Malet>> {
        self.tenants.personal_malets(caller, page).await
    }

    #[boxed]
    pub async fn owned_malets(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        page: &PageRequest,
    ) -> Result<Page<Arc<Malet>>> {
        let Access { scope, rights, .. } = self.tenants.access_to(caller, org, Requirement::Belonging).await?;
        let (query, total) = match rights.api_key().and_then(|key| key.malet_ids.as_ref()) {
            Some(own) => (Query::from(doc! { "_id": { "$in": own } }), None),
            None => (Query::default(), Some(org.malets_count)),
        };
        Ok(scope.page(query.using("by_org"), page).await?.with_total(total).map(Arc::new))
    }
}

async fn register<'a>(
    tenants: &Tenants,
    draft: &mut Draft<'a>,
    system: &'a System,
    malet: &Malet,
    owner: &Owner,
) -> Result<()> {
    let change = match malet.organization_id {
        Some(org) => Some(draft.begin(org, By::System(system)).await?),
        None => None,
    };
    match tenants.malet(malet.id.clone()).await? {
        Some(known) if known.belongs_to(owner) => return Ok(()),
        Some(_) => {
            let message = "This Malet is registered to another owner. Only a transfer moves it.";
            return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
        }
        None => draft.register_malet(system, malet)?,
    }
    let Some(mut change) = change else { return Ok(()) };
    change.record_for_malet(
        AuditEventType::MaletRegistered,
        &malet.id,
        json!({ "maletId": malet.id }),
        Direction::Gained,
    )?;
    draft.add(change).await
}

fn owning_organization(record: Option<&Malet>, said: Option<&str>) -> Option<OrgId> {
    record.map_or_else(|| said.map(OrgId::named), |malet| malet.organization_id)
}

/// Finds the Malet that a typed id refers to, trying each possible spelling of the id.
pub(crate) async fn named(tenants: &Tenants, text: &str) -> Result<Option<Arc<Malet>>> {
    for id in MaletId::spellings("maletId", text).unwrap_or_default() {
        if let Some(malet) = tenants.malet(id).await? {
            return Ok(Some(malet));
        }
    }
    Ok(None)
}

/// Resolves a `maletIds` argument to sorted, distinct ids. Fails unless the organization owns every Malet.
pub(crate) async fn owned_among(scope: &Scope, wanted: &[String]) -> Result<Vec<MaletId>> {
    let spellings = wanted.iter().map(|id| MaletId::spellings("maletIds", id)).collect::<Result<Vec<_>>>()?;
    let found = scope.by_ids::<Malet>(&spellings.concat()).await?;
    let own = |(spellings, typed): (Vec<MaletId>, &String)| {
        let foreign = || {
            Error::bad_input("maletIds", format!("The organization does not own the Malet \"{typed}\". Leave it out."))
        };
        spellings.into_iter().find(|id| found.iter().any(|malet| malet.id == *id)).ok_or_else(foreign)
    };
    let mut ids = spellings.into_iter().zip(wanted).map(own).collect::<Result<Vec<_>>>()?;
    ids.sort();
    ids.dedup();
    Ok(ids)
}

/// Whether the Malet is registered to an owner other than `owner`.
pub(crate) async fn is_foreign(tenants: &Tenants, id: &MaletId, owner: &Owner) -> Result<bool> {
    Ok(tenants.malet(id.clone()).await?.is_some_and(|malet| !malet.belongs_to(owner)))
}

/// Resolves a `maletId` argument. Fails unless the Malet belongs to `owner` or is not registered.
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
