//! Works out the content of a queued mail, and whether the mail may still be sent.

use bson::doc;
use orgs_model::{
    Email, Error, InvitationId, OrgRole, Result, SubscriptionId, Timestamp, UserId,
    api_key::{ApiKey, ApiKeyStatus},
    invitation::{Invitation, InvitationStatus},
    mail::{Mail, MailStatus, Notice, PauseNotice, RescueNotice, Topic},
    membership::Membership,
    organization::{Organization, OrganizationStatus},
    person::Profile,
    webhook::Subscription,
};
use orgs_tenant::{Draft, Query, Scope, System, boxed};
use secrecy::SecretString;

use crate::{Orgs, quota};

pub struct Letter {
    pub to: Email,
    pub organization_name: String,
    pub organization_slug: String,
    pub news: News,
    /// The user whose daily cap the mail counts against, in addition to the organization's cap.
    sender: Option<UserId>,
}

pub enum News {
    Invited { by: Option<String>, role: OrgRole, token: SecretString, expires_at: Timestamp },
    WebhookFailing { id: SubscriptionId, name: String, since: Timestamp },
    WebhookDisabled { id: SubscriptionId, name: String, reason: String },
    ApiKeysPaused { names: Vec<String>, sponsor: String },
    OwnerAssigned { new_owner: String },
}

impl Letter {
    fn new(org: &Organization, to: &Email, news: News) -> Self {
        let (organization_name, organization_slug) = (org.name.clone(), org.slug.to_string());
        Self { to: to.clone(), organization_name, organization_slug, news, sender: None }
    }
}

impl Orgs {
    /// Builds the letter for a queued mail, and counts the mail against its caps. Returns `None` if the mail must not
    /// be sent now, in which case its new status has already been stored.
    #[boxed]
    pub async fn prepare_mail(&self, system: &System, mail: &Mail) -> Result<Option<Letter>> {
        let scope = system.scope(mail.organization_id);
        let letter = match (scope.organization().await?, &mail.topic) {
            (None, _) => None,
            (Some(org), _) if org.status == OrganizationStatus::Suspended => {
                return self.hold_back(system, mail, MailStatus::Queued, Some("The organization is suspended.")).await;
            }
            (Some(org), Topic::Invitation(id)) => self.invitation_letter(&scope, &org, *id, mail).await?,
            (Some(org), Topic::WebhookFailing(notice)) => self.notice_letter(&scope, &org, notice, failing).await?,
            (Some(org), Topic::WebhookDisabled(notice)) => self.notice_letter(&scope, &org, notice, disabled).await?,
            (Some(org), Topic::ApiKeysPaused(notice)) => self.pause_letter(&scope, &org, notice).await?,
            (Some(org), Topic::OwnerAssigned(notice)) => self.rescue_letter(&scope, &org, notice).await?,
        };
        let Some(letter) = letter else { return self.hold_back(system, mail, MailStatus::Cancelled, None).await };
        if mail.is_counted {
            return Ok(Some(letter));
        }
        let mark =
            |draft: &mut Draft<'_>| draft.update_if_any::<Mail>(mail.itself(), doc! { "$set": { "isCounted": true } });
        match quota::spend(&self.tenants, &mail.quotas(letter.sender.as_ref(), &letter.to), &mark).await {
            Err(cap @ Error::LimitExceeded { .. }) => {
                self.hold_back(system, mail, MailStatus::Capped, Some(&cap.to_string())).await
            }
            counted => counted.map(|()| Some(letter)),
        }
    }

    async fn hold_back(
        &self,
        system: &System,
        mail: &Mail,
        status: MailStatus,
        why: Option<&str>,
    ) -> Result<Option<Letter>> {
        self.note_mail(system, std::slice::from_ref(mail), status, why).await.map(|()| None)
    }

    async fn invitation_letter(
        &self,
        scope: &Scope,
        org: &Organization,
        id: InvitationId,
        mail: &Mail,
    ) -> Result<Option<Letter>> {
        let current = Query::from(doc! { "_id": id, "mail.id": mail.id }).using("_id_");
        let found = scope.first::<Invitation>(current).await?;
        let Some(invitation) = found.filter(|found| found.status(self.now()) == InvitationStatus::Pending) else {
            return Ok(None);
        };
        let news = News::Invited {
            by: scope.live_membership(&invitation.invited_by).await?.and_then(|sender| sender.name.clone()),
            role: invitation.role,
            token: invitation.token(self.tenants.keys())?,
            expires_at: invitation.expires_at,
        };
        // A key's mail counts as its sponsor's, or each key would raise what one account can send.
        let sender = match invitation.invited_by.api_key() {
            Some(key) => scope.by_id::<ApiKey>(key).await?.map(|key| key.sponsor_id.clone()),
            None => Some(invitation.invited_by),
        };
        Ok(invitation.email.map(|to| Letter { sender, ..Letter::new(org, &to, news) }))
    }

    /// Builds the letter that tells an owner which of a sponsor's API keys are still paused.
    async fn pause_letter(&self, scope: &Scope, org: &Organization, notice: &PauseNotice) -> Result<Option<Letter>> {
        let PauseNotice { sponsor_id, user_id } = notice;
        let (keys, reader, sponsor) = tokio::try_join!(
            scope.find::<ApiKey>(
                Query::from(ApiKey::paused_with(sponsor_id)).using("by_revocation").sort(doc! { "_id": 1 })
            ),
            scope.live_membership(user_id),
            scope.by_id::<Profile>(Membership::key_of(org.id, sponsor_id)),
        )?;
        let paused = keys.into_iter().filter(|key| key.status(self.now()) == ApiKeyStatus::Paused);
        let names: Vec<_> = paused.map(|key| key.name).collect();
        let owner = reader.filter(|reader| reader.role == OrgRole::Owner && !names.is_empty());
        let sponsor = sponsor.and_then(|profile| profile.name.clone()).unwrap_or_else(|| sponsor_id.to_string());
        let to = owner.as_ref().and_then(|owner| owner.address_for_notices(self.now()));
        Ok(to.map(|to| Letter::new(org, to, News::ApiKeysPaused { names, sponsor })))
    }

    async fn rescue_letter(&self, scope: &Scope, org: &Organization, notice: &RescueNotice) -> Result<Option<Letter>> {
        let (reader, new) =
            tokio::try_join!(scope.live_membership(&notice.user_id), scope.live_membership(&notice.new_owner_id))?;
        let id = &notice.new_owner_id;
        let new_owner =
            new.and_then(|new| new.name.clone()).map_or_else(|| id.to_string(), |name| format!("{name} ({id})"));
        let to = reader.as_ref().and_then(|reader| reader.address_for_notices(self.now()));
        Ok(to.map(|to| Letter::new(org, to, News::OwnerAssigned { new_owner })))
    }

    async fn notice_letter(
        &self,
        scope: &Scope,
        org: &Organization,
        notice: &Notice,
        news_of: fn(&Subscription) -> Option<News>,
    ) -> Result<Option<Letter>> {
        let (subscription, member) = tokio::try_join!(
            scope.by_id::<Subscription>(notice.subscription_id),
            scope.live_membership(&notice.user_id)
        )?;
        let to = member.as_ref().and_then(|member| member.address_for_notices(self.now()));
        let news = subscription.as_deref().and_then(news_of).filter(|_| org.wants_mail());
        Ok(to.zip(news).map(|(to, news)| Letter::new(org, to, news)))
    }
}

fn failing(subscription: &Subscription) -> Option<News> {
    // A `warn_at` means that this is a later run than the one that the mail was queued for.
    let run = subscription.failing.filter(|_| subscription.is_active && subscription.warn_at.is_none())?;
    Some(News::WebhookFailing { id: subscription.id, name: subscription.name.clone(), since: run.since })
}

fn disabled(subscription: &Subscription) -> Option<News> {
    let reason = subscription.disabled_reason.clone().filter(|_| !subscription.is_active)?;
    Some(News::WebhookDisabled { id: subscription.id, name: subscription.name.clone(), reason })
}
