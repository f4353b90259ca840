//! Tracks the health of each endpoint, and switches off a subscription whose endpoint is gone or has failed
//! continuously for days.

use bson::{Document, doc};
use futures_util::FutureExt;
use orgs_model::{
    Error, Result,
    audit::AuditEventType,
    webhook::{Attempt, BackOff, Failing, Subscription},
};
use orgs_tenant::{By, Change, PlainAnswer, Scope, System};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{NOUN, notices};
use crate::Orgs;

impl Orgs {
    /// Updates a subscription's health after an attempt, and switches the subscription off if the attempt warrants it.
    /// Returns true in that case, even if the subscription turns out to be off or deleted already.
    pub(super) async fn track_health(
        &self,
        system: &System,
        subscription: &Subscription,
        attempt: &Attempt,
    ) -> Result<bool> {
        let failing = Failing::after(subscription.failing, attempt);
        if failing != subscription.failing || (failing.is_none() && subscription.slowdown > 0) {
            note_health(&system.scope(subscription.organization_id), subscription, failing).await?;
        }
        let Some(reason) = failing.and_then(|run| run.reason_to_disable(attempt)) else { return Ok(false) };
        let disable = self.tenants.change(subscription.organization_id, By::System(system), |change| {
            disable(change, subscription, reason).boxed()
        });
        match self.settled(disable).await? {
            Ok(Disabling::Done) => {
                let (org, webhook) = (subscription.organization_id, subscription.id);
                tracing::warn!(%org, %webhook, cause = reason, "a webhook subscription was switched off");
                self.observer().webhook_disabled();
                Ok(true)
            }
            Ok(Disabling::AlreadyOff) | Err(Error::NotFound(_)) => Ok(true),
            Ok(Disabling::UrlReplaced) => Ok(false),
            Err(error) => Err(error),
        }
    }
}

/// Stores the subscription's current run of failures. `None` means that an attempt succeeded, which also ends any
/// slowdown.
pub(super) async fn note_health(scope: &Scope, tried: &Subscription, failing: Option<Failing>) -> Result<()> {
    let mut fields = doc! { "failing": bson::serialize_to_bson(&failing)? };
    if failing.is_none() {
        fields.insert("slowdown", 0);
    }
    let warn_at = failing.map(Failing::warn_at);
    if warn_at != tried.failing.map(Failing::warn_at) {
        fields.insert("warnAt", warn_at);
    }
    scope.note::<Subscription>(same_endpoint(tried), doc! { "$set": fields }).await
}

/// Extends the subscription's back-off: its pause and its slowdown can grow here, but never shrink.
pub(super) async fn note_back_off(
    scope: &Scope,
    tried: &Subscription,
    BackOff { until, slowdown }: BackOff,
) -> Result<()> {
    scope
        .note::<Subscription>(same_endpoint(tried), doc! { "$max": { "pausedUntil": until, "slowdown": slowdown } })
        .await
}

/// A filter that matches the subscription, unless its URL has been replaced since the attempt.
fn same_endpoint(tried: &Subscription) -> Document {
    doc! { "_id": tried.id, "url": &tried.url }
}

#[derive(Serialize, Deserialize)]
enum Disabling {
    Done,
    AlreadyOff,
    /// The URL was replaced after the attempt. The old URL's response says nothing about the new one, so the
    /// subscription stays on.
    UrlReplaced,
}

impl PlainAnswer for Disabling {}

async fn disable(change: &mut Change<'_>, tried: &Subscription, reason: &str) -> Result<Disabling> {
    let old: Subscription = change.scope().get(tried.id, NOUN).await?;
    if old.url != tried.url {
        return Ok(Disabling::UrlReplaced);
    }
    if !old.is_active {
        return Ok(Disabling::AlreadyOff);
    }
    let mut disabled = old.clone();
    (disabled.is_active, disabled.disabled_reason) = (false, Some(reason.into()));
    disabled.keeps_events_until = Some(change.now + Subscription::LONGEST_WAIT);
    change.save(old.id, &old, &disabled)?;
    let metadata = json!({ "webhookId": old.id.to_string(), "name": old.name, "reason": reason });
    change.record(AuditEventType::WebhookDisabled, None, metadata)?;
    notices::tell_of_disabling(change, old.id).await.map(|()| Disabling::Done)
}
