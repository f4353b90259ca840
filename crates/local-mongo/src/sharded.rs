//! A scratch sharded cluster.

use std::{ffi::OsString, fs};

use anyhow::{Context, Result};
use bson::doc;
use futures_util::future::try_join_all;

use crate::{
    ReplicaSet, Setup, binary,
    node::{Lifetime, Node},
    replica_set::scratch_folder,
};

/// A running sharded cluster. Its processes end when this value is dropped, or when this process ends in any way.
pub struct ShardedCluster {
    routers: Vec<Node>,
    pub shards: Vec<ReplicaSet>,
    _config: ReplicaSet,
}

impl Setup {
    /// The setup for a shard with this name. A chunk that has left the shard can move back at once, instead of after the
    /// default quarter of an hour.
    pub fn shard(name: &str) -> Self {
        let arguments = ["--shardsvr", "--wiredTigerCacheSizeGB", "0.5", "--setParameter", "orphanCleanupDelaySecs=0"];
        Self { name: name.into(), arguments: arguments.map(OsString::from).into(), ..Self::default() }
    }
}

impl ShardedCluster {
    /// Starts the shards `s0`, `s1`… of one node each, and one `mongos`. Every process also gets `arguments`.
    pub async fn scratch(shards: usize, arguments: &[OsString]) -> Result<Self> {
        let start = |index| {
            let mut setup = Setup::shard(&format!("s{index}"));
            setup.arguments.extend_from_slice(arguments);
            ReplicaSet::relayed(setup, str::to_owned)
        };
        Self::of(try_join_all((0..shards).map(start)).await?, 1, arguments).await
    }

    /// Makes a cluster of replica sets that were started with [`Setup::shard`]. It runs the `mongos` from the same folder as
    /// `mongod`.
    pub async fn of(shards: Vec<ReplicaSet>, routers: usize, arguments: &[OsString]) -> Result<Self> {
        let own = ["--configsvr", "--wiredTigerCacheSizeGB", "0.25"].map(OsString::from);
        let setup = Setup { name: "config".into(), arguments: [&own, arguments].concat(), ..Setup::default() };
        let config = ReplicaSet::relayed(setup, str::to_owned).await?;

        let mongos = fs::canonicalize(binary::find().await?)?.with_file_name("mongos");
        let arguments = [&["--configdb".into(), config.seed_list().into()], arguments].concat();
        let start =
            async |_| Node::start(&mongos, scratch_folder()?.join("mongos"), Lifetime::Scratch, &arguments).await;
        let mut cluster =
            Self { routers: try_join_all((0..routers).map(start)).await?, shards: Vec::new(), _config: config };
        for shard in shards {
            cluster.add(shard).await?;
        }
        Ok(cluster)
    }

    pub async fn add(&mut self, shard: ReplicaSet) -> Result<()> {
        let router = self.routers.first().context("a cluster needs a mongos")?;
        router.command(doc! { "addShard": shard.seed_list() }).await.context("cannot add a shard")?;
        self.shards.push(shard);
        Ok(())
    }

    /// The `host:port` of each `mongos`.
    pub fn routers(&self) -> impl Iterator<Item = &str> {
        self.routers.iter().map(|router| router.address.as_str())
    }
}
