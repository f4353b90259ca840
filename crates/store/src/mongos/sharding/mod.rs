//! Shards the collections, and spreads them over the shards. Every step looks at what is there first, so it can be run
//! again: after a failure, or once a shard has been added. Moving data takes as long as it takes, so no call has a deadline.

mod ranges;

use std::time::Duration;

use bson::{Bson, Document, doc};
use futures_util::TryStreamExt;
use mongodb::Database;

use self::ranges::{Range, divide};
use crate::{
    Collection, Store, boxed,
    error::{UNAUTHORIZED, code_of},
};

const INDEX_NOT_FOUND: i32 = 27;
/// The server's codes that mean that the balancer, or another run of `orgs shard`, is working on the same collection or
/// shard, or has just changed it.
const BUSY: &[i32] = &[46, 117, 150, 262, 13388];
const PAUSE: Duration = Duration::from_millis(500);
/// How often a command is tried while the cluster is busy. The pauses between the tries add up to ten minutes.
const MAX_TRIES: usize = 1200;

#[derive(Debug, thiserror::Error)]
pub enum ShardingError {
    #[error("the user in ORGS_MONGODB_URI needs the role clusterManager beside readWrite: {0}")]
    Unauthorized(String),
    #[error("{0}. Run it again; it goes on where it stopped")]
    Failed(String),
}

impl From<mongodb::error::Error> for ShardingError {
    fn from(error: mongodb::error::Error) -> Self {
        let cause = error.kind.to_string();
        if code_of(&error) == Some(UNAUTHORIZED) { Self::Unauthorized(cause) } else { Self::Failed(cause) }
    }
}

impl From<bson::error::Error> for ShardingError {
    fn from(error: bson::error::Error) -> Self {
        Self::Failed(format!("the cluster's configuration is not as expected: {error}"))
    }
}

type Result<T> = std::result::Result<T, ShardingError>;

/// The outcome of sharding one collection.
#[derive(Debug)]
pub enum Sharded {
    /// The collection is spread evenly over the shards, which took `moved` chunk moves.
    Spread { moved: usize },
    /// The collection was already sharded by this other key, so it was left alone.
    ByOtherKey(String),
}

/// The shards of a cluster.
pub struct Shards {
    database: Database,
    names: Vec<String>,
}

impl Store {
    /// Lists the cluster's shards, except those that are being removed. It changes nothing.
    #[boxed]
    pub async fn shards(&self) -> Result<Shards> {
        let mut shards = Shards { database: self.connection.database().clone(), names: Vec::new() };
        for shard in shards.admin(doc! { "listShards": 1 }).await?.get_array("shards")? {
            if let Some(shard) = shard.as_document().filter(|shard| shard.get_bool("draining").ok() != Some(true)) {
                shards.names.push(shard.get_str("_id")?.into());
            }
        }
        shards.names.sort();
        Ok(shards)
    }
}

impl Shards {
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Drops the unique indexes that MongoDB cannot enforce under the shard key, shards the collection, and moves each range
    /// to its shard.
    #[boxed]
    pub async fn spread(&self, collection: &Collection, key: &Document) -> Result<Sharded> {
        let (namespace, ranges) = (format!("{}.{}", self.database.name(), collection.name), divide(key, &self.names));
        let present = self.sharded(&namespace).await?.map(|entry| entry.get_document("key").cloned()).transpose()?;
        if let Some(other) = present.as_ref().filter(|present| !is_same_key(present, key)) {
            return Ok(Sharded::ByOtherKey(other.to_string()));
        }
        // With its zones known beforehand, an empty collection is made in the right places at once.
        self.set_zones(&namespace, &ranges).await?;
        if present.is_none() {
            self.replace_indexes(collection, key).await?;
            self.admin(doc! { "shardCollection": &namespace, "key": key }).await?;
        }
        self.move_chunks(&namespace, &ranges).await.map(|moved| Sharded::Spread { moved })
    }

    /// The collection's entry in the cluster's configuration. MongoDB 8 also has entries for some that are not sharded.
    async fn sharded(&self, namespace: &str) -> Result<Option<Document>> {
        Ok(self.config("collections", doc! { "_id": namespace, "unsplittable": { "$ne": true } }).await?.pop())
    }

    async fn replace_indexes(&self, collection: &Collection, key: &Document) -> Result<()> {
        let index = doc! { "name": "shard_key", "key": key };
        self.database.run_command(doc! { "createIndexes": collection.name, "indexes": [index] }).await?;
        for index in &collection.unsharded_indexes {
            let drop = doc! { "dropIndexes": collection.name, "index": index.get_str("name")? };
            match self.database.run_command(drop).await {
                Err(error) if code_of(&error) != Some(INDEX_NOT_FOUND) => return Err(error.into()),
                _ => {}
            }
        }
        Ok(())
    }

    async fn set_zones(&self, namespace: &str, ranges: &[Range]) -> Result<()> {
        let assign = |min: &Document, max: &Document, zone: Option<String>| {
            self.admin(doc! { "updateZoneKeyRange": namespace, "min": min, "max": max, "zone": zone })
        };
        let mut missing: Vec<_> = ranges.iter().collect();
        for old in self.config("tags", doc! { "ns": namespace }).await? {
            let (min, max, zone) = (old.get_document("min")?, old.get_document("max")?, old.get_str("tag")?);
            match missing.iter().position(|range| range.min == *min && range.max == *max && range.zone() == zone) {
                Some(at) => drop(missing.remove(at)),
                None => drop(assign(min, max, None).await?),
            }
        }
        for range in missing {
            self.admin(doc! { "addShardToZone": &range.shard, "zone": range.zone() }).await?;
            assign(&range.min, &range.max, Some(range.zone())).await?;
        }
        Ok(())
    }

    /// Splits the chunks at the ranges' bounds and moves each to its shard, because the balancer may be off. Returns the
    /// number of moves.
    async fn move_chunks(&self, namespace: &str, ranges: &[Range]) -> Result<usize> {
        let uuid = self.sharded(namespace).await?.and_then(|mut entry| entry.remove("uuid")).unwrap_or_default();
        let begins_at = |key: &Document| self.config("chunks", doc! { "uuid": &uuid, "min": key });
        for range in ranges {
            if begins_at(&range.min).await?.is_empty() {
                let split = self.admin(doc! { "split": namespace, "middle": &range.min }).await;
                // The balancer may have been quicker.
                if begins_at(&range.min).await?.is_empty() {
                    split?;
                }
            }
        }
        let mut moved = 0;
        while let Some((min, shard)) = self.misplaced_chunk(&uuid, ranges).await? {
            // Without `max`, MongoDB takes as much as it can move at once.
            self.admin(doc! { "moveRange": namespace, "min": min, "toShard": shard }).await?;
            moved += 1;
        }
        Ok(moved)
    }

    /// Finds a chunk that is on the wrong shard. Returns its lower bound and the shard where it belongs.
    async fn misplaced_chunk<'r>(&self, uuid: &Bson, ranges: &'r [Range]) -> Result<Option<(Document, &'r str)>> {
        for chunk in self.config("chunks", doc! { "uuid": uuid }).await? {
            let (min, shard) = (chunk.get_document("min")?, chunk.get_str("shard")?);
            if let Some(range) = ranges.iter().find(|range| range.has(min) && range.shard != shard) {
                return Ok(Some((min.clone(), &range.shard)));
            }
        }
        Ok(None)
    }

    async fn config(&self, collection: &str, filter: Document) -> Result<Vec<Document>> {
        let collection = self.database.client().database("config").collection(collection);
        Ok(collection.find(filter).await?.try_collect().await?)
    }

    async fn admin(&self, command: Document) -> Result<Document> {
        let admin = self.database.client().database("admin");
        for _ in 1..MAX_TRIES {
            match admin.run_command(command.clone()).await {
                Err(error) if code_of(&error).is_some_and(|code| BUSY.contains(&code)) => {
                    tokio::time::sleep(PAUSE).await
                }
                outcome => return Ok(outcome?),
            }
        }
        Ok(admin.run_command(command).await?)
    }
}

/// Whether two shard keys are the same, whichever numeric type each uses for "ascending".
fn is_same_key(one: &Document, other: &Document) -> bool {
    one.keys().eq(other.keys()) && one.values().map(Bson::as_str).eq(other.values().map(Bson::as_str))
}
