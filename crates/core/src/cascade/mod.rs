//! Where a change to one feature reaches into another. No feature imports this, and none makes these changes alone.
//!
//! - `joining`: a newcomer's invitations end, and they get what the directory has for them.
//! - `fall`: a manager who is demoted, is suspended or goes loses their pending invitations, and their API keys are paused.
//! - `removal` and `suspension`: beside that, an owner loses their directory token.
//! - `base_role` and `role_change`: a VIEWER loses their other roles, and a demoted manager what is `self_assigned`.
//! - `member_edit`: several of a member's roles change in one commit.
//! - `directory`: members follow the records of the company's directory.
//! - `identity`: a member who shares an address is bound to the record that has it.
//! - `erasure`: a person's memberships end, and their name and address leave every feature's data.
//! - `restoring`: a deleted organization comes back with its invitations, keys, token and webhooks stopped.
//! - `rescue`: staff make someone an owner, whatever has kept them out.
//! - `forgetting`: a name that the catalog has dropped leaves members, custom roles, teams, API keys and webhooks.
//! - `malet_move`: a Malet that leaves an organization leaves its teams and API keys.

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
