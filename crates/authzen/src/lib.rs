//! Checks and searches according to the OpenID AuthZEN Authorization API 1.0. This crate parses request bodies and
//! builds response bodies. The server crate handles routes, tokens and headers.

mod discovery;
mod evaluation;
mod failure;
mod page;
mod request;
mod search;

use orgs_core::{Orgs, System};

pub use discovery::{CONFIGURATION, Endpoint, configuration};
pub use evaluation::{Evaluated, Tally};
pub use search::Results;

/// Answers AuthZEN requests from a service whose token has been verified.
#[derive(Clone, Copy)]
pub struct DecisionPoint<'a> {
    pub orgs: &'a Orgs,
    pub system: &'a System,
}
