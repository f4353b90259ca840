//! Someone who is being erased must not become an owner, or the erasure would have to wait for another one.

use orgs_model::{
    Error, Reason, Result, UserId,
    erasure::{Erasure, ErasureStatus},
};
use orgs_tenant::Change;

/// For a change that makes this user an owner. It cannot commit beside a request for their erasure.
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
