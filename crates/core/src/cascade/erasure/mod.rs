//! Erases a person whose account is being deleted.
//!
//! The `request` ends their ownerships and stores the erasure, in one commit. Any instance then makes the `run`: it
//! gathers `clues`, the names and addresses that are theirs, and takes each out of the audit `events` that hold it and
//! out of what was made from those. Every step can be repeated, and nothing is erased while it is still the only way to
//! find something else, so after a crash the run simply begins again.

mod clues;
mod events;
mod imported;
mod record;
mod request;
mod run;
mod traces;

pub use request::ErasureAnswer;

/// How many documents are read at once.
const PAGE: u32 = 100;
