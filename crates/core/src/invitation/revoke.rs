use futures_util::FutureExt;
use serde_json::json;

use super::{Invitation, InvitationStatus, Kind, pending};
use crate::{
    Caller, InvitationId, OrgId, Orgs, Permission, Result, UserId,
    audit::AuditEventType,
    change::{By, Change},
    store::Query,
};

impl Orgs {
    pub async fn revoke_invitation(&self, caller: &Caller, id: InvitationId) -> Result<Invitation> {
        let org = self.invitation_to_manage(caller, id).await?.organization_id;
        self.revoke(caller, org, Kind::Email, id).await
    }

    pub async fn revoke_invite_link(&self, caller: &Caller, org: OrgId, id: InvitationId) -> Result<Invitation> {
        self.revoke(caller, org, Kind::Link, id).await
    }

    async fn revoke(&self, caller: &Caller, org: OrgId, kind: Kind, id: InvitationId) -> Result<Invitation> {
        self.change(org, By::holder(caller, Permission::ManageMembers), |change| change.revoke_by_id(kind, id).boxed())
            .await
    }
}

impl Change<'_> {
    async fn revoke_by_id(&mut self, kind: Kind, id: InvitationId) -> Result<Invitation> {
        let invitation = self.invitation(kind, id).await?;
        invitation.check_pending(self.now)?;
        self.revoke(&invitation)
    }

    /// For a sender who loses the right to invite.
    pub(crate) async fn revoke_invitations_from(&mut self, sender: &UserId) -> Result<()> {
        let mut filter = pending(self.now);
        filter.insert("invitedBy", sender);
        for invitation in self.scope().find(Query::from(filter).using("by_status")).await? {
            self.revoke(&invitation)?;
        }
        Ok(())
    }

    fn revoke(&mut self, invitation: &Invitation) -> Result<Invitation> {
        let revoked =
            Invitation { status: InvitationStatus::Revoked, revoked_at: Some(self.now), ..invitation.clone() };
        self.save(invitation.id, invitation, &revoked)?;
        let (id, role) = (invitation.id.to_string(), invitation.role);
        match &invitation.email {
            Some(email) => {
                self.record(
                    AuditEventType::InvitationRevoked,
                    None,
                    json!({ "invitationId": id, "email": email, "role": role }),
                )?;
            }
            None => self.record(AuditEventType::InviteLinkRevoked, None, json!({ "linkId": id, "role": role }))?,
        }
        Ok(revoked)
    }
}
