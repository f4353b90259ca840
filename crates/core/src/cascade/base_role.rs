use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result, access::Requirement, audit::AuditEventType,
    membership::Membership, organization::Organization,
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use super::self_assigned;
use crate::{Orgs, custom_role, invitation, membership};

impl Orgs {
    #[boxed]
    pub async fn update_member_role(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        role: OrgRole,
    ) -> Result<Arc<Organization>> {
        self.tenants
            .change(org, By::holder(caller, Permission::ManageRoles), |change| update_role(change, user, role).boxed())
            .await
    }

    /// Makes the member an owner and the caller an admin.
    #[boxed]
    pub async fn transfer_ownership(&self, caller: &Caller, org: OrgId, user: &str) -> Result<Arc<Organization>> {
        self.tenants
            .change(org, By::Member(caller, Requirement::Ownership), |change| transfer_ownership(change, user).boxed())
            .await
    }
}

async fn update_role(change: &mut Change<'_>, user: &str, role: OrgRole) -> Result<Arc<Organization>> {
    let member = membership::to_change(change, user).await?;
    if role == OrgRole::Owner {
        change.require(Requirement::Ownership)?;
    } else {
        membership::keep_an_owner_besides(change, &member).await?;
    }
    set_role(change, &member, role).await?;
    Ok(change.organization())
}

async fn transfer_ownership(change: &mut Change<'_>, user: &str) -> Result<Arc<Organization>> {
    let (heir, owner) =
        tokio::try_join!(membership::named(change, user), membership::named(change, change.actor().as_str()))?;
    if heir.id == owner.id {
        return Err(Error::bad_input("userId", "You are an owner already. Name another member."));
    }
    set_role(change, &heir, OrgRole::Owner).await?;
    set_role(change, &owner, OrgRole::Admin).await?;
    Ok(change.organization())
}

/// Changes a base role, with all that follows from it.
async fn set_role(change: &mut Change<'_>, member: &Membership, role: OrgRole) -> Result<()> {
    if member.role == role {
        return Ok(());
    }
    if role.manages() && member.expires_at.is_some() {
        let message = format!("This membership has an expiry, which an {role} cannot have. Lift it first.");
        return Err(Error::conflict(Reason::MembershipExpires, message));
    }
    let (user, mut changed) = (&member.user_id, Membership { role, ..member.clone() });
    change.record(AuditEventType::RoleChanged, Some(user), json!({ "oldRole": member.role, "newRole": role }))?;
    if role == OrgRole::Viewer {
        membership::assign_vertical_role(change, &mut changed, None)?;
        custom_role::assign(change, &mut changed, &[])?;
    }
    if member.role.manages() && !role.manages() {
        self_assigned::end(change, &mut changed).await?;
        invitation::revoke_all_from(change, user).await?;
    }
    change.save(member.id, member, &changed).map(drop)
}
