//! Permission checks for any async-graphql subgraph on the platform.
//!
//! Put an [`Authorizer`] in the schema's data and an [`Identity`] in each request's data, then guard a field with
//! `#[graphql(guard = "RequirePermission(Permission::AccessKds)")]`. `examples/kitchen.rs` is a whole subgraph.
//!
//! [`Permission`] has the permissions of the built-in catalog. [`RequireNamedPermission`] takes one of a platform's own.

mod authorizer;
mod identity;
mod permission;
mod require;

pub use authorizer::{Authorizer, AuthorizerError};
pub use identity::{Identity, IdentityError, header_text, single_header};
pub use permission::Permission;
pub use require::{RequireNamedPermission, RequirePermission};
