use async_graphql::{ID, SimpleObject};
use orgs_core::UserId;

/// A person. Another subgraph owns this type, and adds `displayName` and the rest.
#[derive(SimpleObject)]
#[graphql(unresolvable = "id")]
pub(super) struct User {
    /// The user's id, which the gateway sends in x-user-id.
    id: ID,
}

impl From<&UserId> for User {
    fn from(id: &UserId) -> Self {
        Self { id: id.into() }
    }
}
