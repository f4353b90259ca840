//! The operations of the Organizations service, a module per feature.
//!
//! [`Orgs`] has a method for each, which takes who asks: a [`Caller`], or the [`System`]. It takes what people typed,
//! and parses it once the caller's permission is known. Whoever answers a client runs each mutation within
//! [`Orgs::settled`].
//!
//! Imports point down this list, and never in a circle:
//!
//! - `cascade`: the operations that change several features at once.
//! - The features. `membership`, `invitation`, `malet`, `mail` and `quota` serve the others.
//! - `service`, and what it reaches other servers with: `links`, `dns` and `sender`. `observer` is told how that goes.
//!
//! Each feature re-exports its values from `orgs_model`, so that a way in needs only this crate.

pub mod access;
pub mod api_key;
pub mod audit;
mod cascade;
pub mod catalog;
pub mod check;
pub mod context;
pub mod custom_role;
pub mod directory;
mod dns;
pub mod domain;
pub mod import;
pub mod invitation;
mod links;
pub mod mail;
pub mod malet;
pub mod membership;
mod observer;
pub mod organization;
mod outbox;
pub mod person;
pub mod platform;
mod quota;
mod sender;
mod service;
pub mod sign_out;
pub mod team;
pub mod webhook;

pub use cascade::{ErasureAnswer, GroupEdit, Joinable, MappingPreview, MemberPatch};
pub use links::LinkAddresses;
pub use observer::Observer;
pub use orgs_model::{
    Actor, ApiKeyId, AuditEventId, Caller, CustomRoleId, DeliveryId, Dependency, DirectoryGroupId, DirectoryUserId,
    Email, EncryptionKeys, Error, InvitationId, KeyError, MaletId, MembershipId, OrgId, Patch, Permission, Reason,
    Result, SubscriptionId, TeamId, Timestamp, UserId, idempotency, text,
};
pub use orgs_tenant::{
    Clock, Condition, IdCursor, Inspector, KeyedSemaphore, Lease, Page, PageRequest, Patience, REQUEST_DEADLINE,
    ReusePolicy, Sharded, ShardingStep, StartError, System, SystemClock, TIMED_OUT, Total, boxed, report,
};
pub use outbox::{Backlog, Lane};
pub use sender::WebhookSender;
pub use service::{Config, CreationPolicy, DeletePolicy, Orgs};
