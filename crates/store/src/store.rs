use std::{convert::Infallible, sync::Arc};

use bson::{Bson, Document, RawDocumentBuf, doc};
use futures_util::StreamExt;
use mongodb::{
    Client, Collection,
    options::{CountOptions, FindOptions, Hint},
};
use secrecy::{ExposeSecret, SecretString};

use crate::{
    Error, Result, boxed,
    commit::{CommitMode, Committer},
    connection::{Connection, DEADLINE, DatabaseObserver, Term},
    documents::Documents,
    format::{self, Layout, StartError},
    group::{Group, Overlay},
    keyed_semaphore::KeyedSemaphore,
    lease::{self, Lease},
    query::Query,
    reaper::{self, Reaper},
    settle::{self, Barrier},
    uri,
};

/// See [`Query::queued`].
const QUERIES_PER_KEY: usize = 16;

/// One database. Every call ends within [`DEADLINE`].
#[derive(Clone)]
pub struct Store {
    pub(crate) connection: Connection,
    /// With `directConnection=true` the driver reads from its one node even after that has become a secondary.
    is_direct: bool,
    queues: Arc<KeyedSemaphore<String>>,
    committer: Committer,
    barrier: Barrier,
    _reaper: Arc<Reaper>,
}

impl Store {
    /// Connects, checks that the database is one that this version and these keys can use, and prepares it.
    #[boxed]
    pub async fn open(
        uri: &SecretString,
        database: &str,
        mut layout: Layout,
        observer: DatabaseObserver,
    ) -> Result<Self, StartError> {
        let options =
            uri::options(uri.expose_secret(), &reaper::client_tag(database)).await.map_err(StartError::Uri)?;
        let is_direct = options.direct_connection == Some(true);
        let connection =
            Connection::new(Client::with_options(options).map_err(StartError::Uri)?.database(database), observer);
        layout.collections.push(lease::layout());
        connection.note_term(&format::prepare(connection.database(), layout).await?);
        Ok(Self {
            is_direct,
            queues: Arc::new(KeyedSemaphore::new(QUERIES_PER_KEY)),
            committer: Committer::new(connection.clone()),
            barrier: Barrier::new(connection.clone()),
            _reaper: Arc::new(Reaper::start(connection.clone())),
            connection,
        })
    }

    /// Fails unless a primary answers.
    #[boxed]
    pub async fn ping(&self) -> Result<()> {
        self.connection.hello().await.map(drop)
    }

    #[boxed]
    pub async fn find(&self, collection: &str, query: Query) -> Result<Documents> {
        check_overlay(collection, &query.filter)?;
        let (collection, Query { filter, mut options, queue }) = (self.collection(collection), query);
        // Everything in one round trip, where the default would stop after 101 documents.
        options.batch_size = Some(100_000);
        options.max_time = Some(DEADLINE);
        let call = async move {
            Documents::read(collection.name(), collection.find(filter).with_options(options).batch().await?).await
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

    async fn count_stored(&self, collection: &str, query: Query) -> Result<u64> {
        let collection = self.collection(collection);
        let FindOptions { hint, read_concern, .. } = query.options;
        let options = CountOptions::builder().hint(hint).read_concern(read_concern).max_time(DEADLINE).build();
        let call = async move { collection.count_documents(query.filter).with_options(options).await };
        self.read("count", query.queue, call).await
    }

    #[boxed]
    pub async fn aggregate(&self, collection: &str, index: &str, pipeline: Vec<Document>) -> Result<Documents> {
        check_overlay(collection, &Document::new())?;
        let (collection, index) = (self.collection(collection), Hint::Name(index.into()));
        let call = async move {
            let cursor = collection.aggregate(pipeline).hint(index).max_time(DEADLINE).batch().await?;
            Documents::read(collection.name(), cursor).await
        };
        self.read("aggregate", None, call).await
    }

    /// Calls `each` with what the pipeline makes of the database's change stream, and `watching` once it will.
    #[boxed]
    pub async fn watch(
        &self,
        pipeline: Vec<Document>,
        watching: &(dyn Fn() + Sync),
        each: &(dyn Fn(RawDocumentBuf) + Sync),
    ) -> Result<Infallible> {
        let database = self.connection.database().clone();
        let stream = self.connection.run("watch", async move { database.watch().pipeline(pipeline).await }).await?;
        let mut events = stream.with_type::<RawDocumentBuf>();
        watching();
        while let Some(event) = events.next().await {
            each(event?);
        }
        Err(Error::Unavailable)
    }

    /// The primary's term, as last heard of.
    pub fn term(&self) -> Term {
        self.connection.term()
    }

    /// Opens a group, which is the only way to commit. `term` is [`Self::term`] from before its first plan reads.
    pub fn group(&self, term: Term, mode: CommitMode) -> Group {
        Group::new(self.committer.clone(), term, mode)
    }

    /// Begins a transaction that keeps all others from writing these documents. The result is `None` if another
    /// transaction is writing one of them now.
    #[boxed]
    pub async fn lock(&self, collection: &'static str, ids: &[Bson], term: Term) -> Result<Option<CommitMode>> {
        self.committer.lock(collection, ids, term).await
    }

    /// Gives the outcome of `work` once all that it read is durable.
    pub async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.barrier.settled(work).await
    }

    /// Outside any transaction.
    #[boxed]
    pub async fn insert(&self, collection: &str, document: RawDocumentBuf) -> Result<()> {
        let collection = self.collection(collection);
        self.connection.run("insert", async move { collection.insert_one(document).await.map(drop) }).await
    }

    /// Updates every match, outside any transaction.
    #[boxed]
    pub async fn update(&self, collection: &str, filter: Document, update: Document) -> Result<()> {
        let collection = self.collection(collection);
        self.connection.run("update", async move { collection.update_many(filter, update).await.map(drop) }).await
    }

    /// Updates the one match or makes it, outside any transaction.
    #[boxed]
    pub async fn upsert(&self, collection: &str, filter: Document, update: Document) -> Result<()> {
        let collection = self.collection(collection);
        self.connection
            .run("update", async move { collection.update_one(filter, update).upsert(true).await.map(drop) })
            .await
    }

    /// Deletes up to a thousand matches outside any transaction, and says whether there may be more.
    #[boxed]
    pub async fn delete_some(&self, collection: &str, query: Query) -> Result<bool> {
        const BATCH: u32 = 1000;
        let found =
            self.find(collection, query.clone().only(doc! { "_id": 1 }).limit(BATCH)).await?.decode::<Document>()?;
        let ids: Vec<_> = found.iter().filter_map(|document| document.get("_id")).collect();
        if !ids.is_empty() {
            let (collection, filter) =
                (self.collection(collection), doc! { "$and": [{ "_id": { "$in": ids } }, query.filter] });
            let call = async move { collection.delete_many(filter).hint(Hint::Name("_id_".into())).await };
            self.connection.run("delete", call).await?;
        }
        Ok(found.len() == BATCH as usize)
    }

    /// Takes the lease unless someone holds it.
    #[boxed]
    pub async fn lease(&self, name: String) -> Result<Option<Lease>> {
        Lease::take(self.connection.clone(), name).await
    }

    /// Records that no stored secret needs any key but this one.
    #[boxed]
    pub async fn keep_only_key(&self, fingerprint: &str) -> Result<()> {
        self.update(format::META, format::format_record(), doc! { "$set": { "keyFingerprints": [fingerprint] } }).await
    }

    fn collection(&self, name: &str) -> Collection<RawDocumentBuf> {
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
            self.ping().await?;
        }
        // The permit is held for as long as the connection is, even if the caller has gone.
        let found = self.connection.run(kind, async move { (call.await, permit).0 }).await?;
        settle::note_read();
        Ok(found)
    }
}

fn check_overlay(collection: &str, filter: &Document) -> Result<()> {
    Overlay::current().map_or(Ok(()), |overlay| overlay.check(collection, filter))
}
