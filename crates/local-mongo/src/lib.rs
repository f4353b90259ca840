//! A private MongoDB on loopback, for `orgs dev`, the tests and the benchmark.

mod binary;
mod kept;
mod node;
mod replica_set;
mod sharded;

pub use binary::install;
pub use replica_set::{ReplicaSet, Setup};
pub use sharded::ShardedCluster;
