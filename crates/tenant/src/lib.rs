//! The kernel of the service. It owns the database connection, and no other crate gets direct access to it.
//!
//! - A feature reads one organization's data through a [`Scope`]. Only a passed check makes one, and it puts the
//!   organization into every query. The checks are in `access`, `api_key`, `decision`, `deleted`, `invitee`, `visibility`
//!   and `directory`.
//! - A feature writes through [`Tenants::write`], which is the only way to commit. It changes an organization with a
//!   [`Change`], and the service's own bookkeeping with the [`Draft`] itself. `queue` decides whose turn it is.
//! - Trusted services and background work hold the [`System`], which opens any scope and can read [`Everywhere`].
//! - `upkeep` works on every kind of document alike: it migrates, imports, reseals, shards and purges.
//! - `report` gathers what the log says of a request.

mod access;
mod api_key;
mod authority;
mod change;
mod clock;
mod database;
mod decision;
mod deleted;
mod directory;
mod invitee;
mod malet;
mod page;
mod queue;
pub mod report;
mod tenants;
mod upkeep;
mod user;
mod visibility;
mod visible_list;
#[cfg(doctest)]
mod walls;
mod write;

pub use access::{Access, if_allowed};
pub use authority::{By, Reader};
pub use change::{Change, Direction, MemberEdit};
pub use clock::{Clock, REQUEST_DEADLINE, SystemClock, TIMED_OUT};
pub use database::{
    ById, DATABASE_UNAVAILABLE, Each, Everywhere, Holder, IdCursor, Inspection, Inspector, ReusePolicy, Scope,
    Sighting, route_to,
};
pub use deleted::Restorer;
pub use directory::DirectoryAccess;
pub use invitee::HeldInvitation;
pub use orgs_store::{DatabaseObserver, KeyedSemaphore, Lease, Query, Sharded, StartError, boxed};
pub use page::{
    MAX_PLAIN_LIST, Page, PageRequest, Total, decode_cursor, encode_cursor, page_size, too_long, whole_list,
};
pub use queue::Patience;
pub use tenants::{Config, System, Tenants};
pub use upkeep::{Loader, ShardingStep};
pub use write::{Answer, Condition, Draft, Intent, PlainAnswer, Recalled};
