//! Holds the database, and hands it to nobody.
//!
//! A feature reads an organization's data through a [`Scope`] and writes it through a [`Change`]. Only a check makes
//! either, and both put the organization into every query. Trusted services and background work show the [`System`]
//! instead. The few reads that span organizations are listed in `database/across.rs`.

mod access;
mod authority;
mod change;
mod clock;
mod database;
mod decision;
mod directory;
mod erasure;
mod invitee;
mod listing;
mod malet;
mod migration;
mod outbox;
mod page;
mod profile;
mod purge;
mod queue;
mod quota;
mod reseal;
mod tenants;
mod transact;
mod user;
mod visibility;
#[cfg(doctest)]
mod walls;

pub use access::{Access, if_allowed};
pub use authority::{By, Reader};
pub use change::Change;
pub use clock::{Clock, REQUEST_DEADLINE, SystemClock};
pub use database::{DATABASE_UNAVAILABLE, Scope};
pub use directory::DirectoryAccess;
pub use invitee::HeldInvitation;
pub use listing::OrganizationFilter;
pub use orgs_store::{DatabaseObserver, KeyedSemaphore, Lease, Query, StartError, boxed};
pub use outbox::{Backlog, Lane};
pub use page::{
    MAX_PLAIN_LIST, Page, PageRequest, Total, decode_cursor, encode_cursor, page_size, too_long, whole_list,
};
pub use queue::QueueKey;
pub use tenants::{Config, System, Tenants};
pub use transact::Commit;
