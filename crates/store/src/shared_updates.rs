//! Updates outside any transaction. Those that come at about the same time share one command, and so one flush to disk.

use bson::{Document, RawDocumentBuf, doc, rawdoc};

use crate::{Error, Result, Route, Store, WeakMap, batcher::Batcher, boxed, writes::in_commands};

const MAX_SHARED: usize = 1000;

pub struct SharedUpdates {
    store: Store,
    collection: &'static str,
    on_replica_set: Batcher<RawDocumentBuf, ()>,
    /// One batcher per route. Through `mongos`, only updates with the same route share a command.
    by_route: WeakMap<Route, Batcher<RawDocumentBuf, ()>>,
}

fn batcher(store: &Store, collection: &'static str) -> Batcher<RawDocumentBuf, ()> {
    let store = store.clone();
    Batcher::overlapping(2, MAX_SHARED, move |updates| write(store.clone(), collection, updates))
}

impl SharedUpdates {
    pub fn new(store: &Store, collection: &'static str) -> Self {
        Self {
            store: store.clone(),
            collection,
            on_replica_set: batcher(store, collection),
            by_route: WeakMap::default(),
        }
    }

    /// Applies `(filter, update)` pairs, in a command that concurrent callers may share.
    #[boxed]
    pub async fn update(&self, route: Route, mut updates: Vec<(Document, Document)>) -> Result<()> {
        if !self.store.is_mongos() {
            return self.on_replica_set.submit(statements(updates)?).await.map(drop);
        }
        updates.iter_mut().for_each(|(filter, _)| route.add_to(filter));
        let shared = self.by_route.get_or_make(route, || batcher(&self.store, self.collection));
        shared.submit(statements(updates)?).await.map(drop)
    }
}

impl Store {
    /// Applies `(filter, update)` pairs outside any transaction, in a command that no other caller shares.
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
