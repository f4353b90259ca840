//! Members follow the records of the company's directory.
//!
//! A change to one of its `users` reaches the member in the same commit. One to its `groups` can reach any number, so it
//! lists their records as pending, and the request then makes those members `catch_up`, a commit at a time, before it is
//! answered. The janitor finishes for a request that died. `binding` says whose a record is, and `apply` what it means.

mod apply;
mod binding;
mod catch_up;
mod group_edit;
mod groups;
mod users;

pub(super) use binding::{check_not_barred, follow, follow_if_bound, mapping_for};
pub use group_edit::GroupEdit;
