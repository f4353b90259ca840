//! `orgs shard`: shards the database's collections, and spreads them over the cluster.

use anyhow::{Result, anyhow, ensure};
use orgs_core::{Sharded, ShardingStep};

use crate::Settings;

pub(super) async fn run(mut settings: Settings, are_old_instances_gone: bool) -> Result<()> {
    // Before it is opened, so that a refusal leaves even its format as it was.
    let database = super::inspect(&mut settings).await?;
    ensure!(database.is_mongos(), "ORGS_MONGODB_URI names a replica set. Give the URI of a sharded cluster's mongos");
    ensure!(
        are_old_instances_gone || !database.may_have_old_instances(),
        "an earlier release has used this database, and its instances would give wrong answers on a sharded one. \
         Once the last of them has stopped, add --old-instances-are-gone"
    );
    let (_, system) = super::open(&settings).await?;
    system.shard(&print).await.map_err(|error| anyhow!(error.detail()))?;
    println!("The database is sharded. Run this again after adding a shard.");
    Ok(())
}

fn print(step: ShardingStep<'_>) {
    match step {
        ShardingStep::FoundShards(names) => println!("Spreading over {} shard(s): {}", names.len(), names.join(", ")),
        ShardingStep::Reserved(count) => println!("The names of {count} organization(s) are reserved."),
        ShardingStep::Collection(name, Sharded::Spread { moved: 0 }) => println!("{name}: in place"),
        ShardingStep::Collection(name, Sharded::Spread { moved }) => println!("{name}: moved {moved} chunk(s)"),
        ShardingStep::Collection(name, Sharded::ByOtherKey(key)) => println!("{name}: left sharded by {key}"),
    }
}
