//! Migrates data in an older format to the current one.
//!
//! Each step finds its work by what the documents lack, a batch at a time, and rewrites a document only if it is still as it
//! was read. So any number of instances may migrate at once, and killing one loses nothing. The steps also keep fixing what
//! is written by an instance of an older format that is still running.

mod steps;

use std::{collections::BTreeMap, time::Duration};

use bson::{Document, RawDocument, doc};
use orgs_model::{Result, Timestamp, document::Stored, migration::MigrationMark, time::MINUTE};
use orgs_store::{Query, boxed};

use crate::System;

use steps::STEPS;

const BATCH: u32 = 500;
/// How far a step looks back beyond its last check. It covers a change that was under way then, and clocks that differ.
const SLACK: Duration = MINUTE.saturating_mul(10);

struct Step {
    /// The id of the step's [`MigrationMark`], and so part of the stored format.
    name: &'static str,
    /// Whether requests would get wrong answers before the step is complete. Start-up waits for such a step.
    is_urgent: bool,
    collection: &'static str,
    /// Builds the query for the documents that are left to fix. Its argument is the time of the last check, less [`SLACK`].
    pending: fn(Timestamp) -> Query,
    /// Computes the updates for one pending document. After them the document must no longer be pending, even if it is
    /// damaged.
    fixes: fn(&RawDocument) -> Result<Vec<Fix>>,
}

/// An update outside any transaction. It gives no organization a new stamp, so it must not edit what instances keep in a
/// roster: members, custom roles and teams. Migrate those in a change.
struct Fix {
    collection: &'static str,
    filter: Document,
    set: Document,
}

impl System {
    pub(crate) async fn begin_migration(&self) -> Result<()> {
        let (database, now) = (self.0.database(), self.0.now());
        let marks = database.migration_marks().await?;
        // All at once, so that each step's first check covers the time that the others take.
        for step in STEPS.iter().filter(|step| !marks.iter().any(|mark| mark.step == step.name)) {
            database
                .upsert(MigrationMark::COLLECTION, doc! { "_id": step.name }, doc! { "$min": { "checkedAt": now } })
                .await?;
        }
        for step in STEPS {
            let mark = marks.iter().find(|mark| mark.step == step.name);
            let is_complete = mark.is_some_and(|mark| mark.completed_at.is_some());
            // Looking for more would need every shard, and the janitor looks soon enough.
            if is_complete && database.is_mongos() {
                continue;
            }
            while self.advance(step, mark).await? && step.is_urgent && !is_complete {}
        }
        Ok(())
    }

    /// Runs one batch of each step, and returns whether more may be waiting.
    #[boxed]
    pub async fn migrate_some(&self) -> Result<bool> {
        let (marks, mut more) = (self.0.database().migration_marks().await?, false);
        for step in STEPS {
            more |= self.advance(step, marks.iter().find(|mark| mark.step == step.name)).await?;
        }
        Ok(more)
    }

    /// Runs one batch of a step, and returns whether it found anything to do.
    async fn advance(&self, step: &Step, mark: Option<&MigrationMark>) -> Result<bool> {
        let (database, now) = (self.0.database(), self.0.now());
        let checked_at = mark.map_or(now, |mark| mark.checked_at);
        let pending = database.unmigrated(step.collection, (step.pending)(checked_at - SLACK).limit(BATCH)).await?;

        let mut updates = BTreeMap::<_, Vec<_>>::new();
        for document in &pending {
            for Fix { collection, filter, set } in (step.fixes)(document)? {
                // The step's own collection comes last, since its documents are what finds the others after a crash.
                updates
                    .entry((collection == step.collection, collection))
                    .or_default()
                    .push((filter, doc! { "$set": set }));
            }
        }
        for ((_, collection), updates) in updates {
            database.update_each(collection, updates).await?;
        }

        let is_new = mark.is_none_or(|mark| mark.completed_at.is_none());
        if pending.is_empty() && (is_new || checked_at + SLACK < now) {
            let progress = doc! { "$min": { "completedAt": now }, "$max": { "checkedAt": now } };
            database.upsert(MigrationMark::COLLECTION, doc! { "_id": step.name }, progress).await?;
        }
        Ok(!pending.is_empty())
    }
}
