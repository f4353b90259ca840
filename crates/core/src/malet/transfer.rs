//! Moves a Malet, as one transaction over its record and each organization involved.

use std::sync::Arc;

use serde_json::json;

use super::{Malet, Owner, OwnerKind};
use crate::{
    Caller, Error, OrgId, Orgs, Permission, Result,
    access::Need,
    audit::AuditEventType,
    change::{By, Change},
    platform::{Plan, Service},
    store::Writes,
    transact::Turn,
};

impl Orgs {
    pub async fn transfer_malet_to_organization(&self, caller: &Caller, id: &str, target: OrgId) -> Result<Arc<Malet>> {
        let (user, to) = (caller.signed_in()?, Owner::Organization(target));
        self.giver(caller, id, &to).await?;
        let plan = self.plan_of(target, receiver(caller)).await?;
        self.transfer(caller, id, &to, &plan, Some(Turn::Org(target, user.clone()))).await
    }

    pub async fn transfer_malet_to_user(&self, caller: &Caller, id: &str) -> Result<Arc<Malet>> {
        let user = caller.signed_in()?;
        let to = Owner::User(user.clone());
        let turn = self.giver(caller, id, &to).await?.0.organization_id.map(|org| Turn::Org(org, user.clone()));
        self.transfer(caller, id, &to, &Plan::default(), turn).await
    }

    /// The Malet, if the caller may give it to that owner, and the change to the organization that would lose it.
    async fn giver(&self, caller: &Caller, id: &str, to: &Owner) -> Result<(Arc<Malet>, Option<Change<'_>>)> {
        let user = caller.signed_in()?;
        let malet = self.malet(id).await?.ok_or(Error::NotFound("Malet"))?;
        let change = match malet.organization_id {
            // Whoever moved it in may take it back, or send the same transfer again, but not pass it on.
            Some(org) if malet.was_brought_by(user) && (to.kind() == OwnerKind::User || malet.belongs_to(to)) => {
                Some(self.begin(org, receiver(caller)).await?)
            }
            Some(org) => Some(self.begin(org, By::Member(caller, Need::Ownership)).await?),
            None if malet.belongs_to(&Owner::User(user.clone())) => None,
            None => return Err(Need::Ownership.refusal()),
        };
        Ok((malet, change))
    }

    async fn transfer(
        &self,
        caller: &Caller,
        id: &str,
        to: &Owner,
        plan: &Plan,
        turn: Option<Turn>,
    ) -> Result<Arc<Malet>> {
        self.transact(turn, || async {
            let (old, mut source) = self.giver(caller, id, to).await?;
            let mut target = match to {
                Owner::Organization(org) => Some(self.begin(*org, receiver(caller)).await?),
                Owner::User(_) => None,
            };
            let mut writes = Writes::default();
            if old.belongs_to(to) {
                return Ok(Some((old, writes)));
            }
            if let Some(target) = &mut target {
                target.org.malets_count += 1;
                plan.check_malets(target.org.malets_count)?;
            }
            if let Some(source) = &mut source {
                source.lose_malet(&old.id).await?;
            }

            let new = old.moved(caller.signed_in()?, to);
            writes.save(old.unchanged(), &*old, &new)?;
            if let Some(change) = target.as_mut().or(source.as_mut()) {
                change.emit(Service::Malets, "malet_ownership_changed", &announcement(&new))?;
            }
            for mut change in [source, target].into_iter().flatten() {
                change.record_for_malet(AuditEventType::MaletTransferred, &new.id, summary(&old, &new))?;
                writes.append(change.finish().await?);
            }
            Ok(Some((Arc::new(new), writes)))
        })
        .await
    }
}

fn receiver(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageMalets)
}

fn summary(old: &Malet, new: &Malet) -> serde_json::Value {
    let owner = |malet: &Malet| json!({ "ownerType": malet.owner_type, "ownerId": malet.owner_id });
    json!({ "maletId": new.id, "from": owner(old), "to": owner(new) })
}

fn announcement(malet: &Malet) -> serde_json::Value {
    json!({
        "maletId": malet.id,
        "ownerType": malet.owner_type,
        "ownerId": malet.owner_id,
        "orgId": malet.organization_id.map(|org| org.to_string()),
        "version": malet.version,
    })
}
