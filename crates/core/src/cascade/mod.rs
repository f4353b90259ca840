//! Where a change to one feature reaches into another. No feature imports this, and none makes these changes alone.
//!
//! - `removal`: a manager who goes loses their pending invitations.
//! - `base_role`: a VIEWER loses their other roles; a demoted manager, their invitations and what is `self_assigned`.
//! - `member_edit`: several of a member's roles change in one commit.
//! - `suspension`: a suspended manager loses their pending invitations.
//! - `erasure`: a person's memberships end, and their name and address leave every feature's data.
//! - `malet_move`: a Malet that leaves an organization leaves its teams.

mod base_role;
mod erasure;
mod malet_move;
mod member_edit;
mod removal;
mod self_assigned;
mod suspension;

pub use erasure::ErasureAnswer;
pub use member_edit::MemberPatch;
