//! Reads that all see the database as it was at one instant. No failover can roll back what they have seen.

use bson::RawDocument;
use futures_util::TryStreamExt;
use mongodb::ClientSession;

use crate::{DEADLINE, Documents, Error, Query, Result, Store, boxed};

/// A view of the database at the instant of its first read, for an operator's command. It has no deadline of its own, but
/// MongoDB keeps a snapshot for only five minutes by default.
pub struct Snapshot {
    store: Store,
    session: ClientSession,
}

impl Store {
    #[boxed]
    pub async fn snapshot(&self) -> Result<Snapshot> {
        let session = self.connection.database().client().start_session().snapshot(true).await?;
        Ok(Snapshot { store: self.clone(), session })
    }

    /// Runs each query on its collection, all at one instant and within [`DEADLINE`]. The result is in the same order.
    /// It stops, and gives `None`, once the answers have more than `max_bytes`.
    #[boxed]
    pub async fn find_together(
        &self,
        queries: Vec<(&'static str, Query)>,
        max_bytes: usize,
    ) -> Result<Option<Vec<Documents>>> {
        let (Snapshot { store, mut session }, mut found, mut bytes) = (self.snapshot().await?, Vec::new(), 0);
        let call = async move {
            for (name, Query { filter, options, .. }) in queries {
                let collection = store.collection(name);
                let find = collection.find(filter).with_options(options).max_time(DEADLINE);
                let mut cursor = find.session(&mut session).batch().await?;
                let (mut stream, mut batches) = (cursor.stream(&mut session), Vec::new());
                while let Some(batch) = stream.try_next().await? {
                    bytes += batch.as_raw_document().as_bytes().len();
                    if bytes > max_bytes {
                        return Ok(None);
                    }
                    batches.push(batch);
                }
                found.push(Documents { collection: name.into(), batches, time: None });
            }
            mongodb::error::Result::Ok(Some(found))
        };
        self.connection.run("snapshot", call).await
    }
}

impl Snapshot {
    /// Calls `each` with every match, and keeps only one batch of matches in memory at a time.
    #[boxed]
    pub async fn scan(
        &mut self,
        collection: &str,
        query: Query,
        each: &mut (dyn FnMut(&RawDocument) + Send),
    ) -> Result<()> {
        let collection = self.store.collection(collection);
        let find = collection.find(query.filter).with_options(query.options).batch_size(1000);
        let mut cursor = find.session(&mut self.session).batch().await?;
        let mut batches = cursor.stream(&mut self.session);
        while let Some(batch) = batches.try_next().await? {
            for entry in batch.doc_slices()? {
                each(entry?.as_document().ok_or_else(|| Error::internal("a result is no document"))?);
            }
        }
        Ok(())
    }
}
