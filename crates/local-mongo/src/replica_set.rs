use std::{path::Path, time::Duration};

use anyhow::{Context, Result, bail};
use bson::doc;
use mongodb::error::ErrorKind;

use crate::{binary, node::Node};

pub(crate) const NAME: &str = "orgs";
const ELECTION_TIMEOUT: Duration = Duration::from_secs(3);
const ALREADY_INITIALIZED: i32 = 23;

/// What becomes of the data when the replica set ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    Kept,
    Scratch,
}

/// Running `mongod` processes. They end when this is dropped, or when this process ends in any way.
pub struct ReplicaSet {
    nodes: Vec<Node>,
    /// Where the nodes reach each other, and clients reach them.
    hosts: Vec<String>,
}

impl ReplicaSet {
    /// Starts `size` nodes with their data under `folder`, and waits for a primary.
    pub async fn start(folder: &Path, size: usize, lifetime: Lifetime) -> Result<Self> {
        Self::launch(folder, size, lifetime, ELECTION_TIMEOUT, str::to_owned).await
    }

    /// Starts `size` nodes in a temporary folder that goes when they do.
    pub async fn scratch(size: usize) -> Result<Self> {
        Self::relayed(size, ELECTION_TIMEOUT, str::to_owned).await
    }

    /// Starts nodes that reach each other through relays. `relay` is given each node's address and gives another that leads to it. The first node is the
    /// first primary.
    pub async fn relayed(size: usize, election_timeout: Duration, relay: impl FnMut(&str) -> String) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("orgs-mongo-").tempdir()?.keep();
        Self::launch(&folder, size, Lifetime::Scratch, election_timeout, relay).await
    }

    async fn launch(
        folder: &Path,
        size: usize,
        lifetime: Lifetime,
        election_timeout: Duration,
        mut relay: impl FnMut(&str) -> String,
    ) -> Result<Self> {
        let mongod = tokio::task::spawn_blocking(binary::find).await??;
        let mut nodes = Vec::new();
        for index in 0..size {
            nodes.push(Node::start(&mongod, folder.join(format!("node-{index}")), lifetime).await?);
        }
        let set = Self { hosts: nodes.iter().map(|node| relay(&node.address)).collect(), nodes };
        set.configure(election_timeout).await.context("cannot configure the replica set")?;
        set.elect(0).await?;
        Ok(set)
    }

    pub fn uri(&self) -> String {
        format!("mongodb://{}/?replicaSet={NAME}", self.hosts.join(","))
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

    /// The nodes that take themselves for the primary. Around a failover there may be none, or two.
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
        let config = doc! { "_id": NAME, "version": 1, "members": members, "settings": settings };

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

    async fn primary(&self) -> Result<&Node> {
        for _ in 0..1200 {
            if let Some(node) = self.primaries().await.first().and_then(|&index| self.nodes.get(index)) {
                return Ok(node);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        bail!("the replica set elected no primary")
    }
}
