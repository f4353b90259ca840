//! Mails an organization's owners and admins when a webhook is failing or has been switched off.

use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    OrgRole, Result, SubscriptionId,
    mail::{MAX_SENT, Mail, Notice, Topic},
    membership::Membership,
    organization::Organization,
    webhook::Subscription,
};
use orgs_tenant::{Change, Draft, Intent, Query, Scope, System, Tenants, boxed};

use crate::{Orgs, mail};

const AT_A_TIME: u32 = 50;

impl Orgs {
    /// Queues warnings for a batch of the webhooks that have been failing for an hour. Returns whether more may be
    /// waiting.
    #[boxed]
    pub async fn warn_of_failing_webhooks(&self, system: &System) -> Result<bool> {
        if !self.tenants.sends_mail() {
            return Ok(false);
        }
        let due = doc! { "warnAt": { "$gte": bson::DateTime::MIN, "$lte": self.now() } };
        let due: Vec<Subscription> = system
            .everywhere()
            .find_undamaged(Query::from(due).using("to_warn_of").limit(AT_A_TIME).on_live_shards())
            .await?;
        let (tenants, mut has_warned) = (&self.tenants, false);
        for subscription in &due {
            let scope = &system.scope(subscription.organization_id);
            match tenants
                .write(Intent::bookkeeping(), |draft| warn(tenants, draft, scope, subscription.id).boxed())
                .await
            {
                Ok(()) => has_warned = true,
                Err(error) => {
                    tracing::warn!(org = %scope.org(), cause = error.detail(), "cannot warn of a failing webhook yet")
                }
            }
        }
        Ok(has_warned && due.len() == AT_A_TIME as usize)
    }
}

/// Queues the warning mails and clears `warn_at` in one commit, unless another instance has already done so.
async fn warn(tenants: &Tenants, draft: &mut Draft<'_>, scope: &Scope, id: SubscriptionId) -> Result<()> {
    let is_due = |found: &Arc<Subscription>| found.warn_at.is_some_and(|time| time <= tenants.now());
    let Some(subscription) = scope.by_id::<Subscription>(id).await?.filter(is_due) else { return Ok(()) };
    let still_due = doc! { "_id": id, "warnAt": subscription.warn_at };
    draft.note::<Subscription>(scope, still_due, doc! { "$set": { "warnAt": null } })?;
    let is_failing = subscription.is_active && subscription.failing.is_some();
    if let Some(org) = scope.organization().await?.filter(|_| is_failing) {
        for notice in notices(scope, &org, id).await? {
            draft.insert(&Mail::new(tenants.new_id(), org.id, Topic::WebhookFailing(notice), tenants.now()))?;
        }
    }
    Ok(())
}

pub(super) async fn tell_of_disabling(change: &mut Change<'_>, id: SubscriptionId) -> Result<()> {
    for notice in notices(change.scope(), change.org(), id).await? {
        mail::queue(change, Topic::WebhookDisabled(notice))?;
    }
    Ok(())
}

/// Builds a notice for each owner and admin who has an address. Owners come first, and the list is no longer than the
/// daily cap on mail.
async fn notices(scope: &Scope, org: &Organization, subscription_id: SubscriptionId) -> Result<Vec<Notice>> {
    if !org.wants_mail() {
        return Ok(Vec::new());
    }
    let managers = doc! { "role": { "$in": [OrgRole::Owner, OrgRole::Admin] }, "email": { "$gt": "" } };
    let managers = Query::from(managers).using("by_role").sort(doc! { "role": -1 }).limit(MAX_SENT as u32);
    let found = scope.find::<Membership>(managers).await?;
    Ok(found.into_iter().map(|member| Notice { subscription_id, user_id: member.user_id }).collect())
}
