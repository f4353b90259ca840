use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result,
    access::{Grants, Requirement},
    audit::AuditEventType,
    membership::Membership,
    organization::Organization,
};
use orgs_tenant::{By, Change, Tenants, boxed};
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
            .change(org, By::holder(caller, Permission::ManageRoles), |change| {
                update_role(change, &self.tenants, user, role).boxed()
            })
            .await
    }

    /// What a manager would still hold as a MEMBER. Nothing is changed.
    #[boxed]
    pub async fn grants_after_demotion(&self, caller: &Caller, member: &Membership) -> Result<Grants> {
        let mut trial = self.tenants.begin(member.organization_id, By::holder(caller, Permission::ManageRoles)).await?;
        let mut demoted = Membership { role: OrgRole::Member, ..member.clone() };
        self_assigned::end(&mut trial, &mut demoted).await?;
        self.grants_of(&Arc::new(demoted)).await
    }

    /// Makes the member an owner and the caller an admin.
    #[boxed]
    pub async fn transfer_ownership(&self, caller: &Caller, org: OrgId, user: &str) -> Result<Arc<Organization>> {
        self.tenants
            .change(org, By::Member(caller, Requirement::Ownership), |change| {
                transfer_ownership(change, &self.tenants, user).boxed()
            })
            .await
    }
}

async fn update_role(
    change: &mut Change<'_>,
    tenants: &Tenants,
    user: &str,
    role: OrgRole,
) -> Result<Arc<Organization>> {
    let member = membership::to_change(change, user).await?;
    let mut changed = Membership::clone(&member);
    choose(change, tenants, &mut changed, role).await?;
    change.save(member.id, &*member, &changed)?;
    Ok(change.organization())
}

/// Checks that the actor may give the role and that an owner stays, and assigns it. The caller saves the member.
pub(super) async fn choose(
    change: &mut Change<'_>,
    tenants: &Tenants,
    member: &mut Membership,
    role: OrgRole,
) -> Result<()> {
    if role == OrgRole::Owner {
        change.require(Requirement::Ownership)?;
        tenants.check_not_being_erased(&member.user_id).await?;
    } else {
        membership::keep_an_owner_besides(change, member).await?;
    }
    assign(change, member, role).await
}

async fn transfer_ownership(change: &mut Change<'_>, tenants: &Tenants, user: &str) -> Result<Arc<Organization>> {
    let (heir, owner) =
        tokio::try_join!(membership::named(change, user), membership::named(change, change.actor().as_str()))?;
    if heir.id == owner.id {
        return Err(Error::bad_input("userId", "You are an owner already. Name another member."));
    }
    if heir.suspended_at.is_some() {
        return Err(Error::conflict(Reason::MemberSuspended, "That member is suspended. Reinstate them first."));
    }
    tenants.check_not_being_erased(&heir.user_id).await?;
    for (member, role) in [(heir, OrgRole::Owner), (owner, OrgRole::Admin)] {
        let mut changed = Membership::clone(&member);
        assign(change, &mut changed, role).await?;
        change.save(member.id, &*member, &changed)?;
    }
    Ok(change.organization())
}

/// Changes a base role, with all that follows from it.
async fn assign(change: &mut Change<'_>, member: &mut Membership, role: OrgRole) -> Result<()> {
    if member.role == role {
        return Ok(());
    }
    if role.manages() && member.expires_at.is_some() {
        let message = format!("This membership has an expiry, which an {role} cannot have. Lift it first.");
        return Err(Error::conflict(Reason::MembershipExpires, message));
    }
    let old = std::mem::replace(&mut member.role, role);
    change.record(AuditEventType::RoleChanged, Some(&member.user_id), json!({ "oldRole": old, "newRole": role }))?;
    if role == OrgRole::Viewer {
        membership::assign_vertical_role(change, member, None)?;
        custom_role::assign(change, member, &[])?;
    }
    if old.manages() && !role.manages() {
        self_assigned::end(change, member).await?;
        invitation::revoke_all_from(change, &member.user_id).await?;
    }
    Ok(())
}
