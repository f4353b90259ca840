//! The operations of the Organizations service, with one module per feature.
//!
//! [`Orgs`] has a method for each operation, which takes the requester: a [`Caller`], or the [`System`]. Methods take
//! user input as it was typed, and parse it once the caller's permission has been checked. Code that answers a client
//! must run each mutation within [`Orgs::settled`].
//!
//! Imports point down this list, and never in a circle:
//!
//! - `cascade`: the operations that change several features at once.
//! - The features. Of these, `membership`, `invitation`, `malet`, `mail` and `quota` are used by the others.
//! - `service`, and its clients for other servers: `links`, `dns` and `sender`. `observer` is told the outcome of calls
//!   to other servers.
//!
//! Each feature re-exports its types from `orgs_model`, so that an API crate needs to depend only on this one.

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
