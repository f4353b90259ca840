//! Updates outside any transaction. Those that come at about the same time share one command, and so one flush to disk.

use bson::{Document, RawDocumentBuf, doc, rawdoc};

use crate::{Error, Result, Store, batcher::Batcher, boxed, writes::in_commands};

const MAX_SHARED: usize = 1000;

pub struct SharedUpdates(Batcher<RawDocumentBuf, ()>);

impl SharedUpdates {
    pub fn new(store: &Store, collection: &'static str) -> Self {
        let store = store.clone();
        Self(Batcher::overlapping(2, MAX_SHARED, move |updates| write(store.clone(), collection, updates)))
    }

    /// Takes filters, each with its update.
    #[boxed]
    pub async fn update(&self, updates: Vec<(Document, Document)>) -> Result<()> {
        self.0.submit(statements(updates)?).await.map(drop)
    }
}

impl Store {
    /// Takes filters, each with its update, and sends them in a command that no other caller shares.
    #[boxed]
    pub async fn update_each(&self, collection: &'static str, updates: Vec<(Document, Document)>) -> Result<()> {
        write(self.clone(), collection, statements(updates)?).await
    }
}

fn statements(updates: Vec<(Document, Document)>) -> Result<Vec<RawDocumentBuf>> {
    updates
        .into_iter()
        .map(|(filter, update)| Ok(RawDocumentBuf::try_from(&doc! { "q": filter, "u": update })?))
        .collect()
}

async fn write(store: Store, collection: &'static str, updates: Vec<RawDocumentBuf>) -> Result<()> {
    for (_, updates) in in_commands(&updates) {
        let database = store.connection.database().clone();
        let command =
            rawdoc! { "update": collection, "updates": updates, "ordered": false, "writeConcern": { "w": "majority" } };
        let reply = store.connection.run("update", async move { database.run_raw_command(command).await }).await?;
        if let Some(cause) = reply.get("writeErrors").or(reply.get("writeConcernError")) {
            tracing::warn!(collection, %cause, "updates were not recorded");
            return Err(Error::Unavailable);
        }
    }
    Ok(())
}
