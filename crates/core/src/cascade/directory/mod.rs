//! Keeps members in line with the records of the company's directory.
//!
//! A change to a directory user (`users`) reaches the members in the same commit. A change to a group (`groups`) can
//! affect any number of members, so it only marks their records as pending. The request then applies the pending
//! records over several commits (`catch_up`) before it responds. If the request dies, the janitor finishes the work.
//!
//! `matching` finds the records that have a member's address, and the members who have a record's address. `binding`
//! acts on those matches for one member, `consequences` for one record, and `applicant` for someone who asks to join.
//! `apply` brings a member in line with their own record, and `other_accounts` suspends members who only share an
//! address with an inactive record.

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
