//! Which record is whose. A record is bound to one account, once, and an account has one record at most.

use std::{slice, sync::Arc};

use bson::{Document, doc};
use futures_util::FutureExt;
use orgs_model::{
    Caller, DirectoryId, Email, Error, OrgId, Reason, Result, UserId,
    access::Requirement,
    audit::AuditEventType,
    directory::{DirectoryUser, Mapping},
    membership::{Membership, MembershipWithOrg},
};
use orgs_tenant::{By, Change, MemberEdit, Query, Scope, boxed};
use serde_json::json;

use super::apply::Applier;
use crate::{Orgs, directory::records, membership};

/// How many members with one address are tried for a record.
const MAX_NAMESAKES: u32 = 10;

impl Orgs {
    /// The member keeps what they have, and from then on it is changed by hand.
    #[boxed]
    pub async fn release_from_directory(&self, caller: &Caller, org: OrgId, user: &str) -> Result<MembershipWithOrg> {
        self.tenants
            .change(org, By::Member(caller, Requirement::Ownership), |change| release(change, user).boxed())
            .await
    }

    /// Binds a member to the record that has their address, if one waits.
    pub(in crate::cascade) async fn bind_member(&self, org: OrgId, by: By<'_>, user: &UserId) -> Result<()> {
        self.tenants.change(org, by, |change| bind(change, user).boxed()).await
    }
}

async fn release(change: &mut Change<'_>, user: &str) -> Result<MembershipWithOrg> {
    let member = membership::named(change, user).await?;
    let Some(link) = member.bound_in(change.org()) else {
        return Ok(membership::with_org(change, &member));
    };
    if let Some(record) = record_bound_to(change.scope(), link.directory_id, &member.user_id).await? {
        change.update::<DirectoryUser>(record.id, doc! { "$set": { "isReleased": true } })?;
    }
    let mut released = change.edit_member(&member);
    released.directory = None;
    change.record(AuditEventType::DirectoryUserReleased, Some(&member.user_id), json!({}))?;
    Ok(membership::with_org(change, &released))
}

pub(super) async fn bind(change: &mut Change<'_>, user: &UserId) -> Result<()> {
    let unbound = change.scope().live_membership(user).await?.filter(|member| member.bound_in(change.org()).is_none());
    let Some(member) = unbound else { return Ok(()) };
    let mut changed = change.edit_member(&member);
    follow(change, &mut changed).await
}

/// Makes a member what their record says, and binds them first if need be.
pub(in crate::cascade) async fn follow(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    let Some(record) = record_for(change, &member.user_id, member.address_for_directory()).await? else {
        return Ok(());
    };
    let (mut applier, mut bound) = (Applier::new(change.scope(), slice::from_ref(&record)).await?, record.clone());
    applier.apply(change, &mut bound, member).await?;
    if record.user_id.is_none() {
        bound.is_pending = false;
        change.save(record.id, &record, &bound)?;
    }
    applier.finish(change).await
}

/// For a member who has just been changed by hand, and so may have become able or unable to hold what is mapped. It
/// changes nothing unless something else has.
pub(in crate::cascade) async fn follow_if_bound(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    if member.bound_in(change.org()).is_some() && change.has_recorded() { follow(change, member).await } else { Ok(()) }
}

/// What the directory would give someone who joins. `None` if it has no record for them.
pub(in crate::cascade) async fn mapping_for(
    change: &Change<'_>,
    user: &UserId,
    address: Option<&Email>,
) -> Result<Option<Mapping>> {
    let Some(record) = record_for(change, user, address).await?.filter(|record| record.is_active) else {
        return Ok(None);
    };
    Ok(Some(Applier::new(change.scope(), slice::from_ref(&record)).await?.mapping_of(&record)))
}

/// An inactive record bars its account, and its address too unless an active one has that.
pub(in crate::cascade) async fn check_not_barred(
    change: &Change<'_>,
    user: &UserId,
    address: Option<&Email>,
) -> Result<()> {
    let Some(directory) = change.org().directory_id else { return Ok(()) };
    let (own, at_address) = tokio::try_join!(
        record_bound_to(change.scope(), directory, user),
        record_at(change.scope(), directory, address, doc! {})
    )?;
    match own.into_iter().chain(at_address).all(|record| record.is_active) {
        true => Ok(()),
        false => Err(Error::forbidden(Reason::DirectoryManaged)),
    }
}

/// The record that speaks for this account, or else one that waits for its address.
async fn record_for(change: &Change<'_>, user: &UserId, address: Option<&Email>) -> Result<Option<DirectoryUser>> {
    let Some(directory) = change.org().directory_id else { return Ok(None) };
    match record_bound_to(change.scope(), directory, user).await? {
        Some(own) => Ok(Some(own).filter(|own| !own.is_released)),
        None => record_at(change.scope(), directory, address, doc! { "userId": null }).await,
    }
}

async fn record_bound_to(scope: &Scope, directory: DirectoryId, user: &UserId) -> Result<Option<DirectoryUser>> {
    scope.first(records(directory, doc! { "userId": user }).using("by_user")).await
}

/// An active one comes first.
async fn record_at(
    scope: &Scope,
    directory: DirectoryId,
    address: Option<&Email>,
    mut filter: Document,
) -> Result<Option<DirectoryUser>> {
    let Some(address) = address else { return Ok(None) };
    filter.insert("address", address.as_str());
    scope.first(records(directory, filter).using("by_address").sort(doc! { "isActive": -1 })).await
}

/// The member whom a record speaks for, or else one who has its address and no record.
pub(super) async fn member_for(scope: &Scope, record: &DirectoryUser) -> Result<Option<Arc<Membership>>> {
    let address = match (record.account(), &record.user_id, &record.address) {
        (Some(user), ..) => return scope.live_membership(user).await,
        (_, None, Some(address)) => address.as_str(),
        _ => return Ok(None),
    };
    // The `$gt` lets the partial index serve.
    let namesakes = Query::from(doc! { "email": { "$eq": address, "$gt": "" } }).using("by_email").limit(MAX_NAMESAKES);
    for member in scope.find::<Membership>(namesakes).await? {
        if record_bound_to(scope, record.directory_id, &member.user_id).await?.is_none()
            && let Some(live) = scope.live_membership(&member.user_id).await?
        {
            return Ok(Some(live));
        }
    }
    Ok(None)
}
