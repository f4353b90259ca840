use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result, UserId,
    audit::AuditEventType,
    membership::{Membership, MembershipWithOrg},
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use super::{leave::expire, with_org};
use crate::{Orgs, links::Plan};

impl Orgs {
    /// Takes a user id whatever it looks like. `field` names it in errors.
    #[boxed]
    pub async fn add_member(
        &self,
        caller: &Caller,
        org: OrgId,
        field: &'static str,
        user: &str,
        role: Option<OrgRole>,
    ) -> Result<MembershipWithOrg> {
        let by = By::holder(caller, Permission::ManageMembers);
        let plan = &self.plan_of(org, by).await?;
        self.tenants.change(org, by, |change| add_by_id(change, field, user, role, plan).boxed()).await
    }
}

async fn add_by_id(
    change: &mut Change<'_>,
    field: &'static str,
    user: &str,
    role: Option<OrgRole>,
    plan: &Plan,
) -> Result<MembershipWithOrg> {
    let user = match change.scope().member_named(field, user).await? {
        Some(member) => member.user_id.clone(),
        None => UserId::pasted(field, user)?.of_person(field)?,
    };
    let member = join(change, &user, OrgRole::for_newcomer(role)?, plan).await?;
    Ok(with_org(change, member))
}

/// The one way in, for everyone but the founder.
pub(crate) async fn join(change: &mut Change<'_>, user: &UserId, role: OrgRole, plan: &Plan) -> Result<Membership> {
    match change.scope().stored_membership(user).await? {
        Some(member) if member.is_live(change.now) => {
            return Err(match member.suspended_at {
                Some(_) if user == change.actor() => Error::forbidden(Reason::MemberSuspended),
                Some(_) => {
                    Error::conflict(Reason::AlreadyMember, "That user is a suspended member. Reinstate them instead.")
                }
                None => {
                    Error::conflict(Reason::AlreadyMember, "That user is already a member. Change their role instead.")
                }
            });
        }
        Some(expired) => expire(change, &expired)?,
        None => {}
    }
    plan.check_members(change.org.seats() + 1)?;
    change.record(AuditEventType::MemberJoined, Some(user), json!({ "role": role }))?;
    add(change, user, role)
}

/// Without a check or an event of its own.
pub(crate) fn add(change: &mut Change<'_>, user: &UserId, role: OrgRole) -> Result<Membership> {
    change.org.members_count += 1;
    change.insert_membership(Membership::new(change.new_id(), change.org.id, user, role, change.now))
}
