use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result,
    access::{Grants, Requirement},
    directory::DirectoryLink,
    membership::Membership,
    organization::Organization,
};
use orgs_tenant::{By, Change, MemberEdit, boxed};

use super::{directory, role_change, self_assigned};
use crate::{Orgs, membership};

impl Orgs {
    #[boxed]
    pub async fn update_member_role(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        role: OrgRole,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::ManageRoles);
        self.tenants.change_member(org, by, user, |change| update_role(change, user, role).boxed()).await
    }

    /// Previews the grants that a manager would keep if demoted to MEMBER. Nothing is changed.
    #[boxed]
    pub async fn grants_after_demotion(&self, caller: &Caller, member: &Membership) -> Result<Grants> {
        let mut trial = self.tenants.trial(member.organization_id, By::holder(caller, Permission::ManageRoles)).await?;
        let mut demoted = trial.edit_member(member);
        demoted.role = OrgRole::Member;
        self_assigned::end(&mut trial, &mut demoted).await?;
        self.grants_of(&Arc::new(demoted.clone())).await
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
    let mut changed = change.edit_member(&member);
    choose(change, &mut changed, role).await?;
    Ok(change.organization())
}

/// Assigns a base role, after checking that the actor may give it and that the organization keeps an owner.
pub(super) async fn choose(change: &mut Change<'_>, member: &mut MemberEdit, role: OrgRole) -> Result<()> {
    if role == OrgRole::Owner {
        change.require(Requirement::Ownership)?;
        if member.role != OrgRole::Owner {
            membership::check_may_become_owner(change, &member.user_id).await?;
        }
    } else {
        membership::keep_an_owner_besides(change, member).await?;
    }
    let refusal = || Err(DirectoryLink::refusal("this member's base role"));
    let is_given = member.managed_in(change.org()).is_some_and(|link| link.given.role.is_some());
    if is_given && role != member.role && role != OrgRole::Owner {
        return refusal();
    }
    role_change::assign(change, member, role).await?;
    // An owner who steps down comes under the directory, and must not end up with more than the answer says.
    directory::follow_if_linked(change, member).await?;
    if member.role.rank() > role.rank() { refusal() } else { Ok(()) }
}

async fn transfer_ownership(change: &mut Change<'_>, user: &str) -> Result<Arc<Organization>> {
    let (heir, owner) =
        tokio::try_join!(membership::named(change, user), membership::named(change, change.user()?.as_str()))?;
    if heir.id == owner.id {
        return Err(Error::bad_input("userId", "You are an owner already. Name another member."));
    }
    if heir.suspended_at.is_some() {
        return Err(Error::conflict(Reason::MemberSuspended, "That member is suspended. Reinstate them first."));
    }
    membership::check_may_become_owner(change, &heir.user_id).await?;
    for (member, role) in [(heir, OrgRole::Owner), (owner, OrgRole::Admin)] {
        let mut changed = change.edit_member(&member);
        role_change::assign(change, &mut changed, role).await?;
        directory::follow_if_linked(change, &mut changed).await?;
    }
    Ok(change.organization())
}
