//! Writes down attempts. Those that end at about the same time share one command, and so one flush to disk.

use bson::{Document, RawArrayBuf, RawDocumentBuf, doc, rawdoc};

use super::Delivery;
use crate::{
    Error, Result,
    store::{Batcher, DATABASE, Store, Stored, in_commands},
};

const MAX_SHARED: usize = 1000;

pub(crate) struct Recorder(Batcher<RawDocumentBuf, ()>);

impl Recorder {
    pub(crate) fn new(store: &Store) -> Self {
        let store = store.clone();
        Self(Batcher::overlapping(2, MAX_SHARED, move |updates| write(store.clone(), updates)))
    }

    /// Takes filters, each with its update.
    pub(super) async fn update(&self, updates: Vec<(Document, Document)>) -> Result<()> {
        let statements =
            updates.into_iter().map(|(filter, update)| RawDocumentBuf::try_from(&doc! { "q": filter, "u": update }));
        self.0.submit(statements.collect::<Result<Vec<_>, _>>()?).await.map(drop)
    }
}

async fn write(store: Store, updates: Vec<RawDocumentBuf>) -> Result<()> {
    for (_, command) in in_commands(&updates) {
        send(&store, command).await?;
    }
    Ok(())
}

async fn send(store: &Store, updates: RawArrayBuf) -> Result<()> {
    let database = store.database().clone();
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
