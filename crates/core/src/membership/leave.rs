//! The steps by which a membership ends.

use bson::doc;
use orgs_model::{
    Error, OrgRole, Reason, Result, UserId,
    audit::AuditEventType,
    membership::{Departure, Membership, WayBack},
};
use orgs_tenant::{Change, Query, Scope};
use serde_json::json;

use super::suspension::Standing;

pub(crate) async fn keep_an_owner_besides(change: &Change<'_>, member: &Membership) -> Result<()> {
    if is_last_owner(change.scope(), member).await? {
        return Err(Error::conflict(
            Reason::LastOwner,
            "An organization needs an owner. Make another member one first.",
        ));
    }
    Ok(())
}

/// Whether this member is an owner and no other owner can act.
pub(crate) async fn is_last_owner(scope: &Scope, member: &Membership) -> Result<bool> {
    let other = Query::from(doc! { "role": OrgRole::Owner, "suspendedAt": null, "_id": { "$ne": member.id } });
    Ok(member.role == OrgRole::Owner && scope.first::<Membership>(other.using("by_role")).await?.is_none())
}

/// Why a membership ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Removal,
    Leaving,
    /// The directory has deleted the member's record.
    Dismissal,
    Expiry,
    Erasure,
}

/// Records an audit event for each team that a departing member leaves. The team places need no write, since they are
/// deleted with the membership.
pub(crate) fn leave_teams(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    member.teams.iter().try_for_each(|place| {
        change.record(
            AuditEventType::TeamMemberRemoved,
            Some(&member.user_id),
            json!({ "teamId": place.team_id.to_string() }),
        )
    })
}

/// Deletes a membership and stores the user's departure. Every removal of a member goes through this function.
pub(crate) fn end(change: &mut Change<'_>, member: &Membership, ending: Ending) -> Result<()> {
    let (user, expired_at) = (&member.user_id, member.expires_at.filter(|_| ending == Ending::Expiry));
    let metadata =
        if ending == Ending::Erasure { json!({ "userId": user, "erased": true }) } else { json!({ "userId": user }) };
    change.record_and_edit(AuditEventType::MemberRemoved, Some(user), metadata, |org| {
        org.members_count -= 1;
        org.suspended_count -= i64::from(member.suspended_at.is_some());
    })?;
    change.delete_member(member)?;
    let (sequence, way_back) = (change.org().audit_head().sequence, way_back(change, member, ending));
    change.upsert(doc! { "userId": user }, &Departure { sequence, expired_at, way_back })
}

/// Handles the dismissal of someone who had already left. Like any dismissed person, they can then rejoin uninvited
/// only through the directory.
pub(crate) fn dismiss_departed(change: &mut Change<'_>, user: &UserId) -> Result<()> {
    let theirs = doc! { "userId": user, "wayBack": { "$type": "object" } };
    change.update_many::<Departure>(theirs, doc! { "$set": { "wayBack.needsDirectory": true } })
}

/// Decides whether, and on what terms, a departing member may rejoin uninvited. A member who is suspended by a manager
/// or has an expiry may not, so that leaving first is no way around either.
fn way_back(change: &Change<'_>, member: &Membership, ending: Ending) -> Option<WayBack> {
    let Standing { by_manager, by_directory } = Standing::of(member, change.org());
    let is_open = matches!(ending, Ending::Leaving | Ending::Dismissal) && !by_manager && member.expires_at.is_none();
    is_open.then(|| WayBack {
        needs_directory: ending == Ending::Dismissal || by_directory,
        was_viewer: member.role == OrgRole::Viewer,
        sequence: change.org().audit_head().sequence,
    })
}

/// Ends an expired membership. The audit events name `system` as their actor, no matter whose change found the
/// membership. A manager cannot have an expiry, so there are no invitations to revoke.
pub(super) fn expire(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    change.as_system(|change| {
        leave_teams(change, member)?;
        end(change, member, Ending::Expiry)
    })
}
