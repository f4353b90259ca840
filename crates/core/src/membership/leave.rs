use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Membership;
use crate::{
    Caller, OrgId, Orgs, Permission, Result, Timestamp, UserId,
    audit::AuditEventType,
    change::{By, Change},
    invitation::Invitation,
    organization::Organization,
    store::{Query, Stored},
};

/// When a user's last membership ended. Nothing issued before then lets them back in.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Departure {
    /// The audit log's sequence, which orders events whatever the instances' clocks say.
    sequence: i64,
    /// Set for a membership that ran out, and so ended before its removal was recorded.
    expired_at: Option<Timestamp>,
}

impl Stored for Departure {
    const COLLECTION: &'static str = "departures";
}

impl Orgs {
    pub async fn remove_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<Arc<Organization>> {
        let leaving = caller.signed_in()?.as_str() == user;
        let by = if leaving { By::Leaver(caller) } else { By::holder(caller, Permission::ManageMembers) };
        self.change(org, by, |change| change.remove_member(user).boxed()).await
    }
}

impl Change<'_> {
    async fn remove_member(&mut self, user: &str) -> Result<Arc<Organization>> {
        let member = self.member_to_change(user).await?;
        self.keep_an_owner_besides(&member).await?;
        self.end_membership(&member, None).await?;
        Ok(self.organization())
    }

    /// The one way out.
    pub(super) async fn end_membership(&mut self, member: &Membership, expired_at: Option<Timestamp>) -> Result<()> {
        let user = &member.user_id;
        for seat in &member.teams {
            self.record(AuditEventType::TeamMemberRemoved, Some(user), json!({ "teamId": seat.team_id.to_string() }))?;
        }
        if member.role.manages() {
            self.revoke_invitations_from(user).await?;
        }
        self.record(AuditEventType::MemberRemoved, Some(user), json!({ "userId": user }))?;
        self.org.members_count -= 1;
        self.writes.delete_one::<Membership>(self.own(member.id))?;
        let departure = bson::serialize_to_document(&Departure { sequence: self.org.audit_sequence, expired_at })?;
        self.writes
            .upsert::<Departure>(doc! { "organizationId": self.org.id, "userId": user }, doc! { "$set": departure })
    }

    /// Whether a membership of this user has ended since the invitation was issued.
    pub(crate) async fn has_left_since(&self, user: &UserId, invitation: &Invitation) -> Result<bool> {
        let departure = self.scope().first::<Departure>(Query::from(doc! { "userId": user }).using("one_per_user"));
        let (departure, member) = tokio::try_join!(departure, self.stored_membership(user))?;
        let ran_out = |end: Timestamp| invitation.issued_at < end;
        Ok(member.and_then(|member| member.expires_at).is_some_and(|end| end <= self.now && ran_out(end))
            || departure
                .is_some_and(|left| invitation.issued_sequence <= left.sequence && left.expired_at.is_none_or(ran_out)))
    }
}
