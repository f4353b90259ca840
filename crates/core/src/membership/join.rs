//! The steps by which a membership begins.

use std::sync::Arc;

use bson::doc;
use orgs_model::{
    Error, OrgRole, Reason, Result, UserId,
    audit::AuditEventType,
    membership::{Departure, Membership},
};
use orgs_tenant::{Change, MemberEdit, Query};
use serde_json::json;

use super::leave::expire;
use crate::links::BillingPlan;

/// Adds a member, within the plan's seat limit. Everyone except an organization's founder joins through this function.
pub(crate) async fn admit(
    change: &mut Change<'_>,
    user: &UserId,
    role: OrgRole,
    plan: &BillingPlan,
) -> Result<MemberEdit> {
    if let Some(member) = change.scope().stored_membership(user).await? {
        check_has_run_out(change, &member)?;
        expire(change, &member)?;
    }
    plan.check_members(change.org().seats() + 1)?;
    change.record_and_edit(AuditEventType::MemberJoined, Some(user), json!({ "role": role }), |org| {
        org.members_count += 1
    })?;
    Ok(change.new_member(user, role))
}

/// Fails if someone who is about to join still has a membership that has not expired.
pub(crate) fn check_has_run_out(change: &Change<'_>, member: &Membership) -> Result<()> {
    let is_member = |advice| Err(Error::conflict(Reason::AlreadyMember, advice));
    match member.suspended_at {
        _ if !member.is_live(change.now) => Ok(()),
        Some(_) if change.actor().is(&member.user_id) => Err(Error::forbidden(Reason::MemberSuspended)),
        Some(_) => is_member("That user is a suspended member. Reinstate them instead."),
        None => is_member("That user is already a member. Change their role instead."),
    }
}

/// The actor's last departure, and the membership that is still stored for them.
pub(crate) async fn past_of_actor(change: &Change<'_>) -> Result<(Option<Departure>, Option<Arc<Membership>>)> {
    let (scope, user) = (change.scope(), change.user()?);
    let departure = scope.first::<Departure>(Query::from(doc! { "userId": user }).using("one_per_user"));
    tokio::try_join!(departure, scope.stored_membership(user))
}
