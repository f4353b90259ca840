//! Instances of format 2 match a record with members by its primary address alone. For each record that such an
//! instance has created, deactivated or reactivated, the janitor matches the remaining addresses, so that nobody who
//! has left the company keeps access because of an upgrade.

use bson::{Document, doc};
use orgs_model::{DirectoryUserId, Error, Result, directory::DirectoryUser};
use orgs_tenant::{By, Query, System, boxed};

use crate::Orgs;

const A_STEP: u32 = 200;

impl Orgs {
    #[boxed]
    pub async fn match_old_directory_records(&self, system: &System) -> Result<()> {
        for (matched_as_active, is_active) in [(None, false), (Some(true), false), (None, true), (Some(false), true)] {
            self.match_all(system, doc! { "matchedAsActive": matched_as_active, "isActive": is_active }).await?;
        }
        Ok(())
    }

    async fn match_all(&self, system: &System, mut filter: Document) -> Result<()> {
        let mut after = DirectoryUserId::LOWEST;
        loop {
            filter.insert("_id", doc! { "$gt": after });
            let next = Query::from(filter.clone()).using("by_matching").sort(doc! { "_id": 1 }).limit(A_STEP);
            let found: Vec<DirectoryUser> = system.everywhere().find_undamaged(next.on_live_shards()).await?;
            let Some(last) = found.last() else { return Ok(()) };
            after = last.id;
            for record in &found {
                if let Err(error) = self.settled(self.match_one(system, record)).await? {
                    let org = record.organization_id;
                    tracing::warn!(%org, cause = error.detail(), "members cannot follow their directory yet");
                }
            }
        }
    }

    async fn match_one(&self, system: &System, record: &DirectoryUser) -> Result<()> {
        let scope = system.scope(record.organization_id);
        match self.match_again(&scope, By::System(system), record.id).await {
            // Its organization or its directory is gone, or someone whom it would reinstate has no seat.
            Ok(()) | Err(Error::NotFound(_) | Error::LimitExceeded { .. }) => {}
            Err(error) => return Err(error),
        }
        let as_read = doc! { "_id": record.id, "isActive": record.is_active };
        scope.note::<DirectoryUser>(as_read, doc! { "$set": { "matchedAsActive": record.is_active } }).await
    }
}
