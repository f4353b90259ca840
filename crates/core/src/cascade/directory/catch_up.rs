//! Makes the members whose records are pending follow them.

use std::collections::HashMap;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Error, OrgId, Result, UserId,
    audit::AuditEventType,
    directory::{DirectoryUser, PendingRecords},
    membership::Membership,
};
use orgs_tenant::{By, Change, Query, System, boxed};
use serde_json::json;

use super::{
    apply::Applier,
    binding::{bind, member_for},
};
use crate::{Orgs, directory::records};

/// A commit stops here, however many teams each member joins or leaves.
const MAX_EVENTS: i64 = 3000;

impl Orgs {
    /// For the janitor.
    #[boxed]
    pub async fn catch_up_with_directories(&self, system: &System) -> Result<()> {
        let mut after = OrgId::LOWEST;
        while let Some(org) = system.behind_its_directory(after).await? {
            match self.catch_up(org, By::System(system)).await {
                // A deleted organization's records are the purge's to remove.
                Ok(()) | Err(Error::NotFound(_)) => {}
                Err(error) => tracing::warn!(%org, cause = error.detail(), "members cannot follow their directory yet"),
            }
            after = org;
        }
        Ok(())
    }

    pub(super) async fn catch_up(&self, org: OrgId, by: By<'_>) -> Result<()> {
        while self.tenants.change(org, by, |change| catch_up_some(change).boxed()).await? {}
        Ok(())
    }
}

/// Says whether there was anything to do.
async fn catch_up_some(change: &mut Change<'_>) -> Result<bool> {
    let Some(directory) = change.org.directory_id else { return Ok(false) };
    let (regrouped, shared) = tokio::try_join!(
        change.scope().first::<PendingRecords>(records(directory, doc! {}).using("by_directory")),
        change.scope().first::<DirectoryUser>(records(directory, doc! { "isPending": true }).using("pending")),
    )?;
    change.record_as(orgs_model::Actor::Directory);
    match (regrouped, shared) {
        (Some(pending), _) => follow_groups(change, &pending).await?,
        (None, Some(record)) => bind_sharer(change, &record).await?,
        (None, None) => return Ok(false),
    }
    if !change.has_recorded() {
        change.record(AuditEventType::DirectoryApplied, None, json!({}))?;
    }
    Ok(true)
}

async fn follow_groups(change: &mut Change<'_>, pending: &PendingRecords) -> Result<()> {
    let listed = Query::from(doc! { "_id": { "$in": &pending.record_ids } }).using("_id_");
    let found: Vec<DirectoryUser> = change.scope().find(listed).await?;
    let (mut applier, mut members) =
        tokio::try_join!(Applier::new(change.scope(), &found), members_bound_to(change, &found))?;
    let (last_event, mut rest, mut states) =
        (change.org.audit_head().sequence + MAX_EVENTS, found.into_iter(), Vec::new());
    while change.org.audit_head().sequence < last_event
        && let Some(mut record) = rest.next()
    {
        if let Some(member) = record.account().and_then(|user| members.remove(user)) {
            let mut changed = member.clone();
            applier.apply(change, &mut record, &mut changed).await?;
            states.push((member, changed));
        }
    }
    applier.finish(change).await?;
    change.save_memberships(&states)?;
    match rest.map(|record| record.id).collect::<Vec<_>>() {
        rest if rest.is_empty() => change.delete::<PendingRecords>(pending.id),
        rest => change.update::<PendingRecords>(pending.id, doc! { "$set": { "recordIds": rest } }),
    }
}

/// The member may be bound to another record that has the same address, as an active one is preferred.
async fn bind_sharer(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    change.update::<DirectoryUser>(record.id, doc! { "$set": { "isPending": false } })?;
    let Some(member) = member_for(change.scope(), record).await? else { return Ok(()) };
    bind(change, &member.user_id).await
}

async fn members_bound_to(change: &Change<'_>, records: &[DirectoryUser]) -> Result<HashMap<UserId, Membership>> {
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
