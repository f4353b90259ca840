//! Erases a person whose account is being deleted.
//!
//! `request` ends the person's ownerships and stores the erasure, in one commit. Any instance can then carry it out
//! (`run`): it gathers the person's names and addresses (`clues`), and removes each from the audit events that contain
//! it and from the data derived from those events (`events`). Every step can be repeated, and nothing is erased while
//! it is still the only way to find something else, so after a crash the run simply starts again.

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
