//! Values, documents and pure rules, a module per feature. Nothing here does I/O or asks for the time.
//!
//! What people type is parsed once, by its type. Each stored type implements [`document::Stored`].

pub mod access;
mod actor;
pub mod api_key;
pub mod audit;
mod caller;
pub mod catalog;
pub mod custom_role;
pub mod directory;
pub mod document;
pub mod documents;
pub mod domain;
mod encryption;
mod enumeration;
pub mod erasure;
mod error;
mod id;
pub mod idempotency;
pub mod import;
pub mod invitation;
mod iso8601;
pub mod mail;
pub mod malet;
pub mod membership;
pub mod migration;
mod org_id;
pub mod organization;
mod permission;
pub mod person;
pub mod platform_event;
pub mod quota;
pub mod random;
pub mod reservation;
mod role;
pub mod sign_out;
mod status;
pub mod team;
pub mod text;
pub mod time;
pub mod user_context;
pub mod webhook;

pub use actor::Actor;
pub use caller::Caller;
pub use encryption::{EncryptionKeys, KeyError, Sealed};
pub use error::{Dependency, Error, Reason, Result};
pub use id::{
    ApiKeyId, AuditEventId, CustomRoleId, DeliveryId, DirectoryGroupId, DirectoryId, DirectoryUserId, IdSource,
    InvitationId, MaletId, MembershipId, SubscriptionId, TeamId, UserId,
};
pub use org_id::OrgId;
pub use permission::Permission;
pub use role::OrgRole;
pub use text::{Email, Patch};
pub use time::Timestamp;

/// The configuration of this crate's property tests: the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() }
}
