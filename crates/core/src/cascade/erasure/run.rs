use std::{
    collections::{BTreeMap, HashSet},
    time::Duration,
};

use futures_util::{FutureExt, StreamExt, stream};
use orgs_model::{
    AuditEventId, DirectoryUserId, Error, OrgId, OrgRole, Reason, Result, UserId,
    erasure::{Clue, Erasure},
};
use orgs_tenant::{KeyedSemaphore, System, boxed};
use parking_lot::Mutex;

use super::{PAGE, clues, events, imported, record, traces};
use crate::Orgs;

/// How many erasures run side by side.
const AT_ONCE: usize = 64;

/// Lets one erasure at a time edit an organization's events, since two could rewrite the same payload.
type Editors = KeyedSemaphore<OrgId>;

impl Orgs {
    /// Runs the waiting erasures concurrently, so that a long one does not hold up the others. While any is running, it
    /// polls for new ones at the interval `every`. A lease ensures that one instance runs them all.
    #[boxed]
    pub async fn run_erasures(&self, system: &System, every: Duration) -> Result<()> {
        if record::running(system, "", PAGE).await?.is_empty() {
            return Ok(());
        }
        let Some(lease) = system.lease("erasures".into(), None).await? else { return Ok(()) };
        lease.during(self.erase_each(system, every).boxed()).await;
        Ok(())
    }

    async fn erase_each(&self, system: &System, every: Duration) {
        let (begun, editors) = (&Mutex::new(HashSet::new()), &Editors::new(1));
        let looks = stream::unfold(true, move |is_first| async move {
            if !is_first {
                tokio::time::sleep(every).await;
            }
            let goes_on = is_first || !begun.lock().is_empty();
            if goes_on { Some((stream::iter(begin_waiting(system, begun).await), false)) } else { None }
        });
        let run = move |erasure: Erasure| async move {
            let user = erasure.user_id.clone();
            if let Err(error) = self.erase(system, editors, erasure).await {
                tracing::warn!(cause = error.detail(), "an erasure has to wait");
            }
            begun.lock().remove(&user);
        };
        looks.flatten().boxed().for_each_concurrent(AT_ONCE, run).boxed().await;
    }

    async fn erase(&self, system: &System, editors: &Editors, mut erasure: Erasure) -> Result<()> {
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
            while self.settled(self.erase_all(system, editors, &erasure)).await?? {}
            let memberships = traces::organizations_of(system, &erasure.user_id, OrgRole::ALL, OrgId::LOWEST, 1);
            if self.settled(memberships).await??.is_empty() {
                return self.settled(record::finish(system, &erasure)).await?;
            }
        }
    }

    async fn end_remaining_memberships(&self, system: &System, user: &UserId) -> Result<()> {
        while let Some(org) = traces::organizations_of(system, user, OrgRole::ALL, OrgId::LOWEST, 1).await?.pop() {
            if system.is_to_be_purged(org).await? {
                system.purge_now(org).await?;
            } else if !self.end_membership(system, user, org).await? {
                return Err(Error::conflict(Reason::LastOwner, format!("the organization {org} needs another owner")));
            }
        }
        Ok(())
    }

    /// Deletes the directory records that are bound to the person, and the unbound ones that have one of the person's
    /// addresses. Returns whether there were any.
    async fn erase_from_directories(&self, system: &System, erasure: &Erasure) -> Result<bool> {
        let mut has_erased = false;
        while let Some(record) = traces::directory_record_of(system, &erasure.user_id).await? {
            self.erase_directory_user(system, record.organization_id, record.id).await?;
            has_erased = true;
        }
        for clue in erasure.clues.iter().filter(|clue| !clue.is_name()) {
            let mut after = DirectoryUserId::LOWEST;
            while let Some(record) = traces::directory_record_naming(system, clue, after).await? {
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

    /// Makes one pass over directory records, imported invitations and audit events. Returns whether it found anything
    /// to erase.
    async fn erase_all(&self, system: &System, editors: &Editors, erasure: &Erasure) -> Result<bool> {
        let mut has_erased = self.erase_from_directories(system, erasure).await?;
        let all_clues = [&erasure.clues[..], &[Clue::user(&erasure.user_id)]].concat();
        has_erased |= imported::erase_invitations(&self.tenants, system, &erasure.clues).await?;
        let searches =
            all_clues.iter().flat_map(|clue| traces::Among::all_for(clue).iter().map(move |&among| (clue, among)));
        for (clue, among) in searches.collect::<Vec<_>>() {
            let mut after = AuditEventId::LOWEST;
            loop {
                let found = traces::events_naming(system, clue, among, after, PAGE).await?;
                let Some(&(last, _)) = found.last() else { break };
                let mut by_org = BTreeMap::<_, Vec<_>>::new();
                for (id, org) in found.into_iter().filter(|&(_, org)| clue.only_in.is_none_or(|only| only == org)) {
                    by_org.entry(org).or_default().push(id);
                }
                for (org, ids) in by_org {
                    if !clue.is_name() || clues::has_taken_part(&system.scope(org), &erasure.user_id).await? {
                        let clues: Vec<_> = all_clues
                            .iter()
                            .filter(|clue| clue.only_in.is_none_or(|only| only == org))
                            .cloned()
                            .collect();
                        let _editing = editors.acquire(org).await;
                        has_erased |= events::erase(&self.tenants, system, org, &ids, &clues).await?;
                    }
                }
                after = last;
            }
        }
        Ok(has_erased)
    }
}

/// Returns the waiting erasures that are not yet in `begun`, and adds them to that set.
async fn begin_waiting(system: &System, begun: &Mutex<HashSet<UserId>>) -> Vec<Erasure> {
    // Taken before the query: one that ends while the query runs would otherwise be found, and made again.
    let (earlier, mut waiting, mut after) = (begun.lock().clone(), Vec::new(), String::new());
    let log = |error: &Error| tracing::warn!(cause = error.detail(), "cannot look for erasures");
    while let Ok(page) = record::running(system, &after, PAGE).await.inspect_err(log)
        && let Some(last) = page.last()
    {
        after = last.user_id.to_string();
        waiting.extend(page.into_iter().filter(|erasure| !earlier.contains(&erasure.user_id)));
    }
    begun.lock().extend(waiting.iter().map(|erasure| erasure.user_id.clone()));
    waiting
}
