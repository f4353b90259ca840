//! A sharded cluster of one test's own, and what a test can do to one.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Document, doc};
use futures_util::future::join_all;
use orgs_local_mongo::ShardedCluster;

use super::{App, Database, Org, eventually};

pub struct Shards {
    pub cluster: ShardedCluster,
    /// It is not sharded yet, and its primary shard is the first.
    pub database: Database,
}

impl Shards {
    pub async fn start() -> Self {
        Self::of(ShardedCluster::scratch(2, &[]).await.unwrap()).await
    }

    /// The balancer is off, so chunks stay where the test puts them. The test itself uses the last `mongos`.
    pub async fn of(cluster: ShardedCluster) -> Self {
        let uri = format!("mongodb://{}/?retryWrites=true", cluster.routers().last().unwrap());
        let shard_uris = cluster.shards.iter().map(|shard| shard.uri()).collect();
        let database = Database { shard_uris, ..Database::at(&uri, "organizations").await };
        database.admin(doc! { "balancerStop": 1 }).await;
        database.admin(doc! { "enableSharding": "organizations", "primaryShard": "s0" }).await;
        Self { cluster, database }
    }
}

impl Database {
    /// Runs `orgs shard`, and gives what it printed.
    pub async fn shard(&self) -> String {
        let (code, printed) = self.run(&["shard"]).await;
        assert_eq!(code, 0, "{printed}");
        printed
    }

    /// Lowest first.
    pub async fn chunks(&self, collection: &str) -> Vec<Document> {
        let config = self.named("config");
        let entry = config.find("collections", doc! { "_id": format!("{}.{collection}", self.handle.name()) }).await;
        let mut chunks = config.find("chunks", doc! { "uuid": entry[0].get("uuid") }).await;
        chunks.sort_by_key(|chunk| chunk.get_document("min").unwrap().values().next().unwrap().as_i64());
        chunks
    }

    /// Moves a chunk from one of two shards to the other.
    pub async fn move_chunk(&self, collection: &str, chunk: &Document) -> mongodb::error::Result<Document> {
        let other = if chunk.get_str("shard").unwrap() == "s0" { "s1" } else { "s0" };
        let namespace = format!("{}.{collection}", self.handle.name());
        let command =
            doc! { "moveRange": namespace, "min": chunk.get("min"), "max": chunk.get("max"), "toShard": other };
        self.named("admin").handle.run_command(command).await
    }

    /// From then on every change commits on both shards.
    pub async fn separate_organizations_from_their_documents(&self) {
        for chunk in self.chunks("organizations").await {
            eventually("no other chunk is moving", async || self.move_chunk("organizations", &chunk).await.is_ok())
                .await;
        }
    }

    /// The shard that has the organization's members.
    pub async fn shard_of(&self, org: &Org) -> usize {
        for (index, shard) in self.on_each_shard().await.iter().enumerate() {
            if shard.count("memberships", doc! { "organizationId": org.stored_id() }).await > 0 {
                return index;
            }
        }
        panic!("no shard has {}", org.id)
    }

    /// For each shard, how many commands it has served for each collection, by its own counters.
    pub async fn commands_served(&self) -> Vec<BTreeMap<String, i64>> {
        let (prefix, mut served) = (format!("{}.", self.handle.name()), Vec::new());
        for shard in self.on_each_shard().await {
            let top = shard.admin(doc! { "top": 1 }).await;
            let count = |(name, usage): (&String, &bson::Bson)| {
                let count = usage.as_document()?.get_document("total").unwrap().get("count").unwrap();
                Some((
                    name.strip_prefix(&prefix)?.to_owned(),
                    count.as_i64().or(count.as_i32().map(i64::from)).unwrap(),
                ))
            };
            served.push(top.get_document("totals").unwrap().iter().filter_map(count).collect());
        }
        served
    }

    /// The collections that the service asks each shard about while `work` runs, by the shards' own profilers.
    pub async fn asked_during(&self, work: impl Future<Output = ()>) -> Vec<Vec<String>> {
        let (shards, mut asked) = (self.on_each_shard().await, Vec::new());
        join_all(shards.iter().map(Self::start_profiling)).await;
        work.await;
        for shard in &shards {
            let collection = |entry: Document| Some(entry.get_str("ns").ok()?.split_once('.')?.1.to_owned());
            let collections: BTreeSet<_> = shard.end_profiling().await.into_iter().filter_map(collection).collect();
            asked.push(collections.into_iter().collect());
        }
        asked
    }
}

impl App {
    /// A new organization of ada's, whose members are on this shard.
    pub async fn org_on(&self, shard: usize) -> Org {
        for _ in 0..100 {
            let org = self.org("ada").await;
            if self.database.shard_of(&org).await == shard {
                return org;
            }
        }
        panic!("no organization came to shard {shard}")
    }
}
