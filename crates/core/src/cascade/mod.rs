//! Where a change to one feature reaches into another. No feature imports this, and none makes these changes alone.
//!
//! - `removal`: a manager who goes loses their pending invitations.
//! - `base_role`: a VIEWER loses their other roles; a demoted manager, their invitations and what is `self_assigned`.
//! - `malet_move`: a Malet that leaves an organization leaves its teams.

mod base_role;
mod malet_move;
mod removal;
mod self_assigned;
