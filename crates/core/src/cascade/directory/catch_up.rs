//! Makes the members whose records are pending follow them.

use std::collections::HashMap;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Error, OrgId, Result, UserId, audit::AuditEventType, directory::DirectoryUser, membership::Membership,
};
use orgs_tenant::{By, Change, Query, System, boxed};
use serde_json::json;

use super::{apply::Applier, binding::member_for};
use crate::{Orgs, directory::records};

/// These two keep a commit short enough for the organization's other changes to take their turns.
const MAX_RECORDS: u32 = 1000;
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

/// Says whether more may be waiting.
async fn catch_up_some(change: &mut Change<'_>) -> Result<bool> {
    let Some(directory) = change.org.directory_id else { return Ok(false) };
    let pending = records(directory, doc! { "isPending": true }).using("pending").limit(MAX_RECORDS);
    let pending: Vec<DirectoryUser> = change.scope().find(pending).await?;
    if pending.is_empty() {
        return Ok(false);
    }
    let (mut applier, mut members) =
        tokio::try_join!(Applier::new(change.scope(), &pending), members_bound_to(change, &pending))?;
    let (count, first_event) = (pending.len(), change.org.audit_head().sequence);
    let (mut record_states, mut member_states) = (Vec::new(), Vec::<(Membership, Membership)>::new());
    change.record_as(UserId::directory());
    for record in pending {
        let member = match &record.user_id {
            Some(user) => members.remove(user),
            None => member_for(change.scope(), &record).await?.map(|member| Membership::clone(&member)),
        };
        // Two records can wait for one address.
        let is_taken = |member: &Membership| {
            record.user_id.is_none() && member_states.iter().any(|(other, _)| other.id == member.id)
        };
        let mut done = record.clone();
        done.is_pending = false;
        if let Some(member) = member.filter(|member| !is_taken(member)) {
            let mut changed = member.clone();
            applier.apply(change, &mut done, &mut changed).await?;
            member_states.push((member, changed));
        }
        record_states.push((record, done));
        if change.org.audit_head().sequence - first_event >= MAX_EVENTS {
            break;
        }
    }
    applier.finish(change).await?;
    change.save_many(&record_states)?;
    change.save_many(&member_states)?;
    if !change.has_recorded() {
        change.record(AuditEventType::DirectoryApplied, None, json!({ "records": count }))?;
    }
    Ok(count == MAX_RECORDS as usize || record_states.len() < count)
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
