//! Checks and searches by the OpenID AuthZEN Authorization API 1.0. This crate reads a request's body and makes the answer's.
//! The server sees to the routes, the tokens and the headers.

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

/// Answers for a service that has shown its token.
#[derive(Clone, Copy)]
pub struct DecisionPoint<'a> {
    pub orgs: &'a Orgs,
    pub system: &'a System,
}
