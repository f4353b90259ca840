//! Stores imported organizations, each whole or not at all.
//!
//! An organization can be too large for one transaction. So the loader first stores an [`Arrival`] marker for it, and then
//! its parts, outside any transaction. The parts stay invisible, because every API first reads the organization's own
//! document. One commit at the end stores that document and deletes the marker. If a marker is left over, the next run
//! deletes its organization's parts.

use std::{
    collections::{HashMap, HashSet},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use bson::{RawDocumentBuf, doc, oid::ObjectId};
use futures_util::FutureExt;
use orgs_model::{
    Error, OrgId, Result,
    document::{ORG, Stored},
    import::{Arrival, Part},
    organization::Organization,
    reservation::UniqueName,
};
use orgs_store::boxed;
use tokio::task::JoinSet;

use crate::{Draft, Intent, System};

const BATCH_DOCUMENTS: usize = 1000;
const BATCH_BYTES: usize = 2 * 1024 * 1024;
const BATCHES_IN_FLIGHT: usize = 3;

/// Stores the organizations of one import run. Only one loader may work on a database at a time.
pub struct Loader {
    system: System,
    run: ObjectId,
    /// For each collection: the parts that wait for a full batch, and their size.
    waiting: HashMap<&'static str, (Vec<RawDocumentBuf>, usize)>,
    in_flight: JoinSet<Result<Vec<RawDocumentBuf>>>,
    refused: Vec<RawDocumentBuf>,
}

impl System {
    /// Starts an import run, and deletes what a killed import has left. Returns the loader, and the number of half-stored
    /// organizations that were cleaned up.
    #[boxed]
    pub async fn begin_loading(&self) -> Result<(Loader, usize)> {
        let (database, run) = (self.0.database(), self.0.new_id());
        database.record_old_instances_gone().await?;
        // Take over the arrivals. If the earlier import has only stalled, it can now finish none of them.
        database
            .update(Arrival::COLLECTION, doc! { "_id": { "$exists": true } }, doc! { "$set": { "run": run } })
            .await?;
        let left = Vec::from_iter(database.arriving().await?);
        let loader = Loader {
            system: self.clone(),
            run,
            waiting: HashMap::new(),
            in_flight: JoinSet::new(),
            refused: Vec::new(),
        };
        loader.discard(&left).await?;
        Ok((loader, left.len()))
    }
}

impl Loader {
    /// Stores an [`Arrival`] for each organization. Call it before adding any of their parts.
    #[boxed]
    pub async fn announce(&self, orgs: &[OrgId]) -> Result<()> {
        let arrivals = orgs.iter().map(|&id| bson::serialize_to_raw_document_buf(&Arrival { id, run: self.run }));
        let arrivals = arrivals.collect::<Result<Vec<_>, _>>()?;
        if arrivals.is_empty() || self.system.0.database().insert_many(Arrival::COLLECTION, arrivals).await?.is_empty()
        {
            return Ok(());
        }
        Err(Error::internal("another import is storing the same organizations"))
    }

    pub async fn add(&mut self, Part { collection, bytes }: Part) -> Result<()> {
        let (batch, size) = self.waiting.entry(collection).or_default();
        *size += bytes.as_bytes().len();
        batch.push(bytes);
        if batch.len() >= BATCH_DOCUMENTS || *size >= BATCH_BYTES { self.send(collection).await } else { Ok(()) }
    }

    #[boxed]
    async fn send(&mut self, collection: &'static str) -> Result<()> {
        self.wait_until_in_flight(BATCHES_IN_FLIGHT - 1).await?;
        if let Some((batch, _)) = self.waiting.remove(collection) {
            let system = self.system.clone();
            self.in_flight.spawn(async move { system.0.database().insert_many(collection, batch).await });
        }
        Ok(())
    }

    async fn wait_until_in_flight(&mut self, most: usize) -> Result<()> {
        while self.in_flight.len() > most
            && let Some(sent) = self.in_flight.join_next().await
        {
            self.refused.extend(sent.map_err(Error::internal)??);
        }
        Ok(())
    }

    /// Waits until every part is stored. Returns the organizations with a part that could not be stored, because another
    /// document has taken its id in the meantime.
    #[boxed]
    pub async fn flush(&mut self) -> Result<HashSet<OrgId>> {
        for collection in Part::COLLECTIONS {
            if self.waiting.contains_key(collection) {
                self.send(collection).await?;
            }
        }
        self.wait_until_in_flight(0).await?;
        Ok(self.refused.drain(..).filter_map(|part| OrgId::of(&part).ok()).collect())
    }

    /// Makes an organization visible by storing its own document. Flush its parts first. If another organization has one of
    /// its unique names, this stores nothing and returns that name.
    #[boxed]
    pub async fn reveal(&self, org: &Organization) -> Result<Option<UniqueName>> {
        let has_tried = &AtomicBool::new(false);
        let tenants = &self.system.0;
        tenants
            .write(Intent::bookkeeping(), |draft| self.plan_reveal(draft, org, has_tried.swap(true, Relaxed)).boxed())
            .await
    }

    /// The plan of [`Self::reveal`]. The import has already found the names free, so they are checked again only after a
    /// failed commit.
    async fn plan_reveal(
        &self,
        draft: &mut Draft<'_>,
        org: &Organization,
        has_failed: bool,
    ) -> Result<Option<UniqueName>> {
        let (tenants, names) = (&self.system.0, UniqueName::of_organization(org));
        for name in names.iter().filter(|_| has_failed) {
            if tenants.database().is_name_taken(name).await? {
                return Ok(Some(name.clone()));
            }
        }
        for name in &names {
            tenants.database().reserve(name, org.id, tenants.new_id(), &mut draft.staged).await?;
        }
        draft.staged.insert(org)?;
        draft.staged.delete_one::<Arrival>(doc! { "_id": org.id, "run": self.run }).map(|()| None)
    }

    /// Deletes the parts of organizations that were announced, and will not be revealed. Flush first.
    #[boxed]
    pub async fn discard(&self, orgs: &[OrgId]) -> Result<()> {
        if orgs.is_empty() {
            return Ok(());
        }
        let database = self.system.0.database();
        // An import that had stalled may have announced an organization that another import has finished.
        let whole = database.whole(orgs).await?;
        let half_done: Vec<_> = orgs.iter().filter(|org| !whole.contains(org)).collect();
        for collection in Part::COLLECTIONS {
            while database.delete_some(collection, doc! { ORG: { "$in": &half_done } }).await? {}
        }
        while database.delete_some(Arrival::COLLECTION, doc! { "_id": { "$in": orgs }, "run": self.run }).await? {}
        Ok(())
    }
}
