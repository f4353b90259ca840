use bson::{Document, doc};
use futures_util::FutureExt;
use orgs_model::{
    Caller, Email, InvitationId, OrgId, Permission, Result, Timestamp, UserId,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind, InvitationStatus},
};
use orgs_tenant::{By, Change, Query, boxed};
use serde_json::json;

use super::find;
use crate::Orgs;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cause {
    /// The invitation's sender has lost the right to invite.
    Sender,
    Other,
}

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
    revoke(change, &invitation, Cause::Other)
}

/// Revokes the pending invitations from these senders, who are losing the right to invite.
pub(crate) async fn revoke_all_from(change: &mut Change<'_>, senders: &[&UserId]) -> Result<()> {
    if senders.is_empty() {
        return Ok(());
    }
    revoke_with_sender(change, doc! { "invitedBy": { "$in": senders } }).await
}

/// Revokes the pending invitations that an API key issued up to `end`. It is called when the sponsor of an earlier
/// secret, which worked until `end`, stops being a manager.
pub(crate) async fn revoke_issued_until(change: &mut Change<'_>, key: &UserId, end: Timestamp) -> Result<()> {
    revoke_with_sender(change, doc! { "invitedBy": key, "issuedAt": { "$lte": end } }).await
}

/// Revokes the pending invitations to these addresses, except for `used`. It is called when someone is dismissed or has
/// joined.
pub(crate) async fn revoke_all_to(change: &mut Change<'_>, emails: &[Email], used: Option<InvitationId>) -> Result<()> {
    let emails: Vec<_> = emails.iter().map(Email::as_str).collect();
    if emails.is_empty() {
        return Ok(());
    }
    let theirs = doc! { "email": { "$in": emails }, "_id": { "$ne": used }, "expiresAt": { "$gt": change.now } };
    for invitation in change.scope().find::<Invitation>(Query::from(theirs).using("by_email")).await? {
        if invitation.status(change.now) == InvitationStatus::Pending && change.first_visit(invitation.id) {
            revoke(change, &invitation, Cause::Other)?;
        } else if invitation.has_lost_its_sender && change.first_visit(invitation.id) {
            // Managers should no longer be offered to send it again.
            let mut settled = invitation.clone();
            settled.has_lost_its_sender = false;
            change.save(invitation.id, &invitation, &settled)?;
        }
    }
    Ok(())
}

async fn revoke_with_sender(change: &mut Change<'_>, mut filter: Document) -> Result<()> {
    filter.extend(Invitation::pending(change.now));
    for invitation in change.scope().find::<Invitation>(Query::from(filter).using("by_status")).await? {
        if change.first_visit(invitation.id) {
            revoke(change, &invitation, Cause::Sender)?;
        }
    }
    Ok(())
}

/// Deletes the invitations to these addresses. Each address is matched both as given and in the cleaned form that a
/// migration may have stored.
pub(crate) async fn erase_all_to(change: &mut Change<'_>, mut addresses: Vec<String>) -> Result<()> {
    let cleaned: Vec<_> = addresses.iter().filter_map(|address| Email::parse("email", address).ok()).collect();
    addresses.extend(cleaned.iter().map(Email::to_string));
    let theirs = Query::from(doc! { "email": { "$in": addresses } }).using("by_email");
    for invitation in change.scope().find::<Invitation>(theirs).await? {
        change.delete::<Invitation>(invitation.id)?;
        if invitation.status(change.now) == InvitationStatus::Pending && !change.is_deleted() {
            let metadata = json!({ "invitationId": invitation.id.to_string(), "email": null, "role": invitation.role });
            change.record(AuditEventType::InvitationRevoked, None, metadata)?;
        }
    }
    Ok(())
}

fn revoke(change: &mut Change<'_>, invitation: &Invitation, cause: Cause) -> Result<Invitation> {
    let mut revoked = invitation.revoked(change.now);
    revoked.has_lost_its_sender = cause == Cause::Sender;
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
