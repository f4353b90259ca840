//! Members who have an address of an inactive record that is not theirs. They may be the leaver's other accounts, so that
//! record suspends them, and does nothing else to them.

use orgs_model::{
    Actor, OrgRole, Result,
    audit::AuditEventType,
    directory::{DirectoryLink, DirectoryUser, Hold, Matches, PassedOver},
    membership::Membership,
};
use orgs_tenant::{Change, MemberEdit};
use serde_json::json;

use super::matching::matches_with;
use crate::{
    cascade::fall,
    links::BillingPlan,
    membership::{self, Suspender},
};

/// `link` has the mark. An owner gets only that, and is suspended when they step down.
pub(super) async fn suspend(change: &mut Change<'_>, member: &mut MemberEdit, mut link: DirectoryLink) -> Result<()> {
    let (actor, is_owner) = (change.record_as(Actor::Directory), member.role == OrgRole::Owner);
    link.passed_over = is_owner.then_some(PassedOver::InactiveOwner);
    member.directory = Some(Box::new(link));
    if !is_owner {
        membership::suspend(change, member, Suspender::Directory)?;
        fall::depose(change, &[&member.user_id]).await?;
    }
    record_if_nothing_else(change, member)?;
    change.record_as(actor);
    Ok(())
}

/// Reinstates a marked member, now that `record` is active. If another record bars their address, that one keeps them suspended.
pub(super) async fn reinstate(
    change: &mut Change<'_>,
    record: &DirectoryUser,
    member: &Membership,
    plan: &BillingPlan,
) -> Result<()> {
    let matches = matches_with(change.scope(), record, member.address_for_directory()).await?;
    let mut member = change.edit_member(member);
    let mark = member.directory.as_mut().and_then(|link| link.other_account.as_mut());
    match mark.zip(matches.as_ref().and_then(Matches::barring)) {
        Some((mark, barring)) if mark.record_id == barring.id => return Ok(()),
        Some((mark, barring)) => mark.record_id = barring.id,
        None => {
            membership::reinstate(change, &mut member, Suspender::Directory, plan)?;
            member.directory = None;
        }
    }
    record_if_nothing_else(change, &member)
}

/// For a member at an address of a record that is being deleted. They are suspended as if by a manager, so that one can decide.
pub(super) async fn leave_to_managers(
    change: &mut Change<'_>,
    record: &DirectoryUser,
    member: &Membership,
) -> Result<()> {
    let (hold, mut member) = (member.linked_in(change.org()).and_then(DirectoryLink::hold), change.edit_member(member));
    if member.role == OrgRole::Owner || hold == Some(Hold::Released) {
        member.directory = None;
        return Ok(());
    }
    member.directory = Some(Box::new(DirectoryLink::to_other_account_of(record, Hold::Deleted)));
    membership::suspend(change, &mut member, Suspender::Manager)?;
    fall::depose(change, &[&member.user_id]).await
}

/// Every change needs an audit event, and editing only a member's mark has none of its own.
fn record_if_nothing_else(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    match change.has_recorded() {
        true => Ok(()),
        false => change.record(AuditEventType::DirectoryApplied, Some(&member.user_id), json!({})),
    }
}
