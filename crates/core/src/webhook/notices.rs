//! Tells an organization's owners and admins, by mail, of a webhook in trouble.

use bson::doc;
use orgs_model::{
    OrgRole, Result, SubscriptionId,
    mail::{MAX_SENT, Notice, Topic},
    membership::Membership,
    organization::Organization,
};
use orgs_tenant::{Change, Query, Scope, System, boxed};

use crate::Orgs;

const AT_A_TIME: u32 = 50;

impl Orgs {
    /// Warns of some of the webhooks that have been failing for an hour, and says whether more are waiting.
    #[boxed]
    pub async fn warn_of_failing_webhooks(&self, system: &System) -> Result<bool> {
        if !self.tenants.sends_mail() {
            return Ok(false);
        }
        let due = system.subscriptions_to_warn_of(AT_A_TIME).await?;
        for subscription in &due {
            let scope = system.scope(subscription.organization_id);
            let is_failing = subscription.is_active && subscription.failing.is_some();
            let notices = match scope.organization().await?.filter(|_| is_failing) {
                Some(org) => notices(&scope, &org, subscription.id).await?,
                None => Vec::new(),
            };
            let topics: Vec<_> = notices.into_iter().map(Topic::WebhookFailing).collect();
            system.warn_of(subscription, &topics).await?;
        }
        Ok(due.len() == AT_A_TIME as usize)
    }
}

pub(super) async fn tell_of_disabling(change: &mut Change<'_>, id: SubscriptionId) -> Result<()> {
    for notice in notices(change.scope(), &change.org, id).await? {
        change.mail(Topic::WebhookDisabled(notice))?;
    }
    Ok(())
}

/// The owners come first, and no more than a day's mail could reach.
async fn notices(scope: &Scope, org: &Organization, subscription_id: SubscriptionId) -> Result<Vec<Notice>> {
    if !org.wants_mail() {
        return Ok(Vec::new());
    }
    let managers = doc! { "role": { "$in": [OrgRole::Owner, OrgRole::Admin] }, "email": { "$gt": "" } };
    let managers = Query::from(managers).using("by_role").sort(doc! { "role": -1 }).limit(MAX_SENT as u32);
    let found = scope.find::<Membership>(managers).await?;
    Ok(found.into_iter().map(|member| Notice { subscription_id, user_id: member.user_id }).collect())
}
