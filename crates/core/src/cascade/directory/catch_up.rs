//! Applies pending directory records to their members, in as many commits as it takes.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use bson::{RawDocumentBuf, doc};
use futures_util::FutureExt;
use orgs_model::{
    Actor, Error, OrgId, Result, UserId,
    audit::AuditEventType,
    directory::{DirectoryUser, PendingRecords},
    document::{CursorKey, ORG},
    membership::Membership,
};
use orgs_tenant::{By, Change, Query, System, boxed};
use serde_json::json;

use super::{
    apply::Applier,
    binding::bind,
    matching::{matches_of, unclaimed_members},
};
use crate::{Orgs, directory::records};

/// A commit takes no more members once it has this many audit events. This bounds its size, however many teams each
/// member joins or leaves.
const MAX_EVENTS: i64 = 3000;
/// How many members one commit takes at first. Retries halve the number, down to `SHORTEST_STEP`.
const LONGEST_STEP: usize = 1000;
const SHORTEST_STEP: usize = 25;

impl Orgs {
    /// Applies the pending records of every organization. The janitor calls this.
    #[boxed]
    pub async fn catch_up_with_directories(&self, system: &System) -> Result<()> {
        let mut after = OrgId::LOWEST;
        while let Some(org) = next_behind(system, after).await? {
            match self.catch_up(org, By::System(system)).await {
                // A deleted organization's records are the purge's to remove.
                Ok(()) | Err(Error::NotFound(_)) => {}
                Err(error) => tracing::warn!(%org, cause = error.detail(), "members cannot follow their directory yet"),
            }
            after = org;
        }
        Ok(())
    }

    /// Applies all of one organization's pending records, a batch per commit. The batch is halved whenever it has to be
    /// planned again or runs out of time, so that the work gets through however slow the machine is.
    pub(super) async fn catch_up(&self, org: OrgId, by: By<'_>) -> Result<()> {
        let (step, is_retry) = (AtomicUsize::new(LONGEST_STEP), AtomicBool::new(false));
        let next_step = || {
            if is_retry.swap(true, Relaxed) {
                step.store(SHORTEST_STEP.max(step.load(Relaxed) / 2), Relaxed);
            }
            step.load(Relaxed)
        };
        loop {
            // What is left to do is stored, so these steps need no idempotency key, and a repeat finishes them.
            match self
                .keyed(None, self.tenants.change(org, by, |change| catch_up_some(change, next_step()).boxed()))
                .await
            {
                Ok(true) => is_retry.store(false, Relaxed),
                // Halving here too makes sure that this ends, even if no plan got to run.
                Err(Error::Unavailable(_)) if next_step() > SHORTEST_STEP => {}
                outcome => return outcome.map(drop),
            }
        }
    }
}

/// Finds the next organization after `after` that has pending records.
async fn next_behind(system: &System, after: OrgId) -> Result<Option<OrgId>> {
    let first = |query: Query| query.sort(doc! { ORG: 1 }).only(doc! { ORG: 1 }).limit(1).on_live_shards();
    let unbound = first(Query::from(doc! { "isPending": true, ORG: after.later() }).using("pending"));
    let regrouped = first(Query::from(doc! { ORG: after.later() }).using("by_directory"));
    let (unbound, regrouped) = tokio::try_join!(
        system.everywhere().find_parts::<DirectoryUser, RawDocumentBuf>(unbound),
        system.everywhere().find_parts::<PendingRecords, RawDocumentBuf>(regrouped),
    )?;
    Ok(unbound.iter().chain(&regrouped).filter_map(|one| OrgId::of(one).ok()).min())
}

/// Applies pending records to at most `step` members, and returns whether there was anything to do.
async fn catch_up_some(change: &mut Change<'_>, step: usize) -> Result<bool> {
    let Some(directory) = change.org().directory_id else { return Ok(false) };
    let (regrouped, shared) = tokio::try_join!(
        change.scope().first::<PendingRecords>(records(directory, doc! {}).using("by_directory")),
        change.scope().first::<DirectoryUser>(records(directory, doc! { "isPending": true }).using("pending")),
    )?;
    change.record_as(Actor::Directory);
    match (regrouped, shared) {
        (Some(pending), _) => follow_groups(change, &pending, step).await?,
        (None, Some(record)) => follow_shared_address(change, &record).await?,
        (None, None) => return Ok(false),
    }
    if !change.has_recorded() {
        change.record(AuditEventType::DirectoryApplied, None, json!({}))?;
    }
    Ok(true)
}

async fn follow_groups(change: &mut Change<'_>, pending: &PendingRecords, step: usize) -> Result<()> {
    let (now, later) = pending.record_ids.split_at(step.min(pending.record_ids.len()));
    let listed = Query::from(doc! { "_id": { "$in": now } }).using("_id_");
    let found: Vec<DirectoryUser> = change.scope().find(listed).await?;
    let (mut applier, mut members) =
        tokio::try_join!(Applier::new(change.scope(), &found), members_bound_to(change, &found))?;
    let (last_event, mut rest) = (change.org().audit_head().sequence + MAX_EVENTS, found.into_iter());
    while change.org().audit_head().sequence < last_event
        && let Some(mut record) = rest.next()
    {
        if let Some(member) = record.account().and_then(|user| members.remove(user)) {
            let mut member = change.edit_member(&member);
            applier.apply(change, &mut record, &mut member).await?;
        }
    }
    applier.finish(change).await?;
    match rest.map(|record| record.id).chain(later.iter().copied()).collect::<Vec<_>>() {
        rest if rest.is_empty() => change.delete::<PendingRecords>(pending.id),
        rest => change.update::<PendingRecords>(pending.id, doc! { "$set": { "recordIds": rest } }),
    }
}

/// Binds or suspends one member who has an address of the pending record. It takes only one, because the outcome for
/// the next member may depend on this one's. The member may end up bound to another record with the same address.
async fn follow_shared_address(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    let mut claimed = Vec::new();
    for member in unclaimed_members(change.scope(), record, change.now).await? {
        let matches = matches_of(change.scope(), record.directory_id, member.address_for_directory()).await?;
        claimed.extend(matches.is_some_and(|matches| matches.claim().is_some()).then_some(member.user_id));
    }
    if claimed.len() <= 1 {
        change.update::<DirectoryUser>(record.id, doc! { "$set": { "isPending": false } })?;
    }
    let Some(user) = claimed.first() else { return Ok(()) };
    bind(change, user).await
}

pub(super) async fn members_bound_to(
    change: &Change<'_>,
    records: &[DirectoryUser],
) -> Result<HashMap<UserId, Membership>> {
    let users: Vec<_> = records.iter().filter_map(DirectoryUser::account).collect();
    let found = change
        .scope()
        .find::<Membership>(Query::from(doc! { "userId": { "$in": users } }).using("one_per_user"))
        .await?;
    Ok(found
        .into_iter()
        .filter(|member| member.is_live(change.now))
        .map(|member| (member.user_id.clone(), member))
        .collect())
}
