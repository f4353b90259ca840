//! Transfers or unregisters a Malet, in one transaction that covers its record and each organization involved.

use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Actor, Caller, Error, MaletId, OrgId, Permission, Result,
    access::Requirement,
    audit::AuditEventType,
    malet::{Malet, Owner, OwnerKind},
    platform_event::Service,
};
use orgs_tenant::{By, Change, Direction, Draft, Intent, System, boxed};
use serde_json::json;

use crate::{Orgs, api_key, links::BillingPlan, malet, team};

/// One side of a transfer: an organization, and the authority under which the caller changes it.
type Side<'a> = (OrgId, By<'a>);

impl Orgs {
    #[boxed]
    pub async fn transfer_malet_to_organization(&self, caller: &Caller, id: &str, target: OrgId) -> Result<Arc<Malet>> {
        let to = Owner::Organization(target);
        let source = self.tenants.unless_repeat(Some(target), self.checked_source(caller, id, &to).await).await?;
        // A stranger must not get a turn in the target either.
        self.tenants.trial(target, receiver(caller)).await?;
        let billing = self.billing_plan_of(target, receiver(caller)).await?;
        self.transfer(caller, id, &to, &billing, [source.flatten(), Some(target)]).await
    }

    #[boxed]
    pub async fn transfer_malet_to_user(&self, caller: &Caller, id: &str) -> Result<Arc<Malet>> {
        let to = Owner::User(caller.person()?.clone());
        let source = self.checked_source(caller, id, &to).await?;
        self.transfer(caller, id, &to, &BillingPlan::default(), [source, None]).await
    }

    /// Unregisters a Malet that the Malets service has deleted.
    #[boxed]
    pub async fn unregister_malet(&self, system: &System, id: &str) -> Result<()> {
        let intent = Intent::new(Actor::System, self.malet(id).await?.and_then(|malet| malet.organization_id));
        self.tenants.write(intent, |draft| self.plan_unregistering(draft, system, id).boxed()).await
    }

    async fn plan_unregistering<'a>(&self, draft: &mut Draft<'a>, system: &'a System, id: &str) -> Result<()> {
        let Some(malet) = self.malet(id).await? else { return Ok(()) };
        draft.unregister_malet(system, &malet)?;
        let Some(org) = malet.organization_id else { return Ok(()) };
        let mut change = match draft.begin(org, By::System(system)).await {
            // The Malet has moved on since it was read, so deleting its record as it was makes this plan stale.
            Err(Error::NotFound(_)) => return Ok(()),
            change => change?,
        };
        withdraw_grants(&mut change, &malet.id).await?;
        change.record_for_malet(
            AuditEventType::MaletUnregistered,
            &malet.id,
            json!({ "maletId": malet.id }),
            Direction::Lost,
        )?;
        draft.add(change).await
    }

    /// Returns the organization that would lose the Malet, if any. It checks the caller's permission there first, so
    /// that an outsider never takes a turn in that organization's write queue.
    async fn checked_source(&self, caller: &Caller, id: &str, to: &Owner) -> Result<Option<OrgId>> {
        let (_, Some((org, by))) = self.giver(caller, id, to).await? else { return Ok(None) };
        self.tenants.trial(org, by).await.map(|_| Some(org))
    }

    /// Looks up the Malet and, if an organization owns it, the authority that the caller needs there to transfer it to
    /// `to`.
    async fn giver<'a>(&self, caller: &'a Caller, id: &str, to: &Owner) -> Result<(Arc<Malet>, Option<Side<'a>>)> {
        let user = caller.person()?;
        let malet = malet::named(&self.tenants, id).await?.ok_or(Error::NotFound("Malet"))?;
        let side = match malet.organization_id {
            // Whoever moved it in may take it back, or send the same transfer again, but not pass it on.
            Some(org) if malet.was_brought_by(user) && (to.kind() == OwnerKind::User || malet.belongs_to(to)) => {
                Some((org, receiver(caller)))
            }
            Some(org) => Some((org, By::Member(caller, Requirement::Ownership))),
            None if malet.belongs_to(&Owner::User(user.clone())) => None,
            None => return Err(Requirement::Ownership.refusal()),
        };
        Ok((malet, side))
    }

    async fn transfer(
        &self,
        caller: &Caller,
        id: &str,
        to: &Owner,
        billing: &BillingPlan,
        orgs: [Option<OrgId>; 2],
    ) -> Result<Arc<Malet>> {
        let intent = Intent::new(Actor::User(caller.person()?.clone()), orgs.into_iter().flatten());
        let [_, target] = orgs;
        self.tenants
            .write_once(
                intent,
                target,
                |draft| self.plan_transfer(draft, caller, id, to, billing).boxed(),
                |malet, _| Ok(malet.id.clone().into()),
                |id| async { self.tenants.malet(bson::deserialize_from_bson(id)?).await }.boxed(),
            )
            .await
    }

    async fn plan_transfer<'a>(
        &self,
        draft: &mut Draft<'a>,
        caller: &'a Caller,
        id: &str,
        to: &Owner,
        billing: &BillingPlan,
    ) -> Result<Arc<Malet>> {
        let (old, side) = self.giver(caller, id, to).await?;
        let mut source = match side {
            Some((org, by)) => Some(draft.begin(org, by).await?),
            None => None,
        };
        let mut target = match to {
            Owner::Organization(org) => Some(draft.begin(*org, receiver(caller)).await?),
            Owner::User(_) => None,
        };
        if old.belongs_to(to) {
            return Ok(old);
        }
        if let Some(target) = &target {
            billing.check_malets(target.org().malets_count + 1)?;
        }
        if let Some(source) = &mut source {
            withdraw_grants(source, &old.id).await?;
        }

        let new = old.moved(caller.person()?, to);
        // The record is saved once, by whichever side is an organization.
        if let Some(change) = target.as_mut().or(source.as_mut()) {
            change.move_malet(&old, &new)?;
            change.emit(Service::Malets, "malet_ownership_changed", &new.announcement())?;
        }
        for (change, direction) in [(source, Direction::Lost), (target, Direction::Gained)] {
            if let Some(mut change) = change {
                change.record_for_malet(
                    AuditEventType::MaletTransferred,
                    &new.id,
                    new.transfer_summary(&old),
                    direction,
                )?;
                draft.add(change).await?;
            }
        }
        Ok(Arc::new(new))
    }
}

/// Removes a Malet that is leaving the organization from the organization's teams and API keys.
async fn withdraw_grants(change: &mut Change<'_>, malet: &MaletId) -> Result<()> {
    team::drop_malet(change, malet).await?;
    api_key::drop_malet(change, malet).await
}

fn receiver(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageMalets)
}
