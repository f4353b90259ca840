//! The steps by which a membership ends.

use bson::doc;
use orgs_model::{
    Error, OrgRole, Reason, Result, Timestamp,
    audit::AuditEventType,
    membership::{Departure, Membership},
};
use orgs_tenant::{Change, Query};
use serde_json::json;

pub(crate) async fn keep_an_owner_besides(change: &Change<'_>, member: &Membership) -> Result<()> {
    if member.role != OrgRole::Owner {
        return Ok(());
    }
    let other = Query::from(doc! { "role": OrgRole::Owner, "_id": { "$ne": member.id } }).using("by_role");
    let last = || Error::conflict(Reason::LastOwner, "An organization needs an owner. Make another member one first.");
    change.scope().first::<Membership>(other).await?.map(drop).ok_or_else(last)
}

/// Records it for each team. The seats themselves go with the membership.
pub(crate) fn leave_teams(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    member.teams.iter().try_for_each(|seat| {
        change.record(
            AuditEventType::TeamMemberRemoved,
            Some(&member.user_id),
            json!({ "teamId": seat.team_id.to_string() }),
        )
    })
}

/// The one way out.
pub(crate) fn end(change: &mut Change<'_>, member: &Membership, expired_at: Option<Timestamp>) -> Result<()> {
    let user = &member.user_id;
    change.record(AuditEventType::MemberRemoved, Some(user), json!({ "userId": user }))?;
    change.org.members_count -= 1;
    change.delete::<Membership>(member.id)?;
    change.upsert(doc! { "userId": user }, &Departure { sequence: change.org.audit_head().sequence, expired_at })
}

/// The actor is `system`, whoever's change comes upon the expired membership. A manager cannot have an expiry, so there
/// are no invitations to revoke.
pub(super) fn expire(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    change.as_system(|change| {
        leave_teams(change, member)?;
        end(change, member, member.expires_at)
    })
}
