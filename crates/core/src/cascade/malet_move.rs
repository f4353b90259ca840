//! Moves or forgets a Malet, as one transaction over its record and each organization involved.

use std::sync::Arc;

use orgs_model::{
    Caller, Error, MaletId, OrgId, Permission, Result,
    access::Requirement,
    audit::AuditEventType,
    malet::{Malet, Owner, OwnerKind},
    platform_event::Service,
};
use orgs_tenant::{By, Change, Commit, QueueKey, System, boxed};
use serde_json::json;

use crate::{Orgs, links::Plan, malet, team};

impl Orgs {
    #[boxed]
    pub async fn transfer_malet_to_organization(&self, caller: &Caller, id: &str, target: OrgId) -> Result<Arc<Malet>> {
        let (user, to) = (caller.signed_in()?, Owner::Organization(target));
        self.giver(caller, id, &to).await?;
        let plan = self.plan_of(target, receiver(caller)).await?;
        self.transfer(caller, id, &to, &plan, Some(QueueKey::Org(target, orgs_model::Actor::User(user.clone())))).await
    }

    #[boxed]
    pub async fn transfer_malet_to_user(&self, caller: &Caller, id: &str) -> Result<Arc<Malet>> {
        let user = caller.signed_in()?;
        let to = Owner::User(user.clone());
        let queue = self
            .giver(caller, id, &to)
            .await?
            .0
            .organization_id
            .map(|org| QueueKey::Org(org, orgs_model::Actor::User(user.clone())));
        self.transfer(caller, id, &to, &Plan::default(), queue).await
    }

    /// What the Malets service tells when one is deleted.
    #[boxed]
    pub async fn unregister_malet(&self, system: &System, id: &str) -> Result<()> {
        let plan = || async {
            let mut commit = Commit::default();
            let Some(malet) = self.malet(id).await? else { return Ok(Some(((), commit))) };
            commit.unregister_malet(system, &malet)?;
            if let Some(org) = malet.organization_id {
                let mut change = match self.tenants.begin(org, By::System(system)).await {
                    // The Malet has moved on since it was read, or its organization could not have been deleted.
                    Err(Error::NotFound(_)) => return Ok(None),
                    change => change?,
                };
                lose(&mut change, &malet.id).await?;
                change.record_for_malet(
                    AuditEventType::MaletUnregistered,
                    &malet.id,
                    json!({ "maletId": malet.id }),
                )?;
                commit.add(change).await?;
            }
            Ok(Some(((), commit)))
        };
        let org = self.malet(id).await?.and_then(|malet| malet.organization_id);
        self.tenants.transact(org.map(|org| QueueKey::Org(org, orgs_model::Actor::System)), plan).await
    }

    /// The Malet, if the caller may give it to that owner, and the change to the organization that would lose it.
    async fn giver<'a>(&'a self, caller: &'a Caller, id: &str, to: &Owner) -> Result<(Arc<Malet>, Option<Change<'a>>)> {
        let user = caller.signed_in()?;
        let malet = malet::named(&self.tenants, id).await?.ok_or(Error::NotFound("Malet"))?;
        let change = match malet.organization_id {
            // Whoever moved it in may take it back, or send the same transfer again, but not pass it on.
            Some(org) if malet.was_brought_by(user) && (to.kind() == OwnerKind::User || malet.belongs_to(to)) => {
                Some(self.tenants.begin(org, receiver(caller)).await?)
            }
            Some(org) => Some(self.tenants.begin(org, By::Member(caller, Requirement::Ownership)).await?),
            None if malet.belongs_to(&Owner::User(user.clone())) => None,
            None => return Err(Requirement::Ownership.refusal()),
        };
        Ok((malet, change))
    }

    async fn transfer(
        &self,
        caller: &Caller,
        id: &str,
        to: &Owner,
        plan: &Plan,
        queue: Option<QueueKey>,
    ) -> Result<Arc<Malet>> {
        self.tenants
            .transact(queue, || async {
                let (old, mut source) = self.giver(caller, id, to).await?;
                let mut target = match to {
                    Owner::Organization(org) => Some(self.tenants.begin(*org, receiver(caller)).await?),
                    Owner::User(_) => None,
                };
                let mut commit = Commit::default();
                if old.belongs_to(to) {
                    return Ok(Some((old, commit)));
                }
                if let Some(target) = &mut target {
                    target.org.malets_count += 1;
                    plan.check_malets(target.org.malets_count)?;
                }
                if let Some(source) = &mut source {
                    lose(source, &old.id).await?;
                }

                let new = old.moved(caller.signed_in()?, to);
                if let Some(change) = target.as_mut().or(source.as_mut()) {
                    change.move_malet(&old, &new)?;
                    change.emit(Service::Malets, "malet_ownership_changed", &new.announcement())?;
                }
                for mut change in [source, target].into_iter().flatten() {
                    change.record_for_malet(AuditEventType::MaletTransferred, &new.id, new.transfer_summary(&old))?;
                    commit.add(change).await?;
                }
                Ok(Some((Arc::new(new), commit)))
            })
            .await
    }
}

fn receiver(caller: &Caller) -> By<'_> {
    By::holder(caller, Permission::ManageMalets)
}

async fn lose(change: &mut Change<'_>, malet: &MaletId) -> Result<()> {
    change.org.malets_count -= 1;
    team::drop_malet(change, malet).await
}
