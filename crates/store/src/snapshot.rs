//! Reads that all see the database as it was at one instant. They are for an operator's command, so they have no deadline
//! but MongoDB's own: it keeps a snapshot for five minutes by default.

use bson::RawDocument;
use futures_util::TryStreamExt;
use mongodb::ClientSession;

use crate::{Error, Query, Result, Store, boxed};

/// Its instant is that of its first read.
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
}

impl Snapshot {
    /// Calls `each` with every match, and holds one batch of them at a time.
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
