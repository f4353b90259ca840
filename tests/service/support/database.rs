//! One MongoDB for the whole run, and an empty database for each test.
//!
//! With `ORGS_TEST_SHARDED` set it is a sharded cluster, on which chunks keep moving and commits keep being held up.

use std::{
    cell::RefCell,
    collections::HashMap,
    process::Output,
    sync::{Arc, LazyLock},
};

use bson::{Document, doc, oid::ObjectId};
use futures_util::{TryStreamExt, future::join_all};
use orgs_local_mongo::ReplicaSet;
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::{Org, Shards, Turmoil, eventually, orgs_command};

pub const KEY: &str = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";
pub const OTHER_KEY: &str = "ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8=";

pub fn is_sharded_run() -> bool {
    std::env::var_os("ORGS_TEST_SHARDED").is_some()
}

struct SharedMongo {
    uri: String,
    shard_uris: Vec<String>,
    turmoil: Option<Turmoil>,
}

/// Its watchdogs end it when this process ends.
static SHARED: LazyLock<SharedMongo> = LazyLock::new(|| {
    let start = async {
        if is_sharded_run() {
            let database = &Box::leak(Box::new(Shards::start().await)).database;
            let turmoil = Some(Turmoil::among(database, 0));
            return SharedMongo { uri: database.uri.clone(), shard_uris: database.shard_uris.clone(), turmoil };
        }
        let uri = match std::env::var("ORGS_TEST_MONGODB_URI") {
            Ok(uri) => uri,
            Err(_) => Box::leak(Box::new(ReplicaSet::scratch(1).await.unwrap())).uri(),
        };
        SharedMongo { uri, shard_uris: Vec::new(), turmoil: None }
    };
    std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(start)).join().unwrap()
});

/// Creating the indexes takes seconds, so databases are emptied and used again.
static SPARE: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn new_name() -> String {
    format!("orgs_test_{:08x}", rand::random::<u32>())
}

struct BorrowedDatabase(String);

impl Drop for BorrowedDatabase {
    fn drop(&mut self) {
        SPARE.lock().push(self.0.clone());
    }
}

thread_local! {
    /// Given back when the test's thread ends, by when its runtime and servers are gone.
    static BORROWED: RefCell<Vec<BorrowedDatabase>> = const { RefCell::new(Vec::new()) };
}

#[derive(Clone)]
pub struct Database {
    pub uri: String,
    pub handle: mongodb::Database,
    /// Empty unless `uri` is that of a `mongos`.
    pub shard_uris: Vec<String>,
    /// A client for each of those, made when it is first needed.
    pub shard_clients: Arc<OnceCell<Vec<mongodb::Client>>>,
}

impl Database {
    pub async fn empty() -> Self {
        let spare = SPARE.lock().pop();
        let database = match &spare {
            Some(name) => Self::fresh().await.named(name),
            None => Self::fresh().await,
        };
        if let (Some(turmoil), None) = (&SHARED.turmoil, spare) {
            database.shard().await;
            database.separate_organizations_from_their_documents().await;
            turmoil.include(database.handle.name());
        }
        BORROWED.with_borrow_mut(|borrowed| borrowed.push(BorrowedDatabase(database.handle.name().into())));
        for collection in database.collections().await {
            // A chunk that moves can escape a deletion.
            while database.count(&collection, doc! {}).await > 0 {
                database.collection(&collection).delete_many(doc! {}).await.unwrap();
            }
        }
        if is_sharded_run() {
            database
                .collection("meta")
                .insert_one(doc! { "_id": "format", "version": 3, "isSharded": true })
                .await
                .unwrap();
        }
        database
    }

    /// One that no instance has opened yet, so it has no indexes either.
    pub async fn fresh() -> Self {
        Self { shard_uris: SHARED.shard_uris.clone(), ..Self::at(&SHARED.uri, &new_name()).await }
    }

    pub async fn at(uri: &str, name: &str) -> Self {
        let handle = mongodb::Client::with_uri_str(uri).await.unwrap().database(name);
        Self { uri: uri.into(), handle, shard_uris: Vec::new(), shard_clients: Arc::default() }
    }

    /// Another database of the same MongoDB.
    pub fn named(&self, name: &str) -> Self {
        Self { handle: self.handle.client().database(name), ..self.clone() }
    }

    /// This database on each shard, or on the one replica set.
    pub async fn on_each_shard(&self) -> Vec<Self> {
        if self.shard_uris.is_empty() {
            return vec![self.clone()];
        }
        let connect =
            || join_all(self.shard_uris.iter().map(async |uri| mongodb::Client::with_uri_str(uri).await.unwrap()));
        let on = |client: &mongodb::Client| Self {
            handle: client.database(self.handle.name()),
            shard_uris: Vec::new(),
            ..self.clone()
        };
        self.shard_clients.get_or_init(connect).await.iter().map(on).collect()
    }

    pub async fn admin(&self, command: Document) -> Document {
        self.named("admin").handle.run_command(command).await.unwrap()
    }

    /// Runs one of the binary's commands on it, and gives the exit code and all that was printed.
    pub async fn run(&self, arguments: &[&str]) -> (i32, String) {
        let mut command = orgs_command(arguments);
        command.envs([
            ("ORGS_MONGODB_URI", &*self.uri),
            ("ORGS_DATABASE", self.handle.name()),
            ("ORGS_ENCRYPTION_KEY", KEY),
        ]);
        let Output { status, stdout, stderr } = command.output().await.unwrap();
        (status.code().unwrap(), String::from_utf8([stdout, stderr].concat()).unwrap())
    }

    pub async fn assert_in_order(&self) {
        let (code, printed) = self.run(&["check"]).await;
        assert!(code == 0 && printed.contains("All are in order") && !printed.contains("Checked 0"), "{printed}");
    }

    pub fn collection(&self, name: &str) -> mongodb::Collection<Document> {
        self.handle.collection(name)
    }

    pub async fn find(&self, collection: &str, filter: Document) -> Vec<Document> {
        self.collection(collection).find(filter).await.unwrap().try_collect().await.unwrap()
    }

    pub async fn count(&self, collection: &str, filter: Document) -> u64 {
        self.collection(collection).count_documents(filter).await.unwrap()
    }

    async fn collections(&self) -> Vec<String> {
        let mut names = self.handle.list_collection_names().await.unwrap();
        names.retain(|name| !name.starts_with("system."));
        names.sort();
        names
    }

    /// Every document whose text has `needle` in it, after its collection's name.
    pub async fn mentions(&self, needle: &str) -> Vec<(String, String)> {
        let mut found = Vec::new();
        for name in self.collections().await {
            let documents = self.find(&name, doc! {}).await.into_iter().map(|document| document.to_string());
            found.extend(
                documents.filter(|document| document.contains(needle)).map(|document| (name.clone(), document)),
            );
        }
        found.sort();
        found
    }

    /// Keeps every change to the organization from committing, until the lock is released.
    pub async fn lock(&self, org: &Org) -> Lock {
        let (aborted_before, mut session) =
            (self.aborted_transactions().await, self.handle.client().start_session().await.unwrap());
        session.start_transaction().await.unwrap();
        let (organizations, touch) = (self.collection("organizations"), doc! { "$set": { "heldByTest": true } });
        organizations.update_one(doc! { "_id": org.stored_id() }, touch).session(&mut session).await.unwrap();
        Lock { database: self.clone(), session, aborted_before }
    }

    /// It counts those of the whole `mongod`.
    pub async fn aborted_transactions(&self) -> i64 {
        self.transactions("totalAborted").await.iter().sum()
    }

    /// One of each shard's own counters of transactions.
    pub async fn transactions(&self, counter: &str) -> Vec<i64> {
        let mut counts = Vec::new();
        for shard in self.on_each_shard().await {
            let status = shard.admin(doc! { "serverStatus": 1 }).await;
            counts.push(status.get_document("transactions").unwrap().get_i64(counter).unwrap());
        }
        counts
    }

    /// The transaction that made each audit event, as a number, by the oplog.
    pub async fn commits(&self) -> HashMap<ObjectId, usize> {
        let (events, mut commits) = (format!("{}.org_audit_events", self.handle.name()), HashMap::new());
        let mut entries = Vec::new();
        for shard in self.on_each_shard().await {
            entries.extend(shard.named("local").find("oplog.rs", doc! { "o.applyOps.ns": &events }).await);
        }
        for (commit, entry) in entries.iter().enumerate() {
            let writes = entry.get_document("o").unwrap().get_array("applyOps").unwrap().iter();
            let is_new_event =
                |write: &&Document| (write.get_str("ns").unwrap(), write.get_str("op").unwrap()) == (&events, "i");
            let inserts = writes.map(|write| write.as_document().unwrap()).filter(is_new_event);
            commits
                .extend(inserts.map(|write| (write.get_document("o").unwrap().get_object_id("_id").unwrap(), commit)));
        }
        commits
    }

    /// How many of the organization's audit events each of its commits has made, oldest first.
    pub async fn commit_sizes(&self, org: &Org) -> Vec<usize> {
        let (events, commits) =
            (self.find("org_audit_events", doc! { "organizationId": org.stored_id() }).await, self.commits().await);
        let mut own: Vec<_> = events.iter().map(|event| commits[&event.get_object_id("_id").unwrap()]).collect();
        own.sort();
        own.chunk_by(|a, b| a == b).map(<[_]>::len).collect()
    }

    /// What MongoDB's profiler sees while `work` runs.
    pub async fn profile(&self, work: impl Future<Output = ()>) -> Vec<Document> {
        self.start_profiling().await;
        work.await;
        self.end_profiling().await
    }

    pub async fn start_profiling(&self) {
        self.collection("system.profile").drop().await.unwrap();
        self.handle.create_collection("system.profile").capped(true).size(256 << 20).await.unwrap();
        self.handle.run_command(doc! { "profile": 2 }).await.unwrap();
    }

    /// Gives the service's own commands since [`Self::start_profiling`].
    pub async fn end_profiling(&self) -> Vec<Document> {
        self.handle.run_command(doc! { "profile": 0 }).await.unwrap();
        self.find("system.profile", doc! { "appName": "orgs" }).await
    }
}

/// A transaction of the test's own that has written an organization's document.
pub struct Lock {
    database: Database,
    session: mongodb::ClientSession,
    aborted_before: i64,
}

impl Lock {
    /// Waits until a change has lost to it, and so has the organization's turn. The `mongod` must be the test's own.
    pub async fn is_met(&self) {
        eventually("a change meets the lock", async || {
            self.database.aborted_transactions().await > self.aborted_before
        })
        .await;
    }

    pub async fn release(mut self) {
        self.session.abort_transaction().await.unwrap();
    }
}
