//! Inviting addresses: one, many, or one again.

use std::{collections::HashSet, sync::Arc};

use bson::doc;
use futures_util::{FutureExt, future::try_join_all};
use secrecy::ExposeSecret;
use serde_json::json;

use super::{Invitation, InvitationStatus, Kind, VALID_FOR};
use crate::{
    Caller, Email, Error, InvitationId, OrgId, Orgs, Permission, Reason, Result, UserId,
    access::{Need, OrgRole},
    audit::AuditEventType,
    change::{By, Change},
    organization::Organization,
    platform::Service,
    store::Stored,
};

const MAX_AT_ONCE: usize = 500;
const MAX_PENDING: usize = 1000;

/// An address, and its account if the nodes service knows of one.
#[derive(Clone)]
struct Invitee {
    email: Email,
    account: Option<UserId>,
}

/// What stands in the way of a new invitation.
struct Obstacles {
    invited: HashSet<Email>,
    members: HashSet<UserId>,
}

impl Obstacles {
    fn admit(&mut self, Invitee { email, account }: &Invitee) -> Result<()> {
        if account.as_ref().is_some_and(|user| self.members.contains(user)) {
            return Err(Error::conflict(
                Reason::AlreadyMember,
                format!("{email} is already a member. Change their role instead."),
            ));
        }
        if self.invited.contains(email) {
            let message = format!("{email} already has a pending invitation. Resend or revoke that one.");
            return Err(Error::conflict(Reason::AlreadyInvited, message));
        }
        if self.invited.len() >= MAX_PENDING {
            let message = format!("An organization can have {MAX_PENDING} pending invitations. Revoke some first.");
            return Err(Error::limit(MAX_PENDING, message));
        }
        self.invited.insert(email.clone());
        Ok(())
    }
}

impl Orgs {
    /// `role` is a role's name as someone typed it.
    pub async fn send_invitation(
        &self,
        caller: &Caller,
        org: OrgId,
        email: &str,
        role: Option<&str>,
    ) -> Result<Invitation> {
        match role.map(OrgRole::parse).transpose() {
            Ok(role) => Ok(self.invite(caller, org, "email", email, role).await?.1),
            Err(error) => self.access(caller, org, Need::Permission(Permission::ManageMembers)).await.and(Err(error)),
        }
    }

    /// Gives an outcome for each address, in their order.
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

    pub async fn resend_invitation(&self, caller: &Caller, id: InvitationId) -> Result<Invitation> {
        let found = self.invitation_to_manage(caller, id).await?;
        let by = By::holder(caller, Permission::ManageMembers);
        let email = found.email.clone().ok_or(Error::NotFound(Kind::Email.noun()))?;
        let invitees = &self.invitees(found.organization_id, by, vec![Ok(email)]).await?;
        self.change(found.organization_id, by, |change| change.resend(id, invitees).boxed()).await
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
        self.change(org, by, |change| change.invite_all(invitees, role).boxed()).await
    }

    async fn invitees(&self, org: OrgId, by: By<'_>, emails: Vec<Result<Email>>) -> Result<Vec<Result<Invitee>>> {
        if self.links.has_nodes() {
            self.begin(org, by).await?;
        }
        let look_up = async |email: Result<Email>| {
            let email = email?;
            Ok(Invitee { account: self.links.account_of(&email).await, email })
        };
        Ok(futures_util::future::join_all(emails.into_iter().map(look_up)).await)
    }
}

impl Change<'_> {
    async fn invite_all(
        &mut self,
        invitees: &[Result<Invitee>],
        role: Option<OrgRole>,
    ) -> Result<(Arc<Organization>, Vec<Result<Invitation>>)> {
        let (role, mut obstacles) = (OrgRole::for_newcomer(role)?, self.obstacles(invitees).await?);
        let mut outcomes = Vec::new();
        for invitee in invitees {
            outcomes.push(match invitee.clone().and_then(|invitee| obstacles.admit(&invitee).map(|()| invitee)) {
                Ok(invitee) => {
                    let invitation = self.issue(Some(invitee.email.clone()), role, VALID_FOR)?;
                    self.writes.insert(&invitation)?;
                    self.announce(AuditEventType::MemberInvited, &invitation, &invitee)?;
                    Ok(invitation)
                }
                Err(refusal) => Err(refusal),
            });
        }
        Ok((self.organization(), outcomes))
    }

    /// Whoever resends it becomes its sender, since it now rests on their right to invite.
    async fn resend(&mut self, id: InvitationId, invitees: &[Result<Invitee>]) -> Result<Invitation> {
        let (old, mut obstacles) = tokio::try_join!(self.invitation(Kind::Email, id), self.obstacles(invitees))?;
        let invitee =
            invitees.iter().flatten().next().ok_or_else(|| Error::internal("an invitation has no address"))?;
        if old.status(self.now) != InvitationStatus::Expired {
            old.check_pending(self.now)?;
            obstacles.invited.remove(&invitee.email);
        }
        obstacles.admit(invitee)?;
        let renewed =
            Invitation { id, created_at: old.created_at, ..self.issue(old.email.clone(), old.role, VALID_FOR)? };
        self.save(id, &old, &renewed)?;
        self.announce(AuditEventType::InvitationResent, &renewed, invitee)?;
        Ok(renewed)
    }

    async fn obstacles(&self, invitees: &[Result<Invitee>]) -> Result<Obstacles> {
        #[derive(serde::Serialize, serde::Deserialize)]
        struct Invited {
            email: Email,
        }
        impl Stored for Invited {
            const COLLECTION: &'static str = Invitation::COLLECTION;
        }
        let accounts = invitees.iter().flatten().filter_map(|invitee| invitee.account.as_ref());
        let (invited, members) = tokio::try_join!(
            self.scope().find::<Invited>(Kind::Email.pending(self.now).only(doc! { "email": 1 })),
            try_join_all(accounts.map(|user| self.orgs.live_membership(self.org.id, user)).collect::<Vec<_>>()),
        )?;
        Ok(Obstacles {
            invited: invited.into_iter().map(|invited| invited.email).collect(),
            members: members.into_iter().flatten().map(|member| member.user_id.clone()).collect(),
        })
    }

    fn announce(&mut self, kind: AuditEventType, invitation: &Invitation, invitee: &Invitee) -> Result<()> {
        self.record(kind, None, json!({ "email": invitee.email, "role": invitation.role }))?;
        let mut alert = json!({
            "orgId": self.org.id.to_string(),
            "orgName": self.org.name,
            "email": invitee.email,
            "role": invitation.role,
            "token": self.orgs.invitation_token(invitation)?.expose_secret(),
            "invitedBy": invitation.invited_by,
            "expiresAt": invitation.expires_at.to_string(),
        });
        if let (Some(fields), Some(user)) = (alert.as_object_mut(), &invitee.account) {
            fields.insert("userId".into(), user.as_str().into());
        }
        self.emit(Service::Alerts, "org_invite_created", &alert)
    }
}
