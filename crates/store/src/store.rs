use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use bson::{Bson, Document, RawDocumentBuf, doc};
use mongodb::{
    Client,
    error::{ErrorKind, InsertManyError},
    options::Hint,
};
use secrecy::{ExposeSecret, SecretString};

use crate::{
    Result, Route, boxed,
    commit::{CommitMode, Committer},
    connection::{Connection, DatabaseObserver, Term},
    error::DUPLICATE_KEY,
    format::{self, Collection, Format, Layout, StartError},
    group::Group,
    keyed_semaphore::KeyedSemaphore,
    lease::Lease,
    mongos::Outages,
    query::Query,
    reaper::{self, Reaper},
    settle::Barrier,
    uri,
};

/// How many queries with the same queue key run at once. See [`Query::queued`].
const QUERIES_PER_KEY: usize = 16;

/// A handle to one MongoDB database. Every call that serves a request ends within [`crate::DEADLINE`].
#[derive(Clone)]
pub struct Store {
    pub(crate) connection: Connection,
    /// Whether the URI has `directConnection=true`. The driver then reads from its one node even after that node has become
    /// a secondary, so reads first check that it is still the primary.
    pub(crate) is_direct: bool,
    pub(crate) queues: Arc<KeyedSemaphore<String>>,
    pub(crate) outages: Arc<Outages>,
    pub(crate) committer: Committer,
    barrier: Barrier,
    /// Whether [`Format::is_sharded`] is known to be true. It never becomes false again.
    is_sharded: Arc<AtomicBool>,
    /// [`Format::shard_count`] as it was last read. An outdated value only makes lookups slower.
    shard_count: Arc<AtomicUsize>,
    _reaper: Option<Arc<Reaper>>,
}

impl Store {
    /// Connects, and checks that the server is one that this version can use. It writes nothing.
    #[boxed]
    pub async fn connect(uri: &SecretString, database: &str, observer: DatabaseObserver) -> Result<Self, StartError> {
        let unusable = |error| StartError::Uri(uri::complaint(uri.expose_secret(), &error));
        if uri::has_password_in_path(uri.expose_secret()) {
            return Err(StartError::Uri(uri::ENCODE_PASSWORD.into()));
        }
        let options = uri::options(uri.expose_secret(), &reaper::client_tag(database)).await.map_err(unusable)?;
        let is_direct = options.direct_connection == Some(true);
        let database = Client::with_options(options).map_err(unusable)?.database(database);
        let hello = database.run_command(doc! { "hello": 1 }).await?;
        let connection = Connection::new(database, observer, &hello);
        format::check_server(&connection, &hello)?;
        Ok(Self {
            is_direct: is_direct && !connection.is_mongos(),
            queues: Arc::new(KeyedSemaphore::new(QUERIES_PER_KEY)),
            outages: Arc::default(),
            committer: Committer::new(connection.clone()),
            barrier: Barrier::new(connection.clone()),
            is_sharded: Arc::default(),
            shard_count: Arc::default(),
            _reaper: None,
            connection,
        })
    }

    /// Checks that the database is one that this version and these keys can use, and prepares it for serving.
    #[boxed]
    pub async fn prepare(self, layout: Layout) -> Result<Self, StartError> {
        self.note_sharding(&format::prepare(&self.connection, layout).await?);
        Ok(Self { _reaper: Some(Arc::new(Reaper::start(self.connection.clone()).await)), ..self })
    }

    pub fn is_mongos(&self) -> bool {
        self.connection.is_mongos()
    }

    /// Whether `orgs shard` has recorded the database as sharded. See [`Format::is_sharded`].
    #[boxed]
    pub async fn is_sharded(&self) -> Result<bool> {
        if !self.is_sharded.load(Relaxed) {
            self.follow_sharding().await?;
        }
        Ok(self.is_sharded.load(Relaxed))
    }

    /// Reads the format record again, to learn what `orgs shard` has done since this instance started.
    #[boxed]
    pub async fn follow_sharding(&self) -> Result<()> {
        if self.is_mongos() {
            self.format().await?.iter().for_each(|format| self.note_sharding(format));
        }
        Ok(())
    }

    fn note_sharding(&self, format: &Format) {
        self.is_sharded.fetch_or(format.is_sharded && self.is_mongos(), Relaxed);
        self.shard_count.store(format.shard_count, Relaxed);
    }

    /// The index of the shard that should hold this route's documents, or `None` if that shard seems to be down.
    pub(crate) fn likely_shard(&self, route: &Route) -> Option<usize> {
        route.stretch_among(self.shard_count.load(Relaxed).max(1)).filter(|_| !self.outages.is_down(route))
    }

    /// Reads the format record. `None` if no instance has ever opened the database.
    #[boxed]
    pub async fn format(&self) -> Result<Option<Format>> {
        Ok(self.find(format::META, format::format_record().into()).await?.decode()?.pop())
    }

    /// The primary's term, according to its most recent reply.
    pub fn term(&self) -> Term {
        self.connection.term()
    }

    /// Opens a group, which is the only way to commit. Take `term` from [`Self::term`] before the group's first plan reads.
    pub fn group(&self, term: Term, mode: CommitMode) -> Group {
        Group::new(self.committer.clone(), term, mode)
    }

    /// Begins a transaction that keeps all others from writing these documents. The result is `None` if another
    /// transaction is writing one of them now.
    #[boxed]
    pub async fn lock(&self, collection: &'static str, ids: &[Bson], term: Term) -> Result<Option<CommitMode>> {
        self.committer.lock(collection, ids, term).await
    }

    /// Runs `work`, and returns its output once everything that it read is durable.
    pub async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.barrier.settled(work).await
    }

    /// Inserts one document, outside any transaction.
    #[boxed]
    pub async fn insert(&self, collection: &str, document: RawDocumentBuf) -> Result<()> {
        let collection = self.collection(collection);
        self.connection.run("insert", async move { collection.insert_one(document).await.map(drop) }).await
    }

    /// Inserts documents outside any transaction. Returns the ones that were rejected for a duplicate key.
    #[boxed]
    pub async fn insert_many(&self, collection: &str, documents: Vec<RawDocumentBuf>) -> Result<Vec<RawDocumentBuf>> {
        let collection = self.collection(collection);
        let call = async move {
            let Err(error) = collection.insert_many(&documents).ordered(false).await else { return Ok(Vec::new()) };
            match &*error.kind {
                ErrorKind::InsertMany(InsertManyError {
                    write_errors: Some(refused),
                    write_concern_error: None,
                    ..
                }) if refused.iter().all(|one| one.code == DUPLICATE_KEY) => {
                    Ok(refused.iter().filter_map(|one| documents.get(one.index).cloned()).collect())
                }
                _ => Err(error),
            }
        };
        self.connection.run("insert", call).await
    }

    /// Refuses another service's database, as [`Self::prepare`] does. It writes nothing.
    #[boxed]
    pub async fn check_ours(&self, collections: &[Collection]) -> Result<(), StartError> {
        format::check_ours(self.connection.database(), collections).await
    }

    /// Updates every match, outside any transaction.
    #[boxed]
    pub async fn update(&self, collection: &str, filter: Document, update: Document) -> Result<()> {
        let collection = self.collection(collection);
        self.connection.run("update", async move { collection.update_many(filter, update).await.map(drop) }).await
    }

    /// Updates the one match, or inserts a document if there is none, outside any transaction.
    #[boxed]
    pub async fn upsert(&self, collection: &str, filter: Document, update: Document) -> Result<()> {
        let collection = self.collection(collection);
        self.connection
            .run("update", async move { collection.update_one(filter, update).upsert(true).await.map(drop) })
            .await
    }

    /// Deletes up to a thousand matches outside any transaction, and returns whether there may be more.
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
        // A document whose chunk is moving can escape a deletion that goes to several shards.
        Ok(found.len() == BATCH as usize || (self.is_mongos() && !found.is_empty()))
    }

    /// Takes the named lease, or returns `None` if someone holds it. A name must always be used with the same route.
    #[boxed]
    pub async fn lease(&self, name: String, route: Route) -> Result<Option<Lease>> {
        Lease::take(self.connection.clone(), name, route).await
    }

    /// Records that no stored secret needs any key but this one.
    #[boxed]
    pub async fn keep_only_key(&self, fingerprint: &str) -> Result<()> {
        self.record(doc! { "keyFingerprints": [fingerprint] }).await
    }

    /// Records that no instance of an older format is still running. See [`Format::may_have_old_instances`].
    #[boxed]
    pub async fn record_old_instances_gone(&self) -> Result<()> {
        self.record(doc! { "mayHaveOldInstances": false }).await
    }

    /// Records that the database is sharded, and over how many shards. See [`Format::is_sharded`].
    #[boxed]
    pub async fn record_sharded(&self, shard_count: usize) -> Result<()> {
        self.record(doc! { "isSharded": true, "shardCount": i64::try_from(shard_count).unwrap_or(1) }).await
    }

    async fn record(&self, fields: Document) -> Result<()> {
        self.update(format::META, format::format_record(), doc! { "$set": fields }).await
    }
}
