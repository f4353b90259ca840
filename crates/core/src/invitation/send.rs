//! Inviting addresses: one, many, or one again.

use std::{collections::HashSet, sync::Arc, time::Duration};

use bson::doc;
use futures_util::{
    FutureExt,
    future::{join_all, try_join_all},
};
use orgs_model::{
    Caller, Email, Error, InvitationId, OrgId, OrgRole, Permission, Reason, Result, UserId,
    access::Requirement,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind, InvitationStatus, Offer},
    mail::{MailStatus, Mailing, Topic},
    membership::Membership,
    organization::Organization,
    platform_event::Service,
    time::DAY,
};
use orgs_tenant::{By, Change, Query, boxed};
use secrecy::ExposeSecret;
use serde::Deserialize;
use serde_json::json;

use super::{find, issue, pending};
use crate::{Orgs, mail};

const MAX_AT_ONCE: usize = 500;
const MAX_PENDING: usize = 1000;
const VALID_FOR: Duration = DAY.saturating_mul(7);

/// An address, and its account if the nodes service knows of one.
#[derive(Clone)]
struct Invitee {
    email: Email,
    account: Option<UserId>,
}

/// What stands in the way of a new invitation.
struct Obstacles {
    /// How many invitations are pending. It may be too high, as long as that refuses nobody.
    pending: usize,
    /// Those of the addresses that have a pending invitation.
    invited: HashSet<Email>,
    members: HashSet<UserId>,
    members_addresses: HashSet<Email>,
}

impl Obstacles {
    fn admit(&mut self, Invitee { email, account }: &Invitee) -> Result<()> {
        if self.members_addresses.contains(email) || account.as_ref().is_some_and(|user| self.members.contains(user)) {
            return Err(Error::conflict(
                Reason::AlreadyMember,
                format!("{email} is already a member. Change their role instead."),
            ));
        }
        if self.invited.contains(email) {
            let message = format!("{email} already has a pending invitation. Resend or revoke that one.");
            return Err(Error::conflict(Reason::AlreadyInvited, message));
        }
        if self.pending >= MAX_PENDING {
            let message = format!("An organization can have {MAX_PENDING} pending invitations. Revoke some first.");
            return Err(Error::limit(MAX_PENDING, message));
        }
        self.pending += 1;
        self.invited.insert(email.clone());
        Ok(())
    }
}

impl Orgs {
    /// Whether an invitation is mailed, by this service or by the alerts service.
    pub fn are_invitations_mailed(&self) -> bool {
        self.tenants.sends_mail() || self.links.to(Service::Alerts).is_some()
    }

    /// `role` is a role's name as someone typed it.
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

    /// The result lists one outcome per address, in the order given.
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
        Ok(self.invite_all(caller, org, emails, role).await?.1)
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
        let (org, mut outcomes) = self.invite_all(caller, org, vec![Email::parse(field, email)], role).await?;
        Ok((org, outcomes.pop().ok_or_else(|| Error::internal("an address got no outcome"))??))
    }

    async fn invite_all(
        &self,
        caller: &Caller,
        org: OrgId,
        emails: Vec<Result<Email>>,
        role: Option<OrgRole>,
    ) -> Result<(Arc<Organization>, Vec<Result<Invitation>>)> {
        let by = By::holder(caller, Permission::ManageMembers);
        let invitees = &self.invitees(org, by, emails).await?;
        self.tenants.change(org, by, |change| invite_all(change, invitees, role).boxed()).await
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

async fn invite_all(
    change: &mut Change<'_>,
    invitees: &[Result<Invitee>],
    role: Option<OrgRole>,
) -> Result<(Arc<Organization>, Vec<Result<Invitation>>)> {
    let (role, mut obstacles) = (OrgRole::for_newcomer(role)?, obstacles(change, invitees).await?);
    change.check_may_deal_with(role)?;
    let mut outcomes = Vec::new();
    for invitee in invitees {
        outcomes.push(match invitee.clone().and_then(|invitee| obstacles.admit(&invitee).map(|()| invitee)) {
            Ok(invitee) => {
                let invitation = issue_and_mail(change, change.new_id(), &invitee, role)?;
                change.insert(&invitation)?;
                announce(change, AuditEventType::MemberInvited, &invitation, &invitee)?;
                Ok(invitation)
            }
            Err(refusal) => Err(refusal),
        });
    }
    Ok((change.organization(), outcomes))
}

/// Whoever resends it becomes its sender, since it now rests on their right to invite.
async fn resend(change: &mut Change<'_>, id: InvitationId, invitees: &[Result<Invitee>]) -> Result<Invitation> {
    let (old, mut obstacles) = tokio::try_join!(find(change, InvitationKind::Email, id), obstacles(change, invitees))?;
    let invitee = invitees.iter().flatten().next().ok_or_else(|| Error::internal("an invitation has no address"))?;
    if old.status(change.now) != InvitationStatus::Expired {
        old.check_pending(change.now)?;
        obstacles.pending -= usize::from(obstacles.invited.remove(&invitee.email));
    }
    obstacles.admit(invitee)?;
    let mut renewed = issue_and_mail(change, id, invitee, old.role)?;
    renewed.created_at = old.created_at;
    change.save(id, &old, &renewed)?;
    announce(change, AuditEventType::InvitationResent, &renewed, invitee)?;
    Ok(renewed)
}

async fn obstacles(change: &Change<'_>, invitees: &[Result<Invitee>]) -> Result<Obstacles> {
    #[derive(Deserialize)]
    struct Address {
        email: Email,
    }
    let accounts = invitees.iter().flatten().filter_map(|invitee| invitee.account.as_ref());
    let addresses: Vec<_> = invitees.iter().flatten().map(|invitee| invitee.email.as_str()).collect();
    let mut invited = Invitation::pending(change.now);
    invited.insert("email", doc! { "$in": &addresses });
    // The `$gt` lets the partial index serve.
    let shared = doc! { "email": { "$in": addresses, "$gt": "" }, "expiresAt": { "$not": { "$lte": change.now } } };
    let by_email = |filter| Query::from(filter).using("by_email").only(doc! { "email": 1 });
    let (shared, invited, pending, members) = tokio::try_join!(
        change.scope().find_parts::<Membership, Address>(by_email(shared)),
        change.scope().find_parts::<Invitation, Address>(by_email(invited)),
        count_pending(change, invitees.len()),
        try_join_all(accounts.map(|user| change.scope().live_membership(user)).collect::<Vec<_>>()),
    )?;
    Ok(Obstacles {
        pending: pending.max(invited.len()),
        invited: invited.into_iter().map(|invited| invited.email).collect(),
        members_addresses: shared.into_iter().map(|member| member.email).collect(),
        members: members.into_iter().flatten().map(|member| member.user_id.clone()).collect(),
    })
}

/// The exact count would have to wait for earlier invitations to commit, so it is taken only near the limit.
async fn count_pending(change: &Change<'_>, to_add: usize) -> Result<usize> {
    let (scope, all) = (change.scope(), pending(InvitationKind::Email, change.now));
    let at_most = scope.count_at_most::<Invitation>(all.clone()).await? as usize;
    Ok(if at_most + to_add <= MAX_PENDING { at_most } else { scope.count::<Invitation>(all).await? as usize })
}

/// A linked alerts service sends the mail in our place.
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
