//! A private MongoDB replica set on loopback, for `orgs dev`, the tests and the benchmark.

mod binary;
mod node;
mod replica_set;

pub use replica_set::{Lifetime, ReplicaSet};
