//! One `mongod` for the whole run, and an empty database for each test.

use std::{cell::RefCell, collections::HashMap, sync::LazyLock};

use bson::{Document, doc, oid::ObjectId};
use futures_util::TryStreamExt;
use orgs_local_mongo::ReplicaSet;
use parking_lot::Mutex;

use super::{Org, eventually};

pub const KEY: &str = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";
pub const OTHER_KEY: &str = "ICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj8=";

static URI: LazyLock<String> = LazyLock::new(|| {
    std::env::var("ORGS_TEST_MONGODB_URI").unwrap_or_else(|_| {
        let start = || tokio::runtime::Runtime::new().unwrap().block_on(ReplicaSet::scratch(1)).unwrap();
        // Its watchdog ends it when this process ends.
        Box::leak(Box::new(std::thread::spawn(start).join().unwrap())).uri()
    })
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
}

impl Database {
    pub async fn empty() -> Self {
        let name = SPARE.lock().pop().unwrap_or_else(new_name);
        BORROWED.with_borrow_mut(|borrowed| borrowed.push(BorrowedDatabase(name.clone())));
        let database = Self::at(&URI, &name).await;
        for collection in database.collections().await {
            database.collection(&collection).delete_many(doc! {}).await.unwrap();
        }
        database
    }

    /// One that no instance has opened yet, so it has no indexes either.
    pub async fn fresh() -> Self {
        Self::at(&URI, &new_name()).await
    }

    pub async fn at(uri: &str, name: &str) -> Self {
        Self { uri: uri.into(), handle: mongodb::Client::with_uri_str(uri).await.unwrap().database(name) }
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
        found
    }

    /// Keeps every change to the organization from committing, until the lock is released.
    pub async fn lock(&self, org: &Org) -> Lock {
        let (aborted_before, mut session) =
            (self.aborted_transactions().await, self.handle.client().start_session().await.unwrap());
        session.start_transaction().await.unwrap();
        let (organizations, touch) = (self.collection("organizations"), doc! { "$set": { "heldByTest": true } });
        organizations.update_one(doc! { "_id": org.object_id() }, touch).session(&mut session).await.unwrap();
        Lock { database: self.clone(), session, aborted_before }
    }

    /// It counts those of the whole `mongod`.
    pub async fn aborted_transactions(&self) -> i64 {
        let status = self.handle.run_command(doc! { "serverStatus": 1 }).await.unwrap();
        status.get_document("transactions").unwrap().get_i64("totalAborted").unwrap()
    }

    /// The transaction that made each audit event, as a number, by the oplog.
    pub async fn commits(&self) -> HashMap<ObjectId, usize> {
        let oplog = Self { handle: self.handle.client().database("local"), ..self.clone() };
        let (events, mut commits) = (format!("{}.org_audit_events", self.handle.name()), HashMap::new());
        for (commit, entry) in oplog.find("oplog.rs", doc! { "o.applyOps.ns": &events }).await.iter().enumerate() {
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
            (self.find("org_audit_events", doc! { "organizationId": org.object_id() }).await, self.commits().await);
        let mut own: Vec<_> = events.iter().map(|event| commits[&event.get_object_id("_id").unwrap()]).collect();
        own.sort();
        own.chunk_by(|a, b| a == b).map(<[_]>::len).collect()
    }

    /// What MongoDB's profiler sees while `work` runs.
    pub async fn profile(&self, work: impl Future<Output = ()>) -> Vec<Document> {
        self.collection("system.profile").drop().await.unwrap();
        self.handle.create_collection("system.profile").capped(true).size(256 << 20).await.unwrap();
        self.handle.run_command(doc! { "profile": 2 }).await.unwrap();
        work.await;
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
