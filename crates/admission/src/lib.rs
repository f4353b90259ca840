//! Shares an instance's capacity, so that no caller and no organization can use all of it.
//!
//! The server admits each request and gives it a [`Ticket`], which stays with the request's task. Code further down
//! charges that ticket as it learns more: how large the body is, which organization the request reads, whether it has to
//! wait in a queue. Everything is given back when the request ends. Background work has no ticket, and is never turned away.

mod budget;
mod limits;
pub mod ticket;

pub use limits::{Admission, Caller, Full, RETRY_AFTER_SECONDS, Work};
pub use ticket::Ticket;
