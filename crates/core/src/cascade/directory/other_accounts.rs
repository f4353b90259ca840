//! Handles members who share an address with an inactive record that is not bound to them. They may be other accounts
//! of the person who left, so the record suspends them, but has no other effect on them.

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

/// Gives a member `link`, which marks them as a record's other account, and suspends them. An owner is only marked, and
/// is suspended when they step down.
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

/// Reinstates a member who is marked as another account, now that `record` is active. If a different record bars the
/// member's address, that record keeps them suspended.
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

/// Suspends a member who shares an address with a record that is being deleted. The suspension counts as a manager's,
/// so that a manager can decide whether to lift it. An owner or a released member only loses the link to the record.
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

/// Records `DirectoryApplied` if the change has no audit event yet. Every change needs one, and editing only a member's
/// mark does not produce any.
fn record_if_nothing_else(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    match change.has_recorded() {
        true => Ok(()),
        false => change.record(AuditEventType::DirectoryApplied, Some(&member.user_id), json!({})),
    }
}
