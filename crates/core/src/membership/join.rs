use std::sync::Arc;

use futures_util::FutureExt;
use serde_json::json;

use super::Membership;
use crate::{
    Caller, Error, MembershipId, OrgId, Orgs, Permission, Reason, Result, UserId,
    access::OrgRole,
    audit::AuditEventType,
    change::{By, Change},
    organization::Organization,
    platform::Plan,
};

impl Orgs {
    /// Invites `target` if it has an `@`, and otherwise adds the user with that id at once.
    pub async fn invite_member(
        &self,
        caller: &Caller,
        org: OrgId,
        target: &str,
        role: Option<OrgRole>,
    ) -> Result<Arc<Organization>> {
        if target.contains('@') {
            return Ok(self.invite(caller, org, "targetUserId", target, role).await?.0);
        }
        let by = By::holder(caller, Permission::ManageMembers);
        let plan = &self.plan_of(org, by).await?;
        self.change(org, by, |change| change.add_member(target, role, plan).boxed()).await
    }
}

impl Change<'_> {
    async fn add_member(&mut self, user: &str, role: Option<OrgRole>, plan: &Plan) -> Result<Arc<Organization>> {
        self.join(&UserId::parse("targetUserId", user)?, OrgRole::for_newcomer(role)?, plan).await?;
        Ok(self.organization())
    }

    /// The one way in, for everyone but the founder.
    pub(crate) async fn join(&mut self, user: &UserId, role: OrgRole, plan: &Plan) -> Result<Membership> {
        match self.stored_membership(user).await? {
            Some(member) if member.is_live(self.now) => {
                return Err(Error::conflict(
                    Reason::AlreadyMember,
                    "That user is already a member. Change their role instead.",
                ));
            }
            Some(expired) => self.expire(&expired).await?,
            None => {}
        }
        plan.check_members(self.org.members_count + 1)?;
        self.record(AuditEventType::MemberJoined, Some(user), json!({ "role": role }))?;
        self.seat(user, role)
    }

    pub(crate) fn seat(&mut self, user: &UserId, role: OrgRole) -> Result<Membership> {
        let membership = Membership {
            id: MembershipId(self.orgs.new_id()),
            organization_id: self.org.id,
            user_id: user.clone(),
            role,
            vertical_role: None,
            custom_role_ids: Vec::new(),
            teams: Vec::new(),
            expires_at: None,
            joined_at: self.now,
            member_key: Membership::key_of(self.org.id, user),
        };
        self.org.members_count += 1;
        self.writes.insert(&membership)?;
        Ok(membership)
    }
}
