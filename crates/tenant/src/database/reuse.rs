//! Keeps the [`Roster`] of each busy organization in memory, so that a read needs only the organization's own document.
//!
//! Every request still reads that document, and with it the organization's [`Revision`]. It uses a roster only if the roster
//! is of that very revision. So nothing is trusted without asking, and no instance has to tell another of a change.
//!
//! Reading a roster costs as much as dozens of checks. An instance therefore first counts the reads that a roster would have
//! saved at the present revision. If within a minute those have cost about ten times as much, it reads one in the background.
//! An organization that is seldom read, or that changes often, never gets that far. Mutations use no roster.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use orgs_model::{
    Error, OrgId, Timestamp, UserId,
    access::{Grants, Standing},
    membership::Membership,
    organization::{Revised, Revision},
    time::MINUTE,
};
use quick_cache::{
    DefaultHashBuilder, OptionsBuilder, Weighter,
    sync::{Cache, DefaultLifecycle},
};
use tokio::sync::Semaphore;

use super::roster::{MAX_MEMBERS, Roster};
use crate::{System, Tenants};

/// Bounds how long an instance misses a write that leaves the revision as it is, such as an edit by hand in MongoDB.
const MAX_AGE: Duration = MINUTE;
const READS_AT_A_TIME: usize = 4;
/// Each shard of the cache holds an equal part of the memory, and a roster must fit into one.
const SHARDS: usize = 4;
const ENTRY_BYTES: usize = 256;

// Costs, in units of one document in a list or a batch.
pub(super) const COST_OF_A_QUERY: usize = 8;
const WORTH_A_ROSTER: usize = 1600;
const AND_FOR_EACH_MEMBER: usize = 16;

/// How an instance reuses what it has read.
#[derive(Clone, Copy, Debug)]
pub struct ReusePolicy {
    /// The most memory that rosters may take. With 0, nothing is reused.
    pub bytes: u64,
    /// Whether to read a roster at the first request that could use one, in place of counting the demand first.
    pub is_eager: bool,
}

pub(crate) struct Reuse {
    policy: ReusePolicy,
    entries: Option<Cache<OrgId, Arc<Entry>, ByMemory>>,
    reading: Semaphore,
}

/// What an instance knows of one revision of an organization.
pub(super) struct Entry {
    org: OrgId,
    stamp: Option<i64>,
    audit_hash: Option<String>,
    members_count: i64,
    roster: Option<Roster>,
    /// When the roster may no longer be used or, without one, when the count of the demand begins anew.
    until: Timestamp,
    /// The cost of the reads that a roster has saved, or would have.
    demand: AtomicUsize,
    /// Whether a roster is being read, or has been found unfit to keep.
    is_asked_for: AtomicBool,
}

#[derive(Clone)]
struct ByMemory;

impl Weighter<OrgId, Arc<Entry>> for ByMemory {
    fn weight(&self, _: &OrgId, entry: &Arc<Entry>) -> u64 {
        (ENTRY_BYTES + entry.roster().map_or(0, |roster| roster.bytes)) as u64
    }
}

impl Entry {
    fn new(revision: Revision<'_>, roster: Option<Roster>, until: Timestamp, demand: usize) -> Arc<Self> {
        let Revision { org, stamp, audit_hash, members_count } = revision;
        let audit_hash = audit_hash.map(String::from);
        Arc::new(Self {
            org,
            stamp,
            audit_hash,
            members_count,
            roster,
            until,
            demand: demand.into(),
            is_asked_for: false.into(),
        })
    }

    fn revision(&self) -> Revision<'_> {
        let (org, audit_hash) = (self.org, self.audit_hash.as_deref());
        Revision { org, stamp: self.stamp, audit_hash, members_count: self.members_count }
    }

    pub(super) fn roster(&self) -> Option<&Roster> {
        self.roster.as_ref()
    }

    pub(super) fn members_count(&self) -> usize {
        self.members_count.try_into().unwrap_or(0)
    }
}

impl Reuse {
    pub(crate) fn new(policy: ReusePolicy) -> Self {
        let mut options = OptionsBuilder::new();
        options.shards(SHARDS).estimated_items_capacity(4096).weight_capacity(policy.bytes);
        let cache = |options| {
            Cache::with_options(options, ByMemory, DefaultHashBuilder::default(), DefaultLifecycle::default())
        };
        let entries = options.build().ok().filter(|_| policy.bytes > 0).map(cache);
        Self { policy, entries, reading: Semaphore::new(READS_AT_A_TIME) }
    }

    /// The cache takes no entry that would nearly fill its shard.
    fn largest_roster(&self) -> usize {
        usize::try_from(self.policy.bytes).unwrap_or(usize::MAX) / SHARDS / 10 * 9
    }

    /// `None` if the running task may reuse nothing.
    fn entries(&self) -> Option<&Cache<OrgId, Arc<Entry>, ByMemory>> {
        self.entries.as_ref().filter(|_| !orgs_store::is_writing())
    }
}

impl Tenants {
    /// An estimate of the memory that this instance's rosters take.
    pub fn reused_bytes(&self) -> u64 {
        self.reuse().entries.as_ref().map_or(0, Cache::weight)
    }

    /// Whether a roster of the organization is at hand. Only its revision can tell whether that is still current.
    pub fn has_roster_of(&self, org: OrgId) -> bool {
        let entry = self.reuse().entries().and_then(|entries| entries.peek(&org));
        entry.is_some_and(|entry| entry.roster.is_some() && self.now() < entry.until)
    }

    /// The entry for a revision that the running request has read. An entry for any other revision is dropped.
    pub(super) fn entry_at(&self, revision: Revision<'_>) -> Option<Arc<Entry>> {
        let (entries, now) = (self.reuse().entries()?, self.now());
        let demand = match entries.get(&revision.org).filter(|entry| entry.revision() == revision) {
            Some(entry) if now < entry.until => return Some(entry),
            // A roster that has been in demand is read again at once.
            Some(expired) if expired.roster.is_some() => expired.demand.load(Relaxed),
            _ => 0,
        };
        let entry = Entry::new(revision, None, now + MAX_AGE, demand);
        entries.insert(revision.org, entry.clone());
        Some(entry)
    }

    /// Counts a read that the entry's roster saves, or would save. Once a roster is worth its cost, this begins to read one.
    pub(super) fn note_demand(&self, entry: &Arc<Entry>, cost: usize) {
        let demand = entry.demand.fetch_add(cost, Relaxed) + cost;
        let is_worth_it =
            self.reuse().policy.is_eager || demand >= WORTH_A_ROSTER + AND_FOR_EACH_MEMBER * entry.members_count();
        let is_wanted = entry.roster.is_none() && entry.members_count <= MAX_MEMBERS.into() && is_worth_it;
        if is_wanted && !entry.is_asked_for.swap(true, Relaxed) {
            tokio::spawn(self.clone().keep_roster(entry.clone()));
        }
    }

    /// If it fails, requests go on reading from MongoDB, and ask for a roster again in time.
    async fn keep_roster(self, wanted: Arc<Entry>) {
        let (reuse, until) = (self.reuse(), self.now() + MAX_AGE);
        let (Some(entries), Ok(_permit)) = (&reuse.entries, reuse.reading.acquire().await) else { return };
        // The organization may have changed while this waited for its permit.
        if !entries.peek(&wanted.org).is_some_and(|entry| Arc::ptr_eq(&entry, &wanted)) {
            return;
        }
        match Roster::read(self.database(), wanted.revision(), reuse.largest_roster()).await {
            Ok(Some(roster)) => entries.insert(wanted.org, Entry::new(wanted.revision(), Some(roster), until, 0)),
            Ok(None) | Err(Error::Unavailable(_)) => {
                wanted.demand.store(0, Relaxed);
                wanted.is_asked_for.store(false, Relaxed);
            }
            Err(unfit) => tracing::debug!(org = %wanted.org, cause = unfit.detail(), "a roster is not kept"),
        }
    }

    /// The grants of a membership that came out of a roster, from that same roster. The request that was handed the membership
    /// has read the roster's revision.
    pub(crate) fn reused_grants_of(&self, membership: &Arc<Membership>) -> Option<Grants> {
        let entry = self.reuse().entries()?.peek(&membership.organization_id)?;
        let roster = entry.roster()?;
        Arc::ptr_eq(roster.member(&membership.user_id)?, membership).then(|| roster.grants_of(membership, self.now()))
    }
}

impl System {
    /// Drops the entries that no request has wanted for a minute since their end, so that no erased name stays in memory.
    pub fn forget_old_rosters(&self) {
        let now = self.0.now();
        self.0.reuse().entries.iter().for_each(|entries| entries.retain(|_, entry| now < entry.until + MAX_AGE));
    }

    /// What a decision about this person rests on, if a roster at the revision of `org` can tell. The inner `None` is a stranger.
    /// Each call counts as the demand of one check in a batch.
    pub fn reused_grants(&self, org: &Standing, user: &UserId) -> Option<Option<Grants>> {
        let entry = self.0.entry_at(org.revision())?;
        self.0.note_demand(&entry, 1);
        Some(entry.roster().filter(|_| user.api_key().is_none())?.grants(user, self.0.now()))
    }
}
