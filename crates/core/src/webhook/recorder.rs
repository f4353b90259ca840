//! Writes down attempts. Those that end at about the same time share one command, and so one flush to disk.

use bson::{Document, RawArrayBuf, RawDocumentBuf, doc, rawdoc};

use super::Delivery;
use crate::{
    Error, Result,
    store::{Batcher, DATABASE, Store, Stored},
};

const MAX_SHARED: usize = 1000;

pub(crate) struct Recorder(Batcher<RawDocumentBuf, ()>);

impl Recorder {
    pub(crate) fn new(store: &Store) -> Self {
        let store = store.clone();
        Self(Batcher::new(MAX_SHARED, move |updates| write(store.clone(), updates)))
    }

    pub(super) async fn update(&self, filter: Document, update: Document) -> Result<()> {
        self.0.submit([RawDocumentBuf::try_from(&doc! { "q": filter, "u": update })?]).await.map(drop)
    }
}

async fn write(store: Store, updates: Vec<RawDocumentBuf>) -> Result<()> {
    let (database, updates) = (store.database().clone(), updates.into_iter().collect::<RawArrayBuf>());
    let command = rawdoc! { "update": Delivery::COLLECTION, "updates": updates, "ordered": false, "writeConcern": { "w": "majority" } };
    let reply = store.run("update", async move { database.run_raw_command(command).await }).await?;
    match reply.get("writeErrors").or(reply.get("writeConcernError")) {
        Some(cause) => {
            tracing::warn!(%cause, "attempts were not recorded");
            Err(Error::Unavailable(DATABASE))
        }
        None => Ok(()),
    }
}
