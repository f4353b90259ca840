use std::{path::Path, time::Duration};

use anyhow::{Context, Result, bail};
use bson::doc;
use mongodb::error::ErrorKind;

use crate::{binary, node::Node};

pub(crate) const NAME: &str = "orgs";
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
}

impl ReplicaSet {
    /// Starts `size` nodes with their data under `folder`, and waits for a primary.
    pub async fn start(folder: &Path, size: usize, lifetime: Lifetime) -> Result<Self> {
        let mongod = tokio::task::spawn_blocking(binary::find).await??;
        let mut nodes = Vec::new();
        for index in 0..size {
            nodes.push(Node::start(&mongod, folder.join(format!("node-{index}")), lifetime).await?);
        }
        let set = Self { nodes };
        set.configure().await.context("cannot configure the replica set")?;
        set.primary().await?;
        Ok(set)
    }

    /// Starts `size` nodes in a temporary folder that goes when they do.
    pub async fn scratch(size: usize) -> Result<Self> {
        Self::start(&tempfile::Builder::new().prefix("orgs-mongo-").tempdir()?.keep(), size, Lifetime::Scratch).await
    }

    pub fn uri(&self) -> String {
        let hosts: Vec<_> = self.nodes.iter().map(|node| node.address.as_str()).collect();
        format!("mongodb://{}/?replicaSet={NAME}", hosts.join(","))
    }

    /// Ends the primary with SIGKILL, as a failing machine would.
    pub async fn kill_primary(&self) -> Result<()> {
        self.primary().await?.kill()
    }

    async fn configure(&self) -> Result<()> {
        let first = self.nodes.first().context("a replica set needs a node")?;
        let members: Vec<_> =
            (0..).zip(&self.nodes).map(|(id, node)| doc! { "_id": id, "host": &node.address }).collect();
        let settings = doc! { "electionTimeoutMillis": 3000, "heartbeatIntervalMillis": 500 };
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
            for node in &self.nodes {
                if node.is_primary().await {
                    return Ok(node);
                }
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        bail!("the replica set elected no primary")
    }
}
