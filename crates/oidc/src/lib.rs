//! An OpenID Connect relying party. It verifies bearer tokens, and signs a browser in by the code flow. It keeps the
//! provider's keys, and nothing about any person.

mod claims;
mod code_flow;
mod discovery;
mod http;
mod provider;
mod signature;
mod token;
mod token_answer;

pub use claims::{Account, ClaimNames, StaffRule};
pub use code_flow::{Client, PendingSignIn, Scopes, SignedIn};
pub use http::is_secure;
pub use provider::{Config, Provider};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("The token {0}.")]
    BadToken(&'static str),
    #[error("The identity provider {0}.")]
    Refused(&'static str),
    /// The provider could not be reached. The token may well be valid, so nobody should be signed out for this.
    #[error("The identity provider cannot be reached. Try again shortly.")]
    Unavailable,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
