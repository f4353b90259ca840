//! Queries, counts and aggregations. Each asks its plan's overlay first, and ends within [`DEADLINE`].

use std::time::Duration;

use bson::{Document, RawDocumentBuf, Timestamp, doc};
use futures_util::{TryStreamExt, future::BoxFuture};
use mongodb::{
    ClientSession, Collection,
    options::{CountOptions, FindOptions, Hint},
    raw_batch_cursor::RawBatch,
};

use crate::{
    DEADLINE, Documents, Error, Overlay, Query, Result, Store, boxed,
    mongos::{Level, Reach},
    settle,
};

/// How long a query waits for all shards, before it settles for those that have answered. It may wait twice, which still
/// fits the time limit of a readiness probe.
const WAIT_FOR_LIVE_SHARDS: Duration = Duration::from_millis(900);
/// How long a lookup by a unique key waits for all shards, before it checks whether those that answered have the match.
const WAIT_FOR_A_MATCH: Duration = Duration::from_millis(500);

impl Store {
    /// Fails unless `collection` can be read from a primary. Through `mongos`, the primary of any shard that holds part of
    /// the collection is enough.
    #[boxed]
    pub async fn ping(&self, collection: &str) -> Result<()> {
        if !self.is_mongos() {
            self.connection.hello().await?;
        }
        let any = Query::default().using("_id_").only(doc! { "_id": 1 }).limit(1).on_live_shards();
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

    /// The consistency level for a query through `mongos`. `None` on a replica set, where a query is sent as it is.
    pub(crate) fn level_of(&self, query: &Query) -> Option<Level> {
        self.is_mongos().then(|| Level::of(query))
    }

    /// Runs a query at the given level. It may run in a batcher's task, so the caller must consult the overlay and choose
    /// the level beforehand.
    #[boxed]
    pub(crate) async fn find_at(&self, level: Option<Level>, collection: &str, query: Query) -> Result<Documents> {
        // A transaction cannot leave a shard out.
        let can_leave_out = matches!(level, Some(Level::Newest | Level::DurableFrom(_)));
        match query.reach {
            Reach::Live if can_leave_out => {
                self.find_on_live_shards(level, collection, query, WAIT_FOR_LIVE_SHARDS).await
            }
            Reach::UntilFound(all) if can_leave_out => {
                match self.find_on_live_shards(level, collection, query.clone(), WAIT_FOR_A_MATCH).await {
                    Ok(found) if !found.is_partial() || found.raw()?.len() >= all => Ok(found),
                    Ok(_) | Err(Error::Unavailable) => self.send_find(level, collection, query).await,
                    error => error,
                }
            }
            _ => self.send_find(level, collection, query).await,
        }
    }

    /// Runs a query, leaving out the shards that do not answer `within` the time. `mongos` logs a line for each query that
    /// allows partial results, so they are allowed only while some shard seems to be down.
    #[boxed]
    async fn find_on_live_shards(
        &self,
        level: Option<Level>,
        collection: &str,
        mut query: Query,
        within: Duration,
    ) -> Result<Documents> {
        query.options.max_time = Some(within);
        if !self.outages.is_any_suspected() {
            match self.send_find(level, collection, query.clone()).await {
                Err(Error::Unavailable) => self.outages.suspect_any(),
                outcome => return outcome,
            }
        }
        query.options.allow_partial_results = Some(true);
        let found = self.send_find(level, collection, query).await?;
        if found.is_partial() {
            self.outages.suspect_any();
        }
        Ok(found)
    }

    async fn send_find(&self, level: Option<Level>, name: &str, mut query: Query) -> Result<Documents> {
        // Everything in one round trip, where the default would stop after 101 documents.
        query.options.batch_size = Some(100_000);
        let collection = self.collection(name);
        let (batches, time) = if let Some(level) = level {
            self.read_through_mongos("find", collection, level, query, find_in).await?
        } else {
            let Query { filter, options, queue, .. } = query;
            let call = async move {
                collection.find(filter).with_options(options).max_time(DEADLINE).batch().await?.try_collect().await
            };
            (self.read("find", queue, call).await?, None)
        };
        Ok(Documents { collection: name.into(), batches, time })
    }

    #[boxed]
    pub async fn count(&self, collection: &str, query: Query) -> Result<u64> {
        check_overlay(collection, &query.filter)?;
        self.count_stored(collection, query).await
    }

    /// An upper bound on [`Self::count`]. Unlike the exact count, it need not wait for a group's earlier plans to commit.
    #[boxed]
    pub async fn count_at_most(&self, collection: &str, query: Query) -> Result<u64> {
        let added = Overlay::current().map_or(Ok(0), |overlay| overlay.most_added(collection))?;
        Ok(self.count_stored(collection, query).await? + added)
    }

    async fn count_stored(&self, collection: &str, query: Query) -> Result<u64> {
        let collection = self.collection(collection);
        let Some(level) = self.level_of(&query) else {
            let Query { filter, options, queue, .. } = query;
            let call = async move { collection.count_documents(filter).with_options(for_count(options)).await };
            return self.read("count", queue, call).await;
        };
        let route = query.route.clone();
        let (count, time) = self.read_through_mongos("count", collection, level, query, count_in).await?;
        Level::note_read(route.as_ref(), time);
        Ok(count)
    }

    /// Runs an aggregation. It sets no read concern, so through `mongos` no decision may depend on its result.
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

    /// Sends a read through `mongos` at the given level. Returns the result and the read's cluster time.
    async fn read_through_mongos<T: Send + 'static>(
        &self,
        kind: &'static str,
        collection: Collection<RawDocumentBuf>,
        level: Level,
        query: Query,
        send: InSession<T>,
    ) -> Result<(T, Option<Timestamp>)> {
        let Query { mut filter, mut options, queue, route, .. } = query;
        route.iter().for_each(|route| route.add_to(&mut filter));
        options.read_concern = level.concern();
        // A query with its own time limit is expected to time out now and then, so it does not count towards an outage.
        let mut pass = None;
        if options.max_time.is_none() {
            options.max_time =
                Some(pass.insert(self.outages.enter(collection.name(), route.as_ref()).await?).deadline());
        }
        let call = async move {
            let client = collection.client().clone();
            let outcome =
                level.read(client, |session| send(collection.clone(), filter.clone(), options.clone(), session)).await;
            pass.into_iter().for_each(|pass| pass.end(outcome.is_ok()));
            outcome
        };
        self.read(kind, queue, call).await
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

/// A function that sends a read in a session: [`find_in`] or [`count_in`].
type InSession<T> = for<'s> fn(
    Collection<RawDocumentBuf>,
    Document,
    FindOptions,
    &'s mut ClientSession,
) -> BoxFuture<'s, mongodb::error::Result<T>>;

fn find_in(
    collection: Collection<RawDocumentBuf>,
    filter: Document,
    options: FindOptions,
    session: &mut ClientSession,
) -> BoxFuture<'_, mongodb::error::Result<Vec<RawBatch>>> {
    Box::pin(async move {
        let mut cursor = collection.find(filter).with_options(options).session(&mut *session).batch().await?;
        cursor.stream(session).try_collect().await
    })
}

fn count_in(
    collection: Collection<RawDocumentBuf>,
    filter: Document,
    options: FindOptions,
    session: &mut ClientSession,
) -> BoxFuture<'_, mongodb::error::Result<u64>> {
    Box::pin(async move { collection.count_documents(filter).with_options(for_count(options)).session(session).await })
}

fn for_count(FindOptions { hint, read_concern, max_time, .. }: FindOptions) -> CountOptions {
    CountOptions::builder().hint(hint).read_concern(read_concern).max_time(max_time.unwrap_or(DEADLINE)).build()
}

fn check_overlay(collection: &str, filter: &Document) -> Result<()> {
    Overlay::current().map_or(Ok(()), |overlay| overlay.check(collection, filter))
}
