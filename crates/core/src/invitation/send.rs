//! Sending invitations to one address or many, and resending an invitation.

use std::{sync::Arc, time::Duration};

use futures_util::{FutureExt, future::join_all};
use orgs_model::{
    Caller, Email, Error, InvitationId, OrgId, OrgRole, Permission, Result,
    access::Requirement,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind, InvitationStatus, Offer},
    mail::{MailStatus, Mailing, Topic},
    organization::Organization,
    platform_event::Service,
    time::DAY,
};
use orgs_tenant::{By, Change, boxed};
use secrecy::ExposeSecret;
use serde_json::json;

use super::{
    find, issue,
    obstacles::{Invitee, Outcome, obstacles},
};
use crate::{Orgs, mail};

const MAX_AT_ONCE: usize = 500;
const VALID_FOR: Duration = DAY.saturating_mul(7);

impl Orgs {
    /// Whether an invitation is mailed, by this service or by the alerts service.
    pub fn are_invitations_mailed(&self) -> bool {
        self.tenants.sends_mail() || self.links.to(Service::Alerts).is_some()
    }

    /// Invites one address. `role` is the role's name as typed, and is parsed here.
    #[boxed]
    pub async fn send_invitation(
        &self,
        caller: &Caller,
        org: OrgId,
        email: &str,
        role: Option<&str>,
    ) -> Result<Invitation> {
        match role.map(OrgRole::parse).transpose() {
            Ok(role) => Ok(self.invite(caller, org, "email", email, role).await?.1),
            Err(error) => self
                .tenants
                .access(caller, org, Requirement::Permission(Permission::ManageMembers))
                .await
                .and(Err(error)),
        }
    }

    /// Invites several addresses in one change. The result lists one outcome per address, in the order given.
    #[boxed]
    pub async fn send_invitations(
        &self,
        caller: &Caller,
        org: OrgId,
        emails: &[String],
        role: Option<OrgRole>,
    ) -> Result<Vec<Result<Invitation>>> {
        if emails.len() > MAX_AT_ONCE {
            return Err(Error::limit(MAX_AT_ONCE, format!("Send at most {MAX_AT_ONCE} invitations at a time.")));
        }
        let emails = emails.iter().map(|text| Email::parse("emails", text)).collect();
        let by = By::holder(caller, Permission::ManageMembers);
        let invitees = &self.invitees(org, by, emails).await?;
        let outcomes = self.tenants.change(org, by, |change| invite_all(change, invitees, role).boxed()).await?;
        Ok(by_address(invitees, outcomes))
    }

    #[boxed]
    pub async fn resend_invitation(&self, caller: &Caller, id: InvitationId) -> Result<Invitation> {
        let found = self.invitation_to_manage(caller, id).await?;
        let by = By::holder(caller, Permission::ManageMembers);
        let email = found.email.clone().ok_or(Error::NotFound(InvitationKind::Email.noun()))?;
        let invitees = &self.invitees(found.organization_id, by, vec![Ok(email)]).await?;
        self.tenants.change(found.organization_id, by, |change| resend(change, id, invitees).boxed()).await
    }

    pub(crate) async fn invite(
        &self,
        caller: &Caller,
        org: OrgId,
        field: &'static str,
        email: &str,
        role: Option<OrgRole>,
    ) -> Result<(Arc<Organization>, Invitation)> {
        let by = By::holder(caller, Permission::ManageMembers);
        let invitees = &self.invitees(org, by, vec![Email::parse(field, email)]).await?;
        self.tenants.change(org, by, |change| invite_one(change, invitees, role).boxed()).await
    }

    async fn invitees(&self, org: OrgId, by: By<'_>, emails: Vec<Result<Email>>) -> Result<Vec<Result<Invitee>>> {
        if self.links.has_nodes() {
            self.tenants.trial(org, by).await?;
        }
        let look_up = async |email: Result<Email>| {
            let email = email?;
            Ok(Invitee { account: self.links.account_of(&email).await, email })
        };
        Ok(join_all(emails.into_iter().map(look_up)).await)
    }
}

/// Stages the invitations. The result has one entry per invitee with a well-formed address, in the same order.
async fn invite_all(
    change: &mut Change<'_>,
    invitees: &[Result<Invitee>],
    role: Option<OrgRole>,
) -> Result<Vec<Outcome>> {
    let (role, mut obstacles) = (OrgRole::for_newcomer(role)?, obstacles(change, invitees).await?);
    change.check_may_deal_with(role)?;
    let mut outcomes = Vec::new();
    for invitee in invitees.iter().flatten() {
        outcomes.push(Outcome(match obstacles.admit(invitee) {
            Ok(()) => {
                let invitation = issue_and_mail(change, change.new_id(), invitee, role)?;
                change.insert(&invitation)?;
                announce(change, AuditEventType::MemberInvited, &invitation, invitee)?;
                Ok(invitation)
            }
            Err(obstacle) => Err(obstacle),
        }));
    }
    Ok(outcomes)
}

/// Stages an invitation to a single address. If the address is refused, the whole change fails.
async fn invite_one(
    change: &mut Change<'_>,
    invitees: &[Result<Invitee>],
    role: Option<OrgRole>,
) -> Result<(Arc<Organization>, Invitation)> {
    let sent = by_address(invitees, invite_all(change, invitees, role).await?).pop().ok_or_else(no_outcome)??;
    Ok((change.organization(), sent))
}

/// Merges the outcomes with the errors of malformed addresses. The result has one entry per invitee, in the same order.
fn by_address(invitees: &[Result<Invitee>], outcomes: Vec<Outcome>) -> Vec<Result<Invitation>> {
    let mut outcomes = outcomes.into_iter();
    let of = |invitee: &Result<Invitee>| {
        let email = &invitee.as_ref().map_err(Error::clone)?.email;
        outcomes.next().ok_or_else(no_outcome)?.0.map_err(|obstacle| obstacle.refusal(email))
    };
    invitees.iter().map(of).collect()
}

fn no_outcome() -> Error {
    Error::internal("an address got no outcome")
}

/// Reissues an invitation with a new token. The actor becomes its sender, since it now depends on their right to
/// invite.
async fn resend(change: &mut Change<'_>, id: InvitationId, invitees: &[Result<Invitee>]) -> Result<Invitation> {
    let (old, mut obstacles) = tokio::try_join!(find(change, InvitationKind::Email, id), obstacles(change, invitees))?;
    let invitee = invitees.iter().flatten().next().ok_or_else(|| Error::internal("an invitation has no address"))?;
    if old.status(change.now) != InvitationStatus::Expired {
        old.check_pending(change.now)?;
        obstacles.overlook(&invitee.email);
    }
    obstacles.admit(invitee).map_err(|obstacle| obstacle.refusal(&invitee.email))?;
    let renewed = issue_and_mail(change, id, invitee, old.role)?.replacing(&old);
    change.save(id, &old, &renewed)?;
    announce(change, AuditEventType::InvitationResent, &renewed, invitee)?;
    Ok(renewed)
}

/// Builds an invitation and queues its mail. If the alerts service is linked, that service sends the mail and none is
/// queued here.
fn issue_and_mail(change: &mut Change<'_>, id: InvitationId, invitee: &Invitee, role: OrgRole) -> Result<Invitation> {
    let offer = Offer { email: Some(invitee.email.clone()), role, max_uses: 1, valid_for: VALID_FOR };
    let mut invitation = issue(change, id, offer)?;
    if !change.is_linked(Service::Alerts) {
        let queued = mail::queue(change, Topic::Invitation(id))?;
        invitation.mail = queued.map(|id| Mailing { id, status: MailStatus::Queued, error: None });
    }
    Ok(invitation)
}

fn announce(change: &mut Change<'_>, kind: AuditEventType, invitation: &Invitation, invitee: &Invitee) -> Result<()> {
    change.record(kind, None, json!({ "email": invitee.email, "role": invitation.role }))?;
    let mut alert = json!({
        "orgId": change.org().id.to_string(),
        "orgName": change.org().name,
        "email": invitee.email,
        "role": invitation.role,
        "token": invitation.token(change.keys())?.expose_secret(),
        "invitedBy": invitation.invited_by,
        "expiresAt": invitation.expires_at.to_string(),
    });
    if let (Some(fields), Some(user)) = (alert.as_object_mut(), &invitee.account) {
        fields.insert("userId".into(), user.as_str().into());
    }
    change.emit(Service::Alerts, "org_invite_created", &alert)
}
