//! Three `mongod` nodes, each behind a TCP relay, so that a test can cut the network between any two sides. They are
//! a replica set of their own, or the first of two shards.

use std::{collections::HashSet, sync::Arc, time::Duration};

use orgs_local_mongo::{ReplicaSet, Setup, ShardedCluster};
use parking_lot::Mutex;
use tokio::{
    io::{self, AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    runtime::Runtime,
    sync::watch,
};

use super::{Database, Shards};

const DATABASE: &str = "cluster";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Host {
    Node(usize),
    /// Whoever connects with [`Cluster::database_for`] this number. On a sharded cluster it is their `mongos`.
    Instance(usize),
}

type Links = HashSet<(Host, Host)>;

/// The `host:port` of each `mongod` and `mongos` that can be cut off.
type Addresses = Arc<Mutex<Vec<(Host, String)>>>;

enum Mongo {
    Alone(ReplicaSet),
    Sharded(ShardedCluster),
}

pub struct Cluster {
    mongo: Mongo,
    /// The test's own way in, which is never cut.
    pub database: Database,
    relay_addresses: Vec<String>,
    broken: watch::Sender<Links>,
    _relays: Relays,
}

/// A thread of their own, so that a busy test does not look like a cut.
struct Relays(Option<Runtime>);

impl Drop for Relays {
    fn drop(&mut self) {
        self.0.take().unwrap().shutdown_background();
    }
}

impl Cluster {
    /// Node 0 is the primary, and stays so until the test elects another.
    pub async fn start() -> Self {
        Self::electing_after(super::HOUR).await
    }

    pub async fn electing_after(election_timeout: Duration) -> Self {
        Self::launch(Setup { size: 3, election_timeout, ..Setup::default() }, false).await
    }

    /// The database is not sharded yet.
    pub async fn as_first_shard(election_timeout: Duration) -> Self {
        Self::launch(Setup { size: 3, election_timeout, ..Setup::shard("s0") }, true).await
    }

    async fn launch(setup: Setup, is_shard: bool) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let (spawner, relays) = (runtime.handle().clone(), Relays(Some(runtime)));
        let (broken, addresses) = (watch::Sender::new(Links::new()), Addresses::default());
        let mut relay_addresses = Vec::new();
        let set = ReplicaSet::relayed(setup, |address| {
            let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
            listener.set_nonblocking(true).unwrap();
            let relay = Relay { node: relay_addresses.len(), addresses: addresses.clone(), broken: broken.subscribe() };
            addresses.lock().push((Host::Node(relay.node), address.to_owned()));
            relay_addresses.push(listener.local_addr().unwrap().to_string());
            spawner.spawn(relay.serve(listener));
            relay_addresses.last().unwrap().clone()
        });
        let set = set.await.unwrap();
        let (database, mongo) = if is_shard {
            let second = ReplicaSet::relayed(Setup::shard("s1"), str::to_owned).await.unwrap();
            let Shards { cluster, database } =
                Shards::of(ShardedCluster::of(vec![set, second], 3, &[]).await.unwrap()).await;
            addresses.lock().extend((0..2).map(Host::Instance).zip(cluster.routers().map(String::from)));
            (database, Mongo::Sharded(cluster))
        } else {
            (Database::at(&set.uri(), DATABASE).await, Mongo::Alone(set))
        };
        Self { mongo, database, relay_addresses, broken, _relays: relays }
    }

    /// The three nodes.
    pub fn set(&self) -> &ReplicaSet {
        match &self.mongo {
            Mongo::Alone(set) => set,
            Mongo::Sharded(cluster) => &cluster.shards[0],
        }
    }

    pub fn database_for(&self, instance: usize) -> Database {
        let uri = match &self.mongo {
            Mongo::Alone(set) => format!("{}&appName=instance-{instance}", set.uri()),
            Mongo::Sharded(cluster) => format!("mongodb://{}", cluster.routers().nth(instance).unwrap()),
        };
        Database { uri, ..self.database.clone() }
    }

    /// A way to that one node, whatever becomes of it.
    pub async fn database_on(&self, node: usize) -> Database {
        Database::at(
            &format!("mongodb://{}/?directConnection=true", self.relay_addresses[node]),
            self.database.handle.name(),
        )
        .await
    }

    /// Holds back all traffic between the two sides. As on a real network, nobody is told, and it arrives on healing.
    pub fn cut(&self, one: &[Host], other: &[Host]) {
        let links = one.iter().flat_map(|&a| other.iter().flat_map(move |&b| [(a, b), (b, a)]));
        self.broken.send_modify(|broken| broken.extend(links));
    }

    pub fn heal(&self) {
        self.broken.send_replace(Links::new());
    }
}

#[derive(Clone)]
struct Relay {
    node: usize,
    addresses: Addresses,
    broken: watch::Receiver<Links>,
}

impl Relay {
    async fn serve(self, listener: std::net::TcpListener) {
        let listener = TcpListener::from_std(listener).unwrap();
        while let Ok((caller, _)) = listener.accept().await {
            tokio::spawn(self.clone().connect(caller));
        }
    }

    async fn connect(self, mut caller: TcpStream) -> io::Result<()> {
        let length = caller.read_u32_le().await?;
        let mut greeting = length.to_le_bytes().to_vec();
        (&mut caller).take(u64::from(length) - 4).read_to_end(&mut greeting).await?;
        let party = self.author_of(&String::from_utf8_lossy(&greeting));

        self.clone().until_open(party).await;
        let address = self.addresses.lock()[self.node].1.clone();
        let mut node = TcpStream::connect(address).await?;
        caller.set_nodelay(true).and(node.set_nodelay(true))?;
        node.write_all(&greeting).await?;
        let ((from_caller, to_caller), (from_node, to_node)) = (caller.into_split(), node.into_split());
        tokio::select! {
            ended = self.clone().pass(party, from_caller, to_node) => ended,
            ended = self.pass(party, from_node, to_caller) => ended,
        }
    }

    /// With test commands on, a server's first message has its own `host:port`.
    fn author_of(&self, greeting: &str) -> Option<Host> {
        if let Some((_, rest)) = greeting.split_once("instance-") {
            return Some(Host::Instance(rest[..1].parse().unwrap()));
        }
        let (_, rest) = greeting.split_once("hostInfo")?;
        let is_named = |address: &String| rest.contains(&format!(":{}\0", address.rsplit(':').next().unwrap()));
        self.addresses.lock().iter().find(|(_, address)| is_named(address)).map(|(host, _)| *host)
    }

    async fn pass(mut self, party: Option<Host>, mut from: OwnedReadHalf, mut to: OwnedWriteHalf) -> io::Result<()> {
        let mut buffer = vec![0; 64 * 1024];
        loop {
            let count = from.read(&mut buffer).await?;
            self.until_open(party).await;
            if count == 0 {
                return Ok(());
            }
            to.write_all(&buffer[..count]).await?;
        }
    }

    async fn until_open(&mut self, party: Option<Host>) {
        let node = Host::Node(self.node);
        let _ = self.broken.wait_for(|broken| party.is_none_or(|party| !broken.contains(&(party, node)))).await;
    }
}
