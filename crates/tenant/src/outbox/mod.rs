//! What waits to be sent. It has a lane for each subscription and each linked service, and two for each organization: its
//! mail, and its fan-outs to expand.

mod bookkeeping;
mod expansion;
mod fan_out;
mod lanes;
mod mail;

pub use lanes::{Backlog, Lane};
