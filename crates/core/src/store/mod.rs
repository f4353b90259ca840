//! MongoDB: connecting, querying, and the two pieces that make it fast, `batcher` and `commit`.

mod batcher;
mod commit;
mod failure;
mod format;
mod indexes;
mod lease;
mod reseal;
mod shared_reads;
mod writes;

use std::{sync::Arc, time::Duration};

use bson::{Document, doc};
use futures_util::TryStreamExt;
use mongodb::{
    Client, Collection, Database,
    options::{ClientOptions, CountOptions, FindOptions, Hint, ReadConcern, ReadPreference, WriteConcern},
};
use secrecy::ExposeSecret;
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::Instant;

pub(crate) use batcher::Batcher;
pub(crate) use commit::{Committer, Outcome};
pub(crate) use failure::DATABASE;
pub use format::StartError;
pub use lease::Lease;
pub(crate) use shared_reads::SharedReads;
pub(crate) use writes::Writes;

use crate::{Config, Error, Result};

/// No call to the database outlasts this, which leaves time to answer within a request's ten seconds.
pub(crate) const DEADLINE: Duration = Duration::from_secs(8);

/// Told the kind and duration of each call to the database.
pub type DatabaseObserver = Arc<dyn Fn(&'static str, Duration) + Send + Sync>;

/// A document, and where it is kept.
pub(crate) trait Stored: Serialize + DeserializeOwned + Send + Sync + Unpin + 'static {
    const COLLECTION: &'static str;
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Query {
    pub(crate) filter: Document,
    options: FindOptions,
}

impl Query {
    pub(crate) fn sort(mut self, order: Document) -> Self {
        self.options.sort = Some(order);
        self
    }

    pub(crate) fn limit(mut self, limit: u32) -> Self {
        self.options.limit = Some(limit.into());
        self
    }

    /// Names the index, which spares the planner's trial runs and its surprises.
    pub(crate) fn using(mut self, index: &str) -> Self {
        self.options.hint = Some(Hint::Name(index.into()));
        self
    }

    pub(crate) fn only(mut self, fields: Document) -> Self {
        self.options.projection = Some(fields);
        self
    }

    /// Sees only what a failover cannot take back.
    pub(crate) fn durable(mut self) -> Self {
        self.options.read_concern = Some(ReadConcern::majority());
        self
    }
}

impl From<Document> for Query {
    fn from(filter: Document) -> Self {
        Self { filter, options: FindOptions::default() }
    }
}

#[derive(Clone)]
pub(crate) struct Store {
    database: Database,
    observer: DatabaseObserver,
    committer: Committer,
}

impl Store {
    pub(crate) async fn open(config: &Config) -> Result<Self, StartError> {
        let mut options = ClientOptions::parse(config.mongodb_uri.expose_secret()).await.map_err(StartError::Uri)?;
        options.app_name.get_or_insert_with(|| "orgs".into());
        options.max_pool_size.get_or_insert(64);
        options.connect_timeout.get_or_insert(Duration::from_secs(5));
        options.server_selection_timeout.get_or_insert(Duration::from_secs(5));
        // The guarantees rest on these three, so the URI has no say in them.
        options.write_concern = Some(WriteConcern::majority());
        options.read_concern = None;
        options.selection_criteria = Some(ReadPreference::Primary.into());

        let database = Client::with_options(options).map_err(StartError::Uri)?.database(&config.database);
        format::prepare(&database, &config.keys).await?;
        let committer = Committer::new(database.clone(), config.observer.clone());
        Ok(Self { database, observer: config.observer.clone(), committer })
    }

    pub(crate) fn database(&self) -> &Database {
        &self.database
    }

    pub(crate) fn collection<T: Stored>(&self) -> Collection<T> {
        self.database.collection(T::COLLECTION)
    }

    /// Runs a call in a task of its own: the driver's futures must not be dropped halfway, and a request's are whenever
    /// its client goes away.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        kind: &'static str,
        call: impl Future<Output = mongodb::error::Result<T>> + Send + 'static,
    ) -> Result<T> {
        let started = Instant::now();
        let outcome = tokio::spawn(tokio::time::timeout(DEADLINE, Box::pin(call))).await;
        (self.observer)(kind, started.elapsed());
        Ok(outcome.map_err(Error::internal)?.map_err(|_| Error::Unavailable(DATABASE))??)
    }

    pub(crate) async fn find<T: Stored>(&self, query: impl Into<Query>) -> Result<Vec<T>> {
        self.find_in(T::COLLECTION, query.into()).await
    }

    /// For a part of a document, or one that may not have its usual shape.
    pub(crate) async fn find_in<T>(&self, collection: &str, Query { filter, mut options }: Query) -> Result<Vec<T>>
    where
        T: DeserializeOwned + Send + Sync + Unpin + 'static,
    {
        // Everything in one round trip, where the default would stop after 101 documents.
        options.batch_size = Some(100_000);
        options.max_time = Some(DEADLINE);
        let collection = self.database.collection::<T>(collection);
        self.run("find", async move { collection.find(filter).with_options(options).await?.try_collect().await }).await
    }

    pub(crate) async fn first<T: Stored>(&self, query: impl Into<Query>) -> Result<Option<T>> {
        Ok(self.find(query.into().limit(1)).await?.pop())
    }

    pub(crate) async fn count<T: Stored>(&self, query: impl Into<Query>) -> Result<u64> {
        self.count_in(T::COLLECTION, query.into()).await
    }

    pub(crate) async fn count_in(&self, collection: &str, query: Query) -> Result<u64> {
        let collection = self.database.collection::<Document>(collection);
        let options = CountOptions::builder().hint(query.options.hint).max_time(DEADLINE).build();
        self.run("count", async move { collection.count_documents(query.filter).with_options(options).await }).await
    }

    /// Updates outside any transaction: for bookkeeping, never for a change to an organization.
    pub(crate) async fn update<T: Stored>(&self, filter: Document, update: Document) -> Result<u64> {
        let collection = self.collection::<T>();
        self.run("update", async move { Ok(collection.update_many(filter, update).await?.matched_count) }).await
    }

    /// Deletes up to a thousand matches outside any transaction, and says whether there may be more.
    pub(crate) async fn delete_some(&self, collection: &str, query: impl Into<Query>) -> Result<bool> {
        const BATCH: u32 = 1000;
        let query = query.into();
        let found: Vec<Document> = self.find_in(collection, query.clone().only(doc! { "_id": 1 }).limit(BATCH)).await?;
        let ids: Vec<_> = found.iter().filter_map(|document| document.get("_id")).collect();
        if !ids.is_empty() {
            let filter = doc! { "$and": [{ "_id": { "$in": ids } }, query.filter] };
            let collection = self.database.collection::<Document>(collection);
            self.run("delete", async move { collection.delete_many(filter).hint(Hint::Name("_id_".into())).await })
                .await?;
        }
        Ok(found.len() == BATCH as usize)
    }

    pub(crate) async fn commit(&self, writes: Writes, alone: bool) -> Result<Outcome> {
        self.committer.commit(writes, alone).await
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        let database = self.database.clone();
        self.run("ping", async move { database.run_command(doc! { "ping": 1 }).await.map(drop) }).await
    }
}
