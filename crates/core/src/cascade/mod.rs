//! The operations in which a change to one feature affects another. No feature module imports this one, and none makes
//! these changes by itself.
//!
//! - `joining`: a newcomer's invitations end, and they get the roles and teams that the directory has for them.
//! - `fall`: a manager who leaves, or is demoted, suspended or removed, loses their pending invitations, and their API
//!   keys are paused.
//! - `removal` and `suspension`: in addition to the effects of `fall`, an owner loses their directory token.
//! - `base_role` and `role_change`: a VIEWER loses their other roles, and a demoted manager loses what they assigned to
//!   themselves (`self_assigned`).
//! - `member_edit`: several of a member's roles change in one commit.
//! - `directory`: members are kept in line with the records of the company's directory.
//! - `identity`: a member who shares their address is bound to the directory record that has that address.
//! - `erasure`: a person's memberships end, and their name and address are removed from every feature's data.
//! - `restoring`: a deleted organization comes back with its invitations, keys, directory token and webhooks disabled.
//! - `rescue`: staff make someone an owner, overriding whatever has kept that person out.
//! - `forgetting`: a name that the catalog has dropped is removed from members, custom roles, teams, API keys and
//!   webhooks.
//! - `malet_move`: a Malet that leaves an organization is removed from that organization's teams and API keys.

mod base_role;
mod directory;
mod erasure;
mod fall;
mod forgetting;
mod identity;
mod joining;
mod malet_move;
mod member_edit;
mod removal;
mod rescue;
mod restoring;
mod role_change;
mod self_assigned;
mod suspension;

pub use directory::{GroupEdit, MappingPreview};
pub use erasure::ErasureAnswer;
pub use joining::Joinable;
pub use member_edit::MemberPatch;
