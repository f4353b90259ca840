use std::collections::BTreeMap;

use futures_util::FutureExt;
use orgs_model::{
    AuditEventId, DirectoryUserId, Error, OrgId, OrgRole, Reason, Result, UserId,
    erasure::{Clue, Erasure},
};
use orgs_tenant::{System, boxed};

use super::{PAGE, clues, events};
use crate::Orgs;

impl Orgs {
    /// Makes each erasure that is waiting. One instance makes them all, since two can rewrite the same payload.
    #[boxed]
    pub async fn run_erasures(&self, system: &System) -> Result<()> {
        if system.running_erasures("", 1).await?.is_empty() {
            return Ok(());
        }
        let Some(lease) = system.lease("erasures".into()).await? else { return Ok(()) };
        lease.during(self.erase_each(system).boxed()).await.unwrap_or(Ok(()))
    }

    async fn erase_each(&self, system: &System) -> Result<()> {
        let mut after = String::new();
        while let Some(erasure) = system.running_erasures(&after, 1).await?.pop() {
            after = erasure.user_id.to_string();
            if let Err(error) = self.erase(system, erasure).await {
                tracing::warn!(cause = error.detail(), "an erasure has to wait");
            }
        }
        Ok(())
    }

    async fn erase(&self, system: &System, mut erasure: Erasure) -> Result<()> {
        // Events and deliveries are found by what the migration adds to them.
        while system.migrate_some().await? {}
        // Their token may still work, so they may join somewhere while this runs.
        loop {
            clues::from_profiles(system, &mut erasure).await?;
            self.end_remaining_memberships(system, &erasure.user_id).await?;
            // Again, for a name that they shared in the meantime.
            clues::from_profiles(system, &mut erasure).await?;
            clues::from_invitations(system, &mut erasure).await?;

            // Addresses first: an event that holds one of theirs loses their name with it.
            erasure.clues.sort_by_key(Clue::is_name);
            // Until a whole pass finds nothing, and no failover can bring back what it did not see.
            while self.settled(self.erase_all(system, &erasure)).await?? {}
            if system.organizations_of(&erasure.user_id, OrgRole::ALL, OrgId::LOWEST, 1).await?.is_empty() {
                return system.finish_erasure(&erasure).await;
            }
        }
    }

    async fn end_remaining_memberships(&self, system: &System, user: &UserId) -> Result<()> {
        while let Some(org) = system.organizations_of(user, OrgRole::ALL, OrgId::LOWEST, 1).await?.pop() {
            if system.scope(org).organization().await?.is_none() {
                system.purge_now(org).await?;
            } else if !self.end_membership(system, user, org).await? {
                return Err(Error::conflict(Reason::LastOwner, format!("the organization {org} needs another owner")));
            }
        }
        Ok(())
    }

    /// Deletes the records that are bound to them or wait for an address of theirs, and says whether there were any.
    async fn erase_from_directories(&self, system: &System, erasure: &Erasure) -> Result<bool> {
        let mut has_erased = false;
        while let Some(record) = system.directory_record_of(&erasure.user_id).await? {
            self.erase_directory_user(system, record.organization_id, record.id).await?;
            has_erased = true;
        }
        for clue in erasure.clues.iter().filter(|clue| !clue.is_name()) {
            let mut after = DirectoryUserId::LOWEST;
            while let Some(record) = system.directory_record_naming(clue, after).await? {
                // Another account's stays, or deleting a second account would put the first beyond dismissal.
                if record.user_id.is_none() && clue.only_in.is_none_or(|only| only == record.organization_id) {
                    self.erase_directory_user(system, record.organization_id, record.id).await?;
                    has_erased = true;
                }
                after = record.id;
            }
        }
        Ok(has_erased)
    }

    /// Says whether there was anything to erase.
    async fn erase_all(&self, system: &System, erasure: &Erasure) -> Result<bool> {
        let mut has_erased = self.erase_from_directories(system, erasure).await?;
        for clue in &erasure.clues {
            let mut after = AuditEventId::LOWEST;
            loop {
                let found = system.events_naming(clue, after, PAGE).await?;
                let Some(&(last, _)) = found.last() else { break };
                let mut by_org = BTreeMap::<_, Vec<_>>::new();
                for (id, org) in found.into_iter().filter(|&(_, org)| clue.only_in.is_none_or(|only| only == org)) {
                    by_org.entry(org).or_default().push(id);
                }
                for (org, ids) in by_org {
                    if !clue.is_name() || clues::has_taken_part(&system.scope(org), &erasure.user_id).await? {
                        let clues: Vec<_> = erasure
                            .clues
                            .iter()
                            .filter(|clue| clue.only_in.is_none_or(|only| only == org))
                            .cloned()
                            .collect();
                        has_erased |= events::erase(&self.tenants, system, org, &ids, &clues).await?;
                    }
                }
                after = last;
            }
        }
        Ok(has_erased)
    }
}
