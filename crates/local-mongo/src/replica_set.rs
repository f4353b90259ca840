use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use bson::doc;
use mongodb::{Client, error::ErrorKind};

use crate::{
    binary,
    node::{Lifetime, Node},
};

const ALREADY_INITIALIZED: i32 = 23;
const QUICK_SHUTDOWN: &str = "shutdownTimeoutMillisForSignaledShutdown=100";

/// What kind of replica set to start.
#[derive(Clone, Debug)]
pub struct Setup {
    pub name: String,
    pub size: usize,
    pub election_timeout: Duration,
    /// More arguments for each `mongod`.
    pub arguments: Vec<OsString>,
}

impl Default for Setup {
    fn default() -> Self {
        Self { name: "orgs".into(), size: 1, election_timeout: Duration::from_secs(3), arguments: Vec::new() }
    }
}

/// A replica set of running `mongod` processes. They end when this value is dropped, or when this process ends in any way.
pub struct ReplicaSet {
    name: String,
    nodes: Vec<Node>,
    /// The addresses at which clients and the other nodes reach each node.
    hosts: Vec<String>,
}

pub(crate) fn scratch_folder() -> Result<PathBuf> {
    Ok(tempfile::Builder::new().prefix("orgs-mongo-").tempdir()?.keep())
}

impl ReplicaSet {
    /// Starts `size` nodes in a temporary folder that is removed when they end, and waits for a primary.
    pub async fn scratch(size: usize) -> Result<Self> {
        Self::relayed(Setup { size, ..Setup::default() }, str::to_owned).await
    }

    /// Starts scratch nodes that reach each other through relays. `relay` receives each node's address, and returns the
    /// address of a relay to that node. The first node is the first primary.
    pub async fn relayed(setup: Setup, relay: impl FnMut(&str) -> String) -> Result<Self> {
        Self::launch(&binary::find().await?, &scratch_folder()?, Lifetime::Scratch, setup, relay).await
    }

    pub(crate) async fn launch(
        mongod: &Path,
        folder: &Path,
        lifetime: Lifetime,
        setup: Setup,
        mut relay: impl FnMut(&str) -> String,
    ) -> Result<Self> {
        let mut nodes = Vec::new();
        for index in 0..setup.size {
            let folder = folder.join(format!("node-{index}"));
            let own = ["--replSet", &setup.name, "--oplogSize", "1024", "--setParameter", QUICK_SHUTDOWN, "--dbpath"];
            let arguments = [&own.map(OsString::from)[..], &[folder.clone().into()], &setup.arguments].concat();
            nodes.push(Node::start(mongod, folder, lifetime, &arguments).await?);
        }
        let set = Self { name: setup.name, hosts: nodes.iter().map(|node| relay(&node.address)).collect(), nodes };
        set.configure(setup.election_timeout).await.context("cannot configure the replica set")?;
        set.elect(0).await?;
        Ok(set)
    }

    pub fn uri(&self) -> String {
        format!("mongodb://{}/?replicaSet={}", self.hosts.join(","), self.name)
    }

    /// The `name/host,host` string by which a sharded cluster refers to this replica set.
    pub(crate) fn seed_list(&self) -> String {
        format!("{}/{}", self.name, self.hosts.join(","))
    }

    /// A direct connection to each node, which bypasses any relay.
    pub fn nodes(&self) -> impl Iterator<Item = &Client> {
        self.nodes.iter().map(|node| &node.client)
    }

    /// Has a node stand for election until it is the primary.
    pub async fn elect(&self, index: usize) -> Result<()> {
        let node = self.nodes.get(index).context("there is no such node")?;
        for _ in 0..600 {
            if node.is_primary().await {
                return Ok(());
            }
            // It is refused until the node has caught up. A set of one needs no prompting.
            if self.nodes.len() > 1 {
                let _ = node.command(doc! { "replSetStepUp": 1 }).await;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        bail!("node {index} was not elected")
    }

    /// The indexes of the nodes that claim to be the primary. Around a failover there may be none, or two.
    pub async fn primaries(&self) -> Vec<usize> {
        let mut found = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            found.extend(node.is_primary().await.then_some(index));
        }
        found
    }

    /// Ends the primary with SIGKILL, as a failing machine would.
    pub async fn kill_primary(&self) -> Result<()> {
        self.primary().await?.kill()
    }

    async fn configure(&self, election_timeout: Duration) -> Result<()> {
        let first = self.nodes.first().context("a replica set needs a node")?;
        let members: Vec<_> = (0..).zip(&self.hosts).map(|(id, host)| doc! { "_id": id, "host": host }).collect();
        let election_timeout = i64::try_from(election_timeout.as_millis())?;
        // A node that copies from another secondary would hold up a majority long after that one was cut off.
        let settings = doc! { "electionTimeoutMillis": election_timeout, "heartbeatIntervalMillis": 500, "chainingAllowed": false };
        let config = doc! { "_id": &self.name, "version": 1, "members": members, "settings": settings };

        let Err(error) = first.command(doc! { "replSetInitiate": &config }).await else { return Ok(()) };
        if !matches!(&*error.kind, ErrorKind::Command(failure) if failure.code == ALREADY_INITIALIZED) {
            return Err(error.into());
        }
        // The stored configuration is read shortly after start-up. If the port has had to change since, the node does
        // not find itself in it.
        for _ in 0..100 {
            let hello = first.command(doc! { "hello": 1 }).await?;
            if hello.contains_key("setName") {
                return Ok(());
            }
            if first.command(doc! { "replSetReconfig": &config, "force": true }).await.is_ok() {
                return Ok(());
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        bail!("mongod did not load its stored configuration")
    }

    pub(crate) async fn primary(&self) -> Result<&Node> {
        for _ in 0..1200 {
            if let Some(node) = self.primaries().await.first().and_then(|&index| self.nodes.get(index)) {
                return Ok(node);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        bail!("the replica set elected no primary")
    }
}
