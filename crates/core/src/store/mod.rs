//! MongoDB: connecting and querying. `batcher` and `commit` make it fast; `settle` and `reaper` keep it right through
//! failovers and crashes.

mod batcher;
mod commit;
mod failure;
mod format;
mod indexes;
mod lease;
mod link;
mod query;
mod reaper;
mod reseal;
mod settle;
mod shared_reads;
mod transaction;
mod uri;
mod writes;

use std::sync::Arc;

use bson::{Document, doc};
use futures_util::TryStreamExt;
use mongodb::{
    Client, Collection, Database,
    options::{CountOptions, Hint},
};
use secrecy::ExposeSecret;
use serde::{Serialize, de::DeserializeOwned};

pub(crate) use batcher::Batcher;
pub(crate) use commit::Route;
pub(crate) use failure::DATABASE;
pub use format::StartError;
pub use lease::Lease;
pub use link::DatabaseObserver;
use link::Link;
pub(crate) use link::{DEADLINE, Term};
pub(crate) use query::Query;
pub(crate) use shared_reads::SharedReads;
pub(crate) use transaction::Outcome;
pub(crate) use writes::{Writes, in_commands};

use crate::{Config, Result, Turnstiles};

/// See [`Query::queued`].
const QUERIES_PER_KEY: usize = 16;

/// A document, and where it is kept.
pub(crate) trait Stored: Serialize + DeserializeOwned + Send + Sync + Unpin + 'static {
    const COLLECTION: &'static str;
}

#[derive(Clone)]
pub(crate) struct Store {
    link: Link,
    /// With `directConnection=true` the driver reads from its one node even after that has become a secondary.
    is_direct: bool,
    queues: Arc<Turnstiles<String>>,
    commits: commit::SharedCommits,
    barrier: settle::Barrier,
    _reaper: Arc<reaper::Reaper>,
}

impl Store {
    pub(crate) async fn open(config: &Config) -> Result<Self, StartError> {
        let mark = reaper::mark(&config.database);
        let options = uri::options(config.mongodb_uri.expose_secret(), &mark).await.map_err(StartError::Uri)?;
        let is_direct = options.direct_connection == Some(true);
        let database = Client::with_options(options).map_err(StartError::Uri)?.database(&config.database);
        let link = Link::new(database, config.observer.clone());
        link.note_term(&format::prepare(link.database(), &config.keys).await?);
        Ok(Self {
            is_direct,
            queues: Arc::new(Turnstiles::new(QUERIES_PER_KEY)),
            commits: commit::shared(link.clone()),
            barrier: settle::barrier(link.clone()),
            _reaper: Arc::new(reaper::Reaper::start(link.clone())),
            link,
        })
    }

    pub(crate) fn database(&self) -> &Database {
        self.link.database()
    }

    pub(crate) fn collection<T: Stored>(&self) -> Collection<T> {
        self.database().collection(T::COLLECTION)
    }

    pub(crate) fn term(&self) -> Term {
        self.link.term()
    }

    /// Makes one call, within the deadline.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        kind: &'static str,
        call: impl Future<Output = mongodb::error::Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.link.run(kind, call).await
    }

    async fn read<T: Send + 'static>(
        &self,
        kind: &'static str,
        queue: Option<String>,
        call: impl Future<Output = mongodb::error::Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (call, place) = (Box::pin(call), if let Some(key) = queue { self.queues.enter(key).await } else { None });
        if self.is_direct {
            Box::pin(self.ping()).await?;
        }
        // The place is held for as long as the connection is, even if the caller has gone.
        let found = self.run(kind, async move { (call.await, place).0 }).await?;
        settle::note_read();
        Ok(found)
    }

    pub(crate) async fn find<T: Stored>(&self, query: impl Into<Query>) -> Result<Vec<T>> {
        self.find_in(T::COLLECTION, query.into()).await
    }

    /// For a part of a document, or one that may not have its usual shape.
    pub(crate) async fn find_in<T>(
        &self,
        collection: &str,
        Query { filter, mut options, queue }: Query,
    ) -> Result<Vec<T>>
    where
        T: DeserializeOwned + Send + Sync + Unpin + 'static,
    {
        // Everything in one round trip, where the default would stop after 101 documents.
        options.batch_size = Some(100_000);
        options.max_time = Some(DEADLINE);
        let collection = self.database().collection::<T>(collection);
        self.read(
            "find",
            queue,
            async move { collection.find(filter).with_options(options).await?.try_collect().await },
        )
        .await
    }

    pub(crate) async fn first<T: Stored>(&self, query: impl Into<Query>) -> Result<Option<T>> {
        Ok(self.find(query.into().limit(1)).await?.pop())
    }

    pub(crate) async fn count<T: Stored>(&self, query: impl Into<Query>) -> Result<u64> {
        self.count_in(T::COLLECTION, query.into()).await
    }

    pub(crate) async fn count_in(&self, collection: &str, query: Query) -> Result<u64> {
        let collection = self.database().collection::<Document>(collection);
        let options = CountOptions::builder().hint(query.options.hint).max_time(DEADLINE).build();
        self.read(
            "count",
            query.queue,
            async move { collection.count_documents(query.filter).with_options(options).await },
        )
        .await
    }

    pub(crate) async fn aggregate<T>(&self, collection: &str, index: &str, pipeline: Vec<Document>) -> Result<Vec<T>>
    where
        T: DeserializeOwned + Send + Sync + Unpin + 'static,
    {
        let (collection, index) = (self.database().collection::<Document>(collection), Hint::Name(index.into()));
        let call = async move {
            collection.aggregate(pipeline).hint(index).max_time(DEADLINE).with_type::<T>().await?.try_collect().await
        };
        self.read("aggregate", None, call).await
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
            let collection = self.database().collection::<Document>(collection);
            self.run("delete", async move { collection.delete_many(filter).hint(Hint::Name("_id_".into())).await })
                .await?;
        }
        Ok(found.len() == BATCH as usize)
    }

    /// Fails unless a primary answers.
    pub(crate) async fn ping(&self) -> Result<()> {
        self.link.hello().await.map(drop)
    }
}
