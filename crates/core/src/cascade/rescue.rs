//! Platform staff give an organization an owner, where the operator has allowed that.

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Result, UserId,
    audit::AuditEventType,
    mail::{RescueNotice, Topic},
    text,
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use super::{directory, role_change};
use crate::{Orgs, links::BillingPlan, mail, membership};

const MAX_REASON: usize = 500;

impl Orgs {
    /// Makes the user an owner who can act. The user need not be a member yet, and the plan's seat limit does not
    /// apply.
    #[boxed]
    pub async fn assign_owner(&self, caller: &Caller, org: OrgId, user: &str, reason: &str) -> Result<()> {
        caller.signed_in()?;
        if !self.config.staff_rescue {
            return Err(Error::SwitchedOff("ORGS_STAFF_RESCUE"));
        }
        self.tenants.change_member(org, By::Staff(caller), user, |change| assign(change, user, reason).boxed()).await
    }
}

async fn assign(change: &mut Change<'_>, typed: &str, reason: &str) -> Result<()> {
    let reason = text::line("reason", reason, MAX_REASON)?
        .ok_or_else(|| Error::bad_input("reason", "reason cannot be empty. Say why, for the audit log."))?;
    let existing = change.scope().member_named("userId", typed).await?;
    let user =
        existing.as_ref().map_or_else(|| UserId::pasted("userId", typed), |member| Ok(member.user_id.clone()))?;
    let user = user.of_person("userId")?;
    if change.actor().is(&user) {
        return Err(Error::bad_input(
            "userId",
            "You cannot make yourself an owner. Name someone from the organization.",
        ));
    }
    if existing.as_ref().is_some_and(|member| member.role == OrgRole::Owner && member.can_act(change.now)) {
        return Ok(());
    }
    membership::check_may_become_owner(change, &user).await?;

    let mut member = match &existing {
        Some(member) => change.edit_member(member),
        None => membership::admit(change, &user, OrgRole::Owner, &BillingPlan::default()).await?,
    };
    membership::assign_expiry(change, &mut member, None)?;
    membership::lift_all_suspensions(change, &mut member)?;
    role_change::assign(change, &mut member, OrgRole::Owner).await?;
    directory::follow(change, &mut member).await?;
    change.record(AuditEventType::OwnerAssigned, Some(&user), json!({ "reason": reason }))?;

    for owner in membership::owners_to_tell(change.scope()).await? {
        mail::queue(change, Topic::OwnerAssigned(RescueNotice { new_owner_id: user.clone(), user_id: owner }))?;
    }
    Ok(())
}
