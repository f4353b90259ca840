//! `orgs check --repair`. A repair corrects an organization's counts and moves its audit head forward, in a change of
//! its own. It never edits an event or a member.

use futures_util::FutureExt;
use orgs_model::{
    Actor, OrgId, Result, UserId,
    audit::{AuditEvent, AuditEventType},
    organization::{AuditHead, Organization},
};
use orgs_tenant::{Draft, Intent, System, boxed};
use serde_json::{Map, json};

use super::log::Log;
use crate::Orgs;

/// The most contradicting members that a repair's audit event lists.
const MAX_NAMED: usize = 1000;

#[derive(Default)]
pub(super) struct Counts {
    pub(super) members_count: i64,
    pub(super) suspended_count: i64,
    pub(super) malets_count: i64,
    pub(super) webhooks_count: i64,
}

impl Counts {
    pub(super) fn of(org: &Organization) -> Self {
        let Organization { members_count, suspended_count, malets_count, webhooks_count, .. } = *org;
        Self { members_count, suspended_count, malets_count, webhooks_count }
    }

    /// Lists the counts that differ, each as its name, its value in `self` and its value in `other`.
    pub(super) fn differences_from(&self, other: &Self) -> impl Iterator<Item = (&'static str, i64, i64)> + use<> {
        [
            ("membersCount", self.members_count, other.members_count),
            ("suspendedCount", self.suspended_count, other.suspended_count),
            ("maletsCount", self.malets_count, other.malets_count),
            ("webhooksCount", self.webhooks_count, other.webhooks_count),
        ]
        .into_iter()
        .filter(|(_, here, there)| here != there)
    }

    fn set_on(&self, org: &mut Organization) {
        (org.members_count, org.suspended_count) = (self.members_count, self.suspended_count);
        (org.malets_count, org.webhooks_count) = (self.malets_count, self.webhooks_count);
    }
}

/// The correct values that a check has found. They are valid only while the organization's audit head is still `head`.
pub struct Repair {
    head: AuditHead,
    last_event: Option<AuditEvent>,
    /// The correct counts, or `None` for a deleted organization.
    counts: Option<Counts>,
    contradicting: Vec<UserId>,
}

impl Repair {
    pub(super) fn new(log: Log, counts: Option<Counts>, mut contradicting: Vec<UserId>) -> Self {
        contradicting.truncate(MAX_NAMED);
        Self { head: log.head, last_event: log.last_past_head, counts, contradicting }
    }
}

impl Orgs {
    /// Applies a repair. Returns false, and changes nothing, if the organization has changed since it was checked.
    #[boxed]
    pub async fn repair(&self, system: &System, org: OrgId, repair: &Repair) -> Result<bool> {
        let write =
            self.tenants.write(Intent::new(Actor::System, [org]), |draft| plan(draft, system, org, repair).boxed());
        self.settled(write).await?
    }
}

async fn plan<'a>(draft: &mut Draft<'a>, system: &'a System, org: OrgId, repair: &Repair) -> Result<bool> {
    let mut change = draft.begin_even_if_deleted(org, system).await?;
    if change.org().audit_head() != repair.head {
        return Ok(false);
    }
    let mut details = Map::new();
    if let Some(last) = &repair.last_event {
        change.continue_log_after(system, last)?;
        details.insert("head".into(), json!({ "old": repair.head.sequence, "new": last.sequence }));
    }
    if !repair.contradicting.is_empty() {
        details.insert("contradictingMembers".into(), json!(repair.contradicting));
    }
    for (name, old, new) in repair.counts.iter().flat_map(|counts| Counts::of(change.org()).differences_from(counts)) {
        details.insert(name.into(), json!({ "old": old, "new": new }));
    }
    // No type of its own, which instances of format 2 could not read.
    change.record_and_edit(AuditEventType::OrgUpdated, None, json!({ "repaired": details }), |org| {
        repair.counts.iter().for_each(|counts| counts.set_on(org))
    })?;
    draft.add(change).await.map(|()| true)
}
