//! Three `mongod` nodes, each behind a TCP relay, so that a test can cut the network between any two sides.

use std::{collections::HashSet, sync::Arc, time::Duration};

use orgs_local_mongo::ReplicaSet;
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

use super::Database;

const DATABASE: &str = "cluster";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Host {
    Node(usize),
    /// Whoever connects with [`Cluster::database_for`] this number.
    Instance(usize),
}

type Links = HashSet<(Host, Host)>;

pub struct Cluster {
    pub set: ReplicaSet,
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

    pub async fn electing_after(timeout: Duration) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let (spawner, relays) = (runtime.handle().clone(), Relays(Some(runtime)));
        let (broken, nodes) = (watch::Sender::new(Links::new()), Arc::new(Mutex::new(Vec::new())));
        let mut relay_addresses = Vec::new();
        let set = ReplicaSet::relayed(3, timeout, |address| {
            let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
            listener.set_nonblocking(true).unwrap();
            let relay = Relay { node: relay_addresses.len(), nodes: nodes.clone(), broken: broken.subscribe() };
            nodes.lock().push(address.to_owned());
            relay_addresses.push(listener.local_addr().unwrap().to_string());
            spawner.spawn(relay.serve(listener));
            relay_addresses.last().unwrap().clone()
        });
        let set = set.await.unwrap();
        Self { database: Database::at(&set.uri(), DATABASE).await, set, relay_addresses, broken, _relays: relays }
    }

    pub fn database_for(&self, instance: usize) -> Database {
        Database { uri: format!("{}&appName=instance-{instance}", self.set.uri()), ..self.database.clone() }
    }

    /// A way to that one node, whatever becomes of it.
    pub async fn database_on(&self, node: usize) -> Database {
        Database::at(&format!("mongodb://{}/?directConnection=true", self.relay_addresses[node]), DATABASE).await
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
    nodes: Arc<Mutex<Vec<String>>>,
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
        let address = self.nodes.lock()[self.node].clone();
        let mut node = TcpStream::connect(address).await?;
        caller.set_nodelay(true).and(node.set_nodelay(true))?;
        node.write_all(&greeting).await?;
        let ((from_caller, to_caller), (from_node, to_node)) = (caller.into_split(), node.into_split());
        tokio::select! {
            ended = self.clone().pass(party, from_caller, to_node) => ended,
            ended = self.pass(party, from_node, to_caller) => ended,
        }
    }

    /// With test commands on, a node's first message has its own `host:port`.
    fn author_of(&self, greeting: &str) -> Option<Host> {
        if let Some((_, rest)) = greeting.split_once("instance-") {
            return Some(Host::Instance(rest[..1].parse().unwrap()));
        }
        let (_, rest) = greeting.split_once("hostInfo")?;
        let is_named = |address: &String| rest.contains(&format!(":{}\0", address.rsplit(':').next().unwrap()));
        self.nodes.lock().iter().position(is_named).map(Host::Node)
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
