//! The rules of the Organizations service, and the only code that talks to MongoDB.
//!
//! [`Orgs`] has a method for each operation; each feature's folder adds its own. They take what people typed, and
//! parse it once the caller's permission is known. Reads go through [`access`], and writes through `change`.
//! Whoever answers a client runs each mutation within [`Orgs::settled`].

pub mod access;
pub mod audit;
mod caller;
mod change;
pub mod context;
pub mod custom_role;
pub mod domain;
mod enumeration;
mod error;
mod id;
pub mod invitation;
mod janitor;
pub mod malet;
pub mod membership;
pub mod organization;
pub mod outbox;
mod page;
pub mod platform;
mod quota;
mod random;
mod service;
mod store;
pub mod team;
mod text;
mod time;
mod transact;
mod turnstiles;
mod vault;
pub mod webhook;

pub use caller::Caller;
pub use error::{Error, Reason, Result};
pub use id::{
    AuditEventId, CustomRoleId, DeliveryId, InvitationId, MaletId, MembershipId, OrgId, SubscriptionId, TeamId, UserId,
};
pub use orgs_guard::Permission;
pub use page::{Page, PageRequest, Total};
pub use service::{Config, CreationPolicy, DeletePolicy, Orgs};
pub use store::{DatabaseObserver, Lease, StartError};
pub use text::{Email, Patch};
pub use time::{Clock, REQUEST_DEADLINE, SystemClock, Timestamp};
pub use turnstiles::Turnstiles;
pub use vault::{EncryptionKeys, KeyError};

/// The configuration of this crate's property tests: the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() }
}
