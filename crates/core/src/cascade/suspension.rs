use futures_util::FutureExt;
use orgs_model::{Caller, Error, OrgId, Permission, Result, membership::MembershipWithOrg};
use orgs_tenant::{By, Change, boxed};

use super::{directory::follow_if_reinstated, fall};
use crate::{
    Orgs, directory,
    links::BillingPlan,
    membership::{self, Suspender},
};

impl Orgs {
    #[boxed]
    pub async fn suspend_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<MembershipWithOrg> {
        self.tenants
            .shut_out_member(org, By::holder(caller, Permission::ManageMembers), user, |change| {
                suspend(change, user).boxed()
            })
            .await
    }

    #[boxed]
    pub async fn reinstate_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<MembershipWithOrg> {
        let by = By::holder(caller, Permission::ManageMembers);
        let plan = &self.billing_plan_of(org, by).await?;
        self.tenants.change_member(org, by, user, |change| reinstate(change, user, plan).boxed()).await
    }
}

/// Suspends a member. Only an owner can suspend an owner, and nobody can suspend themselves, so an owner who can act
/// always remains.
async fn suspend(change: &mut Change<'_>, user: &str) -> Result<MembershipWithOrg> {
    let member = membership::to_change(change, user).await?;
    if change.actor().is(&member.user_id) {
        return Err(Error::bad_input("userId", "You cannot suspend yourself. Ask another manager, or leave."));
    }
    let mut suspended = change.edit_member(&member);
    membership::suspend(change, &mut suspended, Suspender::Manager)?;
    if change.has_recorded() && member.role.manages() {
        fall::depose(change, &[&member.user_id]).await?;
        directory::end_token_of(change, &member).await?;
    }
    Ok(membership::with_org(change, &suspended))
}

async fn reinstate(change: &mut Change<'_>, user: &str, plan: &BillingPlan) -> Result<MembershipWithOrg> {
    let member = membership::to_change(change, user).await?;
    let mut reinstated = change.edit_member(&member);
    membership::reinstate(change, &mut reinstated, Suspender::Manager, plan)?;
    follow_if_reinstated(change, &mut reinstated).await?;
    Ok(membership::with_org(change, &reinstated))
}
