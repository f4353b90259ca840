use futures_util::FutureExt;
use orgs_model::{
    Caller, InvitationId, OrgId, Permission, Result, UserId,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind},
};
use orgs_tenant::{By, Change, Query, boxed};
use serde_json::json;

use super::find;
use crate::Orgs;

impl Orgs {
    #[boxed]
    pub async fn revoke_invitation(&self, caller: &Caller, id: InvitationId) -> Result<Invitation> {
        let org = self.invitation_to_manage(caller, id).await?.organization_id;
        self.revoke_of_kind(caller, org, InvitationKind::Email, id).await
    }

    #[boxed]
    pub async fn revoke_invite_link(&self, caller: &Caller, org: OrgId, id: InvitationId) -> Result<Invitation> {
        self.revoke_of_kind(caller, org, InvitationKind::Link, id).await
    }

    async fn revoke_of_kind(
        &self,
        caller: &Caller,
        org: OrgId,
        kind: InvitationKind,
        id: InvitationId,
    ) -> Result<Invitation> {
        self.tenants
            .change(org, By::holder(caller, Permission::ManageMembers), |change| revoke_by_id(change, kind, id).boxed())
            .await
    }
}

async fn revoke_by_id(change: &mut Change<'_>, kind: InvitationKind, id: InvitationId) -> Result<Invitation> {
    let invitation = find(change, kind, id).await?;
    invitation.check_pending(change.now)?;
    revoke(change, &invitation)
}

/// For a sender who loses the right to invite.
pub(crate) async fn revoke_all_from(change: &mut Change<'_>, sender: &UserId) -> Result<()> {
    let mut filter = Invitation::pending(change.now);
    filter.insert("invitedBy", sender);
    for invitation in change.scope().find(Query::from(filter).using("by_status")).await? {
        revoke(change, &invitation)?;
    }
    Ok(())
}

fn revoke(change: &mut Change<'_>, invitation: &Invitation) -> Result<Invitation> {
    let revoked = invitation.revoked(change.now);
    change.save(invitation.id, invitation, &revoked)?;
    let (id, role) = (invitation.id.to_string(), invitation.role);
    match &invitation.email {
        Some(email) => {
            change.record(
                AuditEventType::InvitationRevoked,
                None,
                json!({ "invitationId": id, "email": email, "role": role }),
            )?;
        }
        None => change.record(AuditEventType::InviteLinkRevoked, None, json!({ "linkId": id, "role": role }))?,
    }
    Ok(revoked)
}
