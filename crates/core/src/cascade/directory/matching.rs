//! Finds the directory records that match a member, and the members that match a record.

use std::collections::HashSet;

use bson::doc;
use orgs_model::{
    DirectoryId, Email, Result, Timestamp, UserId,
    directory::{DirectoryUser, Matches},
    membership::Membership,
};
use orgs_tenant::{Query, Scope};

use crate::directory::records;

/// Finds the record that is bound to an account, even if an owner has released the account. There is at most one.
pub(super) async fn record_bound_to(
    scope: &Scope,
    directory: DirectoryId,
    user: &UserId,
) -> Result<Option<DirectoryUser>> {
    scope.first(records(directory, doc! { "userId": user, "isReplaced": { "$ne": true } }).using("by_user")).await
}

pub(super) async fn matches_of(
    scope: &Scope,
    directory: DirectoryId,
    address: Option<&Email>,
) -> Result<Option<Matches>> {
    let Some(address) = address else { return Ok(None) };
    let found = scope.find(records(directory, DirectoryUser::may_have(address)).using("by_any_address")).await?;
    Ok(Some(Matches::among(found, address)))
}

/// Finds the members who have one of a record's addresses and are not yet linked to any record, in the order of the
/// record's addresses.
pub(super) async fn unclaimed_members(
    scope: &Scope,
    record: &DirectoryUser,
    now: Timestamp,
) -> Result<Vec<Membership>> {
    let addresses = record.addresses();
    let spellings: Vec<_> = addresses.iter().map(Email::as_str).collect();
    // The `$gt` lets the partial index serve.
    let sharing = Query::from(doc! { "email": { "$in": spellings, "$gt": "" } }).using("by_email");
    let mut members: Vec<Membership> = scope.find(sharing).await?;
    members.retain(|member| {
        member.is_live(now) && member.directory.as_ref().is_none_or(|link| link.directory_id != record.directory_id)
    });
    if members.is_empty() {
        return Ok(members);
    }
    // A member who has been released has no link, and still has a record.
    let users: Vec<_> = members.iter().map(|member| &member.user_id).collect();
    let theirs = records(record.directory_id, doc! { "userId": { "$in": users }, "isReplaced": { "$ne": true } });
    let theirs: Vec<DirectoryUser> = scope.find(theirs.using("by_user")).await?;
    let released: HashSet<_> = theirs.into_iter().filter_map(|record| record.user_id).collect();
    members.retain(|member| !released.contains(&member.user_id));
    members.sort_by_key(|member| addresses.iter().position(|own| Some(own) == member.address_for_directory()));
    Ok(members)
}

/// The members whom a record has marked as [`orgs_model::directory::OtherAccount`].
pub(super) async fn other_accounts_of(scope: &Scope, record: &DirectoryUser) -> Result<Vec<Membership>> {
    let marked = doc! { Membership::OTHER_ACCOUNT_OF: { "$eq": record.id, "$exists": true } };
    scope.find(Query::from(marked).using("by_other_account")).await
}

/// Finds the other records with the same `externalId` and the opposite state: the active ones if `record` is inactive,
/// and the inactive ones if it is active.
pub(super) async fn counterparts_of(scope: &Scope, record: &DirectoryUser) -> Result<Vec<DirectoryUser>> {
    let Some(id) = record.external_id() else { return Ok(Vec::new()) };
    let same = doc! { "keys.externalId": id, "isActive": !record.is_active, "_id": { "$ne": record.id } };
    scope.find(records(record.directory_id, same).using("by_external_id")).await
}

/// Finds the records that have an address, using the unsaved `record` in place of its stored version.
pub(super) async fn matches_with(
    scope: &Scope,
    record: &DirectoryUser,
    address: Option<&Email>,
) -> Result<Option<Matches>> {
    Ok(matches_of(scope, record.directory_id, address).await?.map(|matches| matches.with(record)))
}
