//! What waits to be sent. It has a lane for each subscription, for each linked service, and for each organization with a
//! fan-out to expand.

mod bookkeeping;
mod expansion;
mod fan_out;
mod lanes;

pub use lanes::{Backlog, Lane};
