//! Who an organization's owners are, and who may become one. Someone who is being erased must not become an owner,
//! because the erasure would then have to wait until there was another owner.

use bson::{Document, doc};
use orgs_model::{
    Error, OrgRole, Reason, Result, UserId,
    erasure::{Erasure, ErasureStatus},
    membership::Membership,
};
use orgs_tenant::{Change, MAX_PLAIN_LIST, Query, Scope};
use serde::Deserialize;

const MAX_OWNERS_TOLD: usize = 100;

/// Fails if the user is being erased. Call it in a change that makes the user an owner: it also keeps that change from
/// committing concurrently with a request for the user's erasure.
pub(crate) async fn check_may_become_owner(change: &mut Change<'_>, user: &UserId) -> Result<()> {
    change.guard_ownerships(user).await?;
    check_not_being_erased(change, user).await
}

pub(crate) async fn check_not_being_erased(change: &Change<'_>, user: &UserId) -> Result<()> {
    match change.unscoped::<Erasure>(user.as_str()).await? {
        Some(erasure) if erasure.status == ErasureStatus::Running => Err(Error::conflict(
            Reason::ErasureRunning,
            "This account is being erased, so it cannot own an organization.",
        )),
        _ => Ok(()),
    }
}

/// The owners who can act and match the filter.
pub(crate) async fn acting_owners(scope: &Scope, mut filter: Document) -> Result<Vec<UserId>> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Owner {
        user_id: UserId,
    }
    filter.extend(doc! { "role": OrgRole::Owner, "suspendedAt": null });
    let query = Query::from(filter).using("by_role").only(doc! { "userId": 1 }).limit(MAX_PLAIN_LIST);
    Ok(scope.find_parts::<Membership, Owner>(query).await?.into_iter().map(|owner| owner.user_id).collect())
}

/// Lists the owners to notify by mail: those who can act and have an address, up to `MAX_OWNERS_TOLD`.
pub(crate) async fn owners_to_tell(scope: &Scope) -> Result<Vec<UserId>> {
    let mut owners = acting_owners(scope, doc! { "email": { "$gt": "" } }).await?;
    owners.truncate(MAX_OWNERS_TOLD);
    Ok(owners)
}
