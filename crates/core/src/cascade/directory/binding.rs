//! Binds directory records to members. A record is bound only once, to one account, and an account has at most one
//! record.

use std::slice;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, OrgId, Result, UserId,
    access::Requirement,
    audit::AuditEventType,
    directory::{Claim, DirectoryLink, DirectoryUser, Hold, Matches, OtherAccount},
    membership::MembershipWithOrg,
};
use orgs_tenant::{By, Change, MemberEdit, Scope, boxed};
use serde_json::json;

use super::{
    apply::Applier,
    matching::{matches_of, record_bound_to, unclaimed_members},
    other_accounts,
};
use crate::{Orgs, membership};

impl Orgs {
    /// Releases a member from the directory's control. The member keeps their roles and teams, which are managed by
    /// hand from then on.
    #[boxed]
    pub async fn release_from_directory(&self, caller: &Caller, org: OrgId, user: &str) -> Result<MembershipWithOrg> {
        self.tenants
            .change(org, By::Member(caller, Requirement::Ownership), |change| release(change, user).boxed())
            .await
    }

    /// Binds a member to an unbound record that has their address, if there is one, or suspends the member if an
    /// inactive record bars that address.
    pub(in crate::cascade) async fn bind_member(&self, org: OrgId, by: By<'_>, user: &UserId) -> Result<()> {
        self.tenants.change(org, by, |change| bind(change, user).boxed()).await
    }

    /// Binds or suspends each member who has one of the record's addresses and is not yet linked to any record.
    pub(super) async fn bind_missed_members(&self, scope: &Scope, by: By<'_>, record: &DirectoryUser) -> Result<()> {
        if record.is_active && record.user_id.is_some() {
            return Ok(());
        }
        for member in unclaimed_members(scope, record, self.now()).await? {
            self.bind_member(record.organization_id, by, &member.user_id).await?;
        }
        Ok(())
    }
}

async fn release(change: &mut Change<'_>, user: &str) -> Result<MembershipWithOrg> {
    let member = membership::named(change, user).await?;
    let Some(link) = member.linked_in(change.org()).filter(|link| link.is_in_force()) else {
        return Ok(membership::with_org(change, &member));
    };
    if let Some(record) = record_bound_to(change.scope(), link.directory_id, &member.user_id).await? {
        change.update::<DirectoryUser>(record.id, doc! { "$set": { "isReleased": true } })?;
    }
    let mut released = change.edit_member(&member);
    released.directory = link.other_account.map(|mark| {
        let other_account = Some(OtherAccount { hold: Hold::Released, ..mark });
        Box::new(DirectoryLink { other_account, suspension: None, passed_over: None, ..link.clone() })
    });
    change.record(AuditEventType::DirectoryUserReleased, Some(&member.user_id), json!({}))?;
    Ok(membership::with_org(change, &released))
}

pub(super) async fn bind(change: &mut Change<'_>, user: &UserId) -> Result<()> {
    let unlinked =
        change.scope().live_membership(user).await?.filter(|member| member.linked_in(change.org()).is_none());
    let Some(member) = unlinked else { return Ok(()) };
    let mut changed = change.edit_member(&member);
    follow(change, &mut changed).await
}

/// Brings a member in line with the directory, and first binds them to a record if necessary.
pub(in crate::cascade) async fn follow(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    let Some(directory) = change.org().directory_id else { return Ok(()) };
    if let Some(link) = member.linked_in(change.org()).filter(|link| link.other_account.is_some()).cloned() {
        return if link.is_in_force() { other_accounts::suspend(change, member, link).await } else { Ok(()) };
    }
    if let Some(own) = record_bound_to(change.scope(), directory, &member.user_id).await? {
        return if own.is_released { Ok(()) } else { apply_record(change, &mut own.clone(), member).await };
    }
    let matches = matches_of(change.scope(), directory, member.address_for_directory()).await?;
    match matches.as_ref().and_then(Matches::claim) {
        Some(Claim::Binds(record)) => {
            let mut bound = record.clone();
            apply_record(change, &mut bound, member).await?;
            // It may lead the janitor to other members too.
            bound.is_pending =
                record.is_pending && unclaimed_members(change.scope(), record, change.now).await?.len() > 1;
            change.save(record.id, record, &bound).map(drop)
        }
        Some(Claim::Suspends(record)) => {
            other_accounts::suspend(change, member, DirectoryLink::to_other_account_of(record, Hold::Suspends)).await
        }
        None => Ok(()),
    }
}

/// Reapplies the directory to a linked member after a manual edit, which may have changed what the member is eligible
/// to hold. Does nothing if the edit had no effect.
pub(in crate::cascade) async fn follow_if_linked(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    if member.linked_in(change.org()).is_some() && change.has_recorded() {
        follow(change, member).await
    } else {
        Ok(())
    }
}

/// Reapplies the directory to a member whom a manager has just reinstated, if a deleted record had left the member
/// suspended. Other records can then match the member again.
pub(in crate::cascade) async fn follow_if_reinstated(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    if member.linked_in(change.org()).and_then(DirectoryLink::hold) != Some(Hold::Deleted) || !change.has_recorded() {
        return Ok(());
    }
    member.directory = None;
    follow(change, member).await
}

/// Applies a record to one member, and binds the record if it was unbound. The caller must save the record.
pub(super) async fn apply_record(
    change: &mut Change<'_>,
    record: &mut DirectoryUser,
    member: &mut MemberEdit,
) -> Result<()> {
    let mut applier = Applier::new(change.scope(), slice::from_ref(record)).await?;
    applier.apply(change, record, member).await?;
    applier.finish(change).await
}

/// Marks a record as replaced, because another record is taking over its account.
pub(super) fn replace(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    let mut replaced = record.clone();
    (replaced.is_released, replaced.is_replaced) = (true, true);
    change.save(record.id, record, &replaced).map(drop)
}
