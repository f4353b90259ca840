//! Members follow the records of the company's directory.
//!
//! A change to one of its `users` reaches the members in the same commit. One to its `groups` can reach any number, so it
//! lists their records as pending, and the request then makes those members `catch_up`, a commit at a time, before it is
//! answered. The janitor finishes for a request that died.
//!
//! `matching` finds the records that have a member's address, and the members who have a record's. `binding` acts on that for
//! one member, `consequences` for one record, and `applicant` for someone who asks to join. `apply` makes a member what their own
//! record says, and `other_accounts` suspends the members who only have its addresses.

mod applicant;
mod apply;
mod binding;
mod catch_up;
mod consequences;
mod dismissal;
mod group_edit;
mod groups;
mod mapped;
mod matching;
mod old_records;
mod other_accounts;
mod users;

pub(super) use applicant::Applicant;
pub(super) use binding::{follow, follow_if_linked, follow_if_reinstated};
pub use group_edit::GroupEdit;
pub use mapped::MappingPreview;
