//! Queries, counts and aggregations. Each asks its plan's overlay first, and ends within [`DEADLINE`].

use std::time::Duration;

use bson::{Document, RawDocumentBuf, doc};
use futures_util::TryStreamExt;
use mongodb::{
    Collection,
    options::{CountOptions, FindOptions, Hint},
};

use crate::{
    DEADLINE, Documents, Error, Overlay, Query, Result, Store, boxed,
    mongos::{Level, Reach},
    settle,
};

/// How long a query that may not need every shard waits for all of them at first.
const WAIT_FOR_ALL_SHARDS: Duration = Duration::from_millis(500);
const SHARD_ANSWERS_WITHIN: Duration = Duration::from_secs(1);

impl Store {
    /// Fails unless a primary answers. Through `mongos`, that of any shard that has some of `collection` will do.
    #[boxed]
    pub async fn ping(&self, collection: &str) -> Result<()> {
        if !self.is_mongos() {
            return self.connection.hello().await.map(drop);
        }
        let any = Query::default().using("_id_").only(doc! { "_id": 1 }).limit(1).on_live_shards(SHARD_ANSWERS_WITHIN);
        let found = self.find(collection, any).await?;
        if found.is_partial() && found.raw()?.is_empty() { Err(Error::Unavailable) } else { Ok(()) }
    }

    #[boxed]
    pub async fn find(&self, collection: &str, query: Query) -> Result<Documents> {
        check_overlay(collection, &query.filter)?;
        let Some(level) = self.level_of(&query) else { return self.find_at(None, collection, query).await };
        let route = query.route.clone();
        self.find_at(Some(level), collection, query).await.inspect(|found| Level::note_read(route.as_ref(), found.time))
    }

    /// `None` on a replica set, where a query is sent as it is.
    pub(crate) fn level_of(&self, query: &Query) -> Option<Level> {
        self.is_mongos().then(|| Level::of(query))
    }

    /// It may run in another task than that of the caller, who sees to the overlay and the level.
    pub(crate) async fn find_at(&self, level: Option<Level>, collection: &str, query: Query) -> Result<Documents> {
        if let (Some(_), Reach::UntilFound(all)) = (level, query.reach) {
            match self.send_find(level, collection, query.clone().on_live_shards(WAIT_FOR_ALL_SHARDS)).await {
                Ok(found) if !found.is_partial() || found.raw()?.len() >= all => return Ok(found),
                Ok(_) | Err(Error::Unavailable) => {}
                Err(error) => return Err(error),
            }
        }
        self.send_find(level, collection, query).await
    }

    async fn send_find(&self, level: Option<Level>, collection: &str, mut query: Query) -> Result<Documents> {
        // Everything in one round trip, where the default would stop after 101 documents.
        query.options.batch_size = Some(100_000);
        query.options.max_time = Some(DEADLINE);
        let (name, collection, queue) = (collection.to_owned(), self.collection(collection), query.queue.take());
        let Some(level) = level else {
            let call = async move {
                collection.find(query.filter).with_options(query.options).batch().await?.try_collect().await
            };
            return Ok(Documents { collection: name, batches: self.read("find", queue, call).await?, time: None });
        };
        let (filter, options) = through_mongos(query, level);
        let call = async move {
            let mut session = level.session(collection.client()).await?;
            let mut cursor = collection.find(filter).with_options(options).session(&mut session).batch().await?;
            let batches = cursor.stream(&mut session).try_collect().await?;
            Ok(Documents { collection: name, batches, time: session.operation_time() })
        };
        self.read("find", queue, call).await
    }

    #[boxed]
    pub async fn count(&self, collection: &str, query: Query) -> Result<u64> {
        check_overlay(collection, &query.filter)?;
        self.count_stored(collection, query).await
    }

    /// An upper bound of [`Self::count`]. Unlike that, it need not wait for the earlier plans in a group to commit.
    #[boxed]
    pub async fn count_at_most(&self, collection: &str, query: Query) -> Result<u64> {
        let added = Overlay::current().map_or(Ok(0), |overlay| overlay.most_added(collection))?;
        Ok(self.count_stored(collection, query).await? + added)
    }

    async fn count_stored(&self, collection: &str, mut query: Query) -> Result<u64> {
        let (collection, level, queue) = (self.collection(collection), self.level_of(&query), query.queue.take());
        let (filter, FindOptions { hint, read_concern, .. }) =
            if let Some(level) = level { through_mongos(query, level) } else { (query.filter, query.options) };
        let options = CountOptions::builder().hint(hint).read_concern(read_concern).max_time(DEADLINE).build();
        let call = async move {
            let count = collection.count_documents(filter).with_options(options);
            let Some(level) = level else { return Ok((count.await?, None)) };
            let mut session = level.session(collection.client()).await?;
            Ok((count.session(&mut session).await?, session.operation_time()))
        };
        let (count, time) = self.read("count", queue, call).await?;
        Level::note_read(None, time);
        Ok(count)
    }

    /// It has no read concern, so through `mongos` nothing may rest on it.
    #[boxed]
    pub async fn aggregate(&self, collection: &str, index: &str, pipeline: Vec<Document>) -> Result<Documents> {
        check_overlay(collection, &Document::new())?;
        let (name, collection, index) = (collection.to_owned(), self.collection(collection), Hint::Name(index.into()));
        let call = async move {
            collection.aggregate(pipeline).hint(index).max_time(DEADLINE).batch().await?.try_collect().await
        };
        Ok(Documents { collection: name, batches: self.read("aggregate", None, call).await?, time: None })
    }

    pub(crate) fn collection(&self, name: &str) -> Collection<RawDocumentBuf> {
        self.connection.database().collection(name)
    }

    async fn read<T: Send + 'static>(
        &self,
        kind: &'static str,
        queue: Option<String>,
        call: impl Future<Output = mongodb::error::Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (call, permit) =
            (Box::pin(call), if let Some(key) = queue { self.queues.acquire(key).await } else { None });
        if self.is_direct {
            self.connection.hello().await?;
        }
        // The permit is held for as long as the connection is, even if the caller has gone.
        let found = self.connection.run(kind, async move { (call.await, permit).0 }).await?;
        settle::note_read();
        Ok(found)
    }
}

fn through_mongos(query: Query, level: Level) -> (Document, FindOptions) {
    let Query { mut filter, mut options, route, reach, .. } = query;
    if let Some(route) = route {
        route.add_to(&mut filter);
    }
    if let Reach::Live(within) = reach {
        (options.allow_partial_results, options.max_time) = (Some(true), Some(within));
    }
    options.read_concern = Some(level.concern());
    (filter, options)
}

fn check_overlay(collection: &str, filter: &Document) -> Result<()> {
    Overlay::current().map_or(Ok(()), |overlay| overlay.check(collection, filter))
}
