//! Deletes expired records, and what deleted organizations and disconnected directories left behind. Each step is bounded,
//! and any instance can repeat it after a crash at any point.

use std::time::Duration;

use bson::{Document, doc};
use orgs_model::{
    IdSource, OrgId, Result,
    directory::{DIRECTORY, Directory, DirectoryGroup, DirectoryUser, GroupMember, PendingRecords},
    document::{ORG, Purge, Stored},
    documents,
    idempotency::IdempotencyRecord,
    organization::{DeletedOrganization, Tombstone},
    quota::Usage,
    sign_out::SignOutHint,
    time::DAY,
    webhook::{Delivery, Publication},
};
use orgs_store::{Query, boxed};

use crate::{DATABASE_UNAVAILABLE, System};

/// How long finished deliveries, and the ids of published events, are kept.
const RETENTION_DAYS: u32 = 30;
/// How long after an organization's deletion a delivery may still be stored for it. Publishing an event and testing a
/// webhook do not write the organization's document, so one that was under way can still commit.
const STRAGGLERS: Duration = Duration::from_secs(30);
const ORGANIZATIONS_A_STEP: u32 = 100;

impl System {
    /// Runs one step of purging deleted organizations and deleting expired records. Returns whether more is waiting.
    #[boxed]
    pub async fn tidy(&self) -> Result<bool> {
        let (now, database) = (self.0.now(), self.0.database());
        let cutoff = now - DAY * RETENTION_DAYS;
        let old = doc! { "$lt": IdSource::floor(cutoff) };
        let finished = Query::from(doc! { "_id": &old, "finishedAt": { "$lte": cutoff } }).using("_id_");
        let expired = Query::from(doc! { "expiresAt": { "$lte": now } }).using("by_expiry");

        Ok(self.release_for_purge().await?
            | self.purge_some().await?
            | database.delete_some(IdempotencyRecord::COLLECTION, expired).await?
            | database.delete_some(Delivery::COLLECTION, finished).await?
            | database.delete_some(Publication::COLLECTION, doc! { "_id": old }).await?
            | database.delete_some(Usage::COLLECTION, doc! { "expiresAt": { "$lte": now } }).await?
            | database.delete_some(SignOutHint::COLLECTION, doc! { "expiresAt": { "$lte": now } }).await?)
    }

    /// Deletes some records of a directory that was disconnected, and returns whether more may be waiting.
    #[boxed]
    pub async fn delete_disconnected_records(&self) -> Result<bool> {
        let database = self.0.database();
        let Some(directory) = database.disconnected_directories(ORGANIZATIONS_A_STEP).await?.pop() else {
            return Ok(false);
        };
        let records = Query::from(doc! { ORG: directory.organization_id, DIRECTORY: directory.id });
        for collection in
            [PendingRecords::COLLECTION, GroupMember::COLLECTION, DirectoryUser::COLLECTION, DirectoryGroup::COLLECTION]
        {
            if database.delete_some(collection, records.clone().using("by_directory")).await? {
                return Ok(true);
            }
        }
        database.delete_some(Directory::COLLECTION, doc! { "_id": directory.id }).await.map(|_| true)
    }

    async fn purge_some(&self) -> Result<bool> {
        let (started, database, mut more) = (self.0.now(), self.0.database(), false);
        for tombstone in database.unpurged_tombstones(ORGANIZATIONS_A_STEP).await? {
            if self.purge_from(tombstone.id).await? {
                more = true;
            } else if tombstone.deleted_at + STRAGGLERS <= started {
                database
                    .update(Tombstone::COLLECTION, doc! { "_id": tombstone.id }, doc! { "$set": { "purged": true } })
                    .await?;
            }
        }
        Ok(more)
    }

    /// Whether the organization no longer exists and cannot be restored.
    #[boxed]
    pub async fn is_to_be_purged(&self, org: OrgId) -> Result<bool> {
        let scope = self.scope(org);
        Ok(scope.organization().await?.is_none() && !scope.has_own::<DeletedOrganization>(Document::new()).await?)
    }

    /// Purges a deleted organization now, without waiting for the janitor. Fails if the organization can still be restored.
    #[boxed]
    pub async fn purge_now(&self, org: OrgId) -> Result<()> {
        let tombstone = self.scope(org).tombstone(Query::default().durable()).await?;
        tombstone.filter(|tombstone| !tombstone.is_restorable).ok_or(DATABASE_UNAVAILABLE)?;
        while self.purge_from(org).await? {}
        Ok(())
    }

    /// Runs one step of an organization's purge, treating each kind of document as its [`Purge`] declares. Returns whether
    /// more is left.
    async fn purge_from(&self, org: OrgId) -> Result<bool> {
        let database = self.0.database();
        for kind in documents::ALL {
            match kind.purge {
                Purge::Delete if database.delete_some(kind.collection, doc! { ORG: org }).await? => return Ok(true),
                Purge::Clear(fields) => {
                    let fields: Document = fields.iter().map(|&field| (field.to_owned(), 1.into())).collect();
                    database.update(kind.collection, doc! { ORG: org }, doc! { "$unset": fields }).await?;
                }
                Purge::Delete | Purge::DeleteAtOnce | Purge::Keep => {}
            }
        }
        Ok(false)
    }
}
