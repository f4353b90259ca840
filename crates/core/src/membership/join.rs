use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result, UserId, audit::AuditEventType, membership::Membership,
    organization::Organization,
};
use orgs_tenant::{By, Change};
use serde_json::json;

use super::leave::expire;
use crate::{Orgs, links::Plan};

impl Orgs {
    pub(crate) async fn add_member(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        role: Option<OrgRole>,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::ManageMembers);
        let plan = &self.plan_of(org, by).await?;
        self.tenants.change(org, by, |change| add_by_id(change, user, role, plan).boxed()).await
    }
}

async fn add_by_id(
    change: &mut Change<'_>,
    user: &str,
    role: Option<OrgRole>,
    plan: &Plan,
) -> Result<Arc<Organization>> {
    let user = match change.scope().member_named("targetUserId", user).await? {
        Some(member) => member.user_id.clone(),
        None => UserId::pasted("targetUserId", user)?.of_person("targetUserId")?,
    };
    join(change, &user, OrgRole::for_newcomer(role)?, plan).await?;
    Ok(change.organization())
}

/// The one way in, for everyone but the founder.
pub(crate) async fn join(change: &mut Change<'_>, user: &UserId, role: OrgRole, plan: &Plan) -> Result<Membership> {
    match change.scope().stored_membership(user).await? {
        Some(member) if member.is_live(change.now) => {
            return Err(Error::conflict(
                Reason::AlreadyMember,
                "That user is already a member. Change their role instead.",
            ));
        }
        Some(expired) => expire(change, &expired)?,
        None => {}
    }
    plan.check_members(change.org.members_count + 1)?;
    change.record(AuditEventType::MemberJoined, Some(user), json!({ "role": role }))?;
    add(change, user, role)
}

/// Without a check or an event of its own.
pub(crate) fn add(change: &mut Change<'_>, user: &UserId, role: OrgRole) -> Result<Membership> {
    let membership = Membership::new(change.new_id(), change.org.id, user, role, change.now);
    change.org.members_count += 1;
    change.insert(&membership)?;
    Ok(membership)
}
