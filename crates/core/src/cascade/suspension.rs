//! A suspended member keeps their roles and teams on record, has no rights, and takes no seat of the plan.

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Permission, Result,
    audit::AuditEventType,
    membership::{Membership, MembershipWithOrg},
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use crate::{Orgs, invitation, links::Plan, membership};

impl Orgs {
    #[boxed]
    pub async fn suspend_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<MembershipWithOrg> {
        self.tenants
            .change(org, By::holder(caller, Permission::ManageMembers), |change| suspend(change, user).boxed())
            .await
    }

    #[boxed]
    pub async fn reinstate_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<MembershipWithOrg> {
        let by = By::holder(caller, Permission::ManageMembers);
        let plan = &self.plan_of(org, by).await?;
        self.tenants.change(org, by, |change| reinstate(change, user, plan).boxed()).await
    }
}

/// Only an owner suspends an owner, and never themselves, so one who can act always stays.
async fn suspend(change: &mut Change<'_>, user: &str) -> Result<MembershipWithOrg> {
    let member = membership::to_change(change, user).await?;
    if member.user_id == *change.actor() {
        return Err(Error::bad_input("userId", "You cannot suspend yourself. Ask another manager, or leave."));
    }
    let suspended = Membership { suspended_at: member.suspended_at.or(Some(change.now)), ..Membership::clone(&member) };
    if change.save(member.id, &*member, &suspended)? {
        change.org.suspended_count += 1;
        change.record(AuditEventType::MemberSuspended, Some(&member.user_id), json!({ "userId": member.user_id }))?;
        if member.role.manages() {
            invitation::revoke_all_from(change, &member.user_id).await?;
        }
    }
    Ok(membership::with_org(change, suspended))
}

async fn reinstate(change: &mut Change<'_>, user: &str, plan: &Plan) -> Result<MembershipWithOrg> {
    let member = membership::to_change(change, user).await?;
    let reinstated = Membership { suspended_at: None, ..Membership::clone(&member) };
    if change.save(member.id, &*member, &reinstated)? {
        change.org.suspended_count -= 1;
        plan.check_members(change.org.seats())?;
        change.record(AuditEventType::MemberReinstated, Some(&member.user_id), json!({ "userId": member.user_id }))?;
    }
    Ok(membership::with_org(change, reinstated))
}
