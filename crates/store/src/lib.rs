//! MongoDB for any document. This crate knows no feature, and it alone imports the driver.
//!
//! `batcher`, `lookup`, `commit` and `group` make it fast; `settle` and `reaper` keep it correct through failovers and
//! crashes. `mongos` has what is different on a sharded cluster.

mod batcher;
mod commit;
mod connection;
mod diagnosis;
mod documents;
mod error;
mod format;
mod group;
mod keyed_semaphore;
mod lease;
mod lookup;
mod mongos;
mod opaque;
mod query;
mod reads;
mod reaper;
mod settle;
mod shared_updates;
mod snapshot;
mod statement;
mod store;
mod transaction;
mod uri;
mod watch;
mod writes;

/// An attribute for a public `async fn`, which makes it return a boxed future. Rust compiles an unboxed future again in each
/// crate that awaits it, together with everything that the future awaits, down to the driver.
pub use async_recursion::async_recursion as boxed;

pub use commit::CommitMode;
pub use connection::{DEADLINE, DatabaseObserver, Term};
pub use documents::{Documents, describe_damage};
pub use error::{Error, Result};
pub use format::{Collection, Format, Layout, StartError};
pub use group::{Group, Overlay, Receipt};
pub use keyed_semaphore::{KeyedSemaphore, WeakMap};
pub use lease::Lease;
pub use lookup::{Among, Key, LimitedLookup, Lookup};
pub use mongos::{
    Route,
    sharding::{Sharded, ShardingError, Shards},
};
pub use opaque::Opaque;
pub use query::Query;
pub use settle::is_writing;
pub use shared_updates::SharedUpdates;
pub use snapshot::Snapshot;
pub use store::Store;
pub use transaction::{Obstacle, Outcome};
pub use writes::Writes;
