use futures_util::FutureExt;
use orgs_model::{
    Caller, CustomRoleId, Error, OrgId, OrgRole, Patch, Permission, Result, Timestamp,
    access::Requirement,
    catalog::{Catalog, Name},
    membership::MembershipWithOrg,
};
use orgs_tenant::{By, Change, boxed};

use super::{base_role, directory};
use crate::{Orgs, custom_role, membership};

/// A partial update of a member. Fields that are not set stay unchanged.
#[derive(Debug, Default)]
pub struct MemberPatch {
    pub role: Option<OrgRole>,
    pub vertical_role: Patch<Name>,
    pub custom_role_ids: Option<Vec<CustomRoleId>>,
    pub expires_at: Patch<Timestamp>,
}

impl Orgs {
    /// Applies a patch to a member atomically. Each field follows the same rules as when it is changed on its own.
    #[boxed]
    pub async fn edit_member(&self, caller: &Caller, org: OrgId, user: &str, patch: &MemberPatch) -> Result<()> {
        let by = By::holder(caller, Permission::ManageRoles);
        self.tenants.change_member(org, by, user, |change| edit(change, self.catalog(), user, patch).boxed()).await
    }

    #[boxed]
    pub async fn set_membership_expiry(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        end: Option<Timestamp>,
    ) -> Result<MembershipWithOrg> {
        self.tenants
            .change_member(org, By::holder(caller, Permission::ManageMembers), user, |change| {
                set_expiry(change, user, end).boxed()
            })
            .await
    }
}

async fn set_expiry(change: &mut Change<'_>, user: &str, end: Option<Timestamp>) -> Result<MembershipWithOrg> {
    membership::check_future(end, change.now)?;
    let member = membership::named(change, user).await?;
    let mut changed = change.edit_member(&member);
    membership::assign_expiry(change, &mut changed, end)?;
    // Without an end, they can have the role that their group gives.
    directory::follow_if_linked(change, &mut changed).await?;
    Ok(membership::with_org(change, &changed))
}

async fn edit(change: &mut Change<'_>, catalog: &Catalog, user: &str, patch: &MemberPatch) -> Result<()> {
    let member = membership::to_change(change, user).await?;
    let mut changed = change.edit_member(&member);
    if patch.expires_at.is_some() {
        change.require(Requirement::Permission(Permission::ManageMembers))?;
    }
    // Lifted before the role changes and set after it, since a manager can have none.
    if patch.expires_at == Some(None) {
        membership::assign_expiry(change, &mut changed, None)?;
    }
    if let Some(role) = patch.role {
        base_role::choose(change, &mut changed, role).await?;
    }
    let has_stepped_down = change.actor().is(&member.user_id) && !changed.role.manages();
    if has_stepped_down
        && (matches!(patch.vertical_role, Some(Some(_)))
            || patch.custom_role_ids.as_ref().is_some_and(|ids| !ids.is_empty()))
    {
        return Err(Error::bad_input(
            "role",
            "What you give yourself ends when you step down. Ask another manager for it.",
        ));
    }
    if let Some(role) = &patch.vertical_role {
        membership::choose_vertical_role(change, catalog, &mut changed, role.as_ref())?;
    }
    if let Some(ids) = &patch.custom_role_ids {
        custom_role::choose(change, &mut changed, ids).await?;
    }
    if let Some(end) = patch.expires_at {
        membership::assign_expiry(change, &mut changed, end)?;
        directory::follow_if_linked(change, &mut changed).await?;
    }
    Ok(())
}
