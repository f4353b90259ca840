use orgs_model::{Error, OrgRole, Reason, Result, audit::AuditEventType};
use orgs_tenant::{Change, MemberEdit};
use serde_json::json;

use super::{fall, self_assigned};
use crate::{custom_role, directory, membership};

/// Changes a base role, with all that follows from it.
pub(super) async fn assign(change: &mut Change<'_>, member: &mut MemberEdit, role: OrgRole) -> Result<()> {
    let steps_down = member.role.manages() && !role.manages();
    assign_without_deposing(change, member, role).await?;
    if steps_down { fall::depose(change, &[&member.user_id]).await } else { Ok(()) }
}

/// Changes a base role like `assign`, but does not call `fall::depose`. A caller that demotes many managers uses this,
/// and then deposes them all at once.
pub(super) async fn assign_without_deposing(
    change: &mut Change<'_>,
    member: &mut MemberEdit,
    role: OrgRole,
) -> Result<()> {
    let old = member.role;
    if old == role {
        return Ok(());
    }
    if role.manages() && member.expires_at.is_some() {
        let message = format!("This membership has an expiry, which an {role} cannot have. Lift it first.");
        return Err(Error::conflict(Reason::MembershipExpires, message));
    }
    change.record(AuditEventType::RoleChanged, Some(&member.user_id), json!({ "oldRole": old, "newRole": role }))?;
    directory::end_token_of(change, member).await?;
    member.role = role;
    if role == OrgRole::Viewer {
        membership::assign_vertical_role(change, member, None)?;
        custom_role::assign(change, member, &[])?;
    }
    if old.manages() && !role.manages() {
        self_assigned::end(change, member).await?;
    }
    Ok(())
}
