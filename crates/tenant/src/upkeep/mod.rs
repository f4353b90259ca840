//! Work on the whole database that no request waits for. Each step is bounded, and any instance can repeat it.

mod loader;
mod migration;
mod purge;
mod reseal;
mod shard;

pub use loader::Loader;
pub use shard::ShardingStep;
