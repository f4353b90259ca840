//! Keeps a sharded cluster unsettled: it moves chunks, and makes one shard slow to apply its half of a commit.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    thread::JoinHandle,
    time::Duration,
};

use bson::doc;
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tokio::{sync::watch, time::sleep};

use super::Database;

/// Those that most changes read or write.
const MOVED: [&str; 8] = [
    "organizations",
    "organizations",
    "memberships",
    "memberships",
    "org_audit_events",
    "invitations",
    "webhook_deliveries",
    "reservations",
];
const MAX_STEPS: usize = 100_000;

/// It has a thread of its own, so that it outlasts any one test's runtime. It ends when it is dropped.
pub struct Turmoil {
    databases: Arc<Mutex<Vec<String>>>,
    moves: Arc<AtomicUsize>,
    stop: watch::Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

impl Turmoil {
    pub fn in_database(database: &Database, seed: u64) -> Self {
        let turmoil = Self::among(database, seed);
        turmoil.include(database.handle.name());
        turmoil
    }

    /// On this database's cluster. It moves only the chunks of the databases that it is told to include.
    pub fn among(database: &Database, seed: u64) -> Self {
        let mut turmoil =
            Self { databases: Arc::default(), moves: Arc::default(), stop: watch::Sender::new(false), thread: None };
        let (databases, moves, stop) = (turmoil.databases.clone(), turmoil.moves.clone(), turmoil.stop.subscribe());
        let (uri, shard_uris) = (database.uri.clone(), database.shard_uris.clone());
        let work = async move {
            let cluster = Database { shard_uris, ..Database::at(&uri, "admin").await };
            let steps = || (0..MAX_STEPS).take_while(|_| !*stop.borrow());
            let random = |number| StdRng::seed_from_u64(2 * seed + number);
            tokio::join!(
                move_chunks(&cluster, &databases, &moves, steps(), random(0)),
                hold_commits(&cluster, steps(), random(1))
            );
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        turmoil.thread = Some(std::thread::spawn(move || runtime.block_on(work)));
        turmoil
    }

    pub fn include(&self, database: &str) {
        self.databases.lock().push(database.into());
    }

    /// Waits until the cluster is left in peace, and fails if no chunk has moved.
    pub async fn end(mut self) {
        self.stop.send_replace(true);
        let thread = self.thread.take().unwrap();
        tokio::task::spawn_blocking(|| thread.join().unwrap()).await.unwrap();
        assert!(self.moves.load(SeqCst) > 0, "no chunk has moved");
        println!("{} chunks moved meanwhile", self.moves.load(SeqCst));
    }
}

impl Drop for Turmoil {
    fn drop(&mut self) {
        self.stop.send_replace(true);
    }
}

async fn move_chunks(
    cluster: &Database,
    databases: &Mutex<Vec<String>>,
    moves: &AtomicUsize,
    steps: impl Iterator<Item = usize>,
    mut random: StdRng,
) {
    for _ in steps {
        sleep(Duration::from_millis(500)).await;
        let Some(database) = databases.lock().choose(&mut random).map(|name| cluster.named(name)) else { continue };
        let collection = MOVED.choose(&mut random).unwrap();
        let chunks = database.chunks(collection).await;
        // A move may lose to a transaction, or to a failover.
        if database.move_chunk(collection, chunks.choose(&mut random).unwrap()).await.is_ok() {
            moves.fetch_add(1, SeqCst);
        }
    }
}

async fn hold_commits(cluster: &Database, steps: impl Iterator<Item = usize>, mut random: StdRng) {
    // The last shard, which is one node and never fails over. Each commit on two shards has a half there.
    let shard = cluster.on_each_shard().await.pop().unwrap();
    for _ in steps {
        for (mode, longest) in [("alwaysOn", 100), ("off", 300)] {
            shard.admin(doc! { "configureFailPoint": "hangBeforeCommitingTxn", "mode": mode }).await;
            sleep(Duration::from_millis(random.random_range(10..longest))).await;
        }
    }
}
