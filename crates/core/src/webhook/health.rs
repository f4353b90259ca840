//! Switches off subscriptions whose endpoint is gone, or has only failed for days.

use std::time::Duration;

use bson::doc;
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Attempt, NOUN, Subscription};
use crate::{
    Error, Orgs, Result, Timestamp,
    audit::AuditEventType,
    change::{By, Change},
    store::Store,
    time::{DAY, HOUR},
};

const GONE: i32 = 410;
const DEAD_AFTER: Duration = DAY.saturating_mul(5);

/// A run of attempts that have all failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Failing {
    since: Timestamp,
    /// To the hour, so that not every failure writes the subscription.
    latest: Timestamp,
}

impl Failing {
    /// A long silence says nothing about the endpoint, so it begins a new run.
    fn after(earlier: Option<Self>, failure: Timestamp) -> Self {
        match earlier {
            Some(run) if failure < run.latest + HOUR => run,
            Some(run) if failure < run.latest + DEAD_AFTER => Self { latest: failure, ..run },
            _ => Self { since: failure, latest: failure },
        }
    }
}

impl Subscription {
    pub(super) async fn note_health(&self, store: &Store, failing: Option<Failing>) -> Result<()> {
        let update = doc! { "$set": { "failing": bson::serialize_to_bson(&failing)? } };
        store.update::<Self>(doc! { "_id": self.id, "url": &self.url }, update).await.map(drop)
    }
}

impl Orgs {
    /// Says whether this attempt has switched its subscription off.
    pub(super) async fn track_health(&self, subscription: &Subscription, attempt: &Attempt) -> Result<bool> {
        let failing = attempt.error.as_ref().map(|_| Failing::after(subscription.failing, attempt.started_at));
        if failing != subscription.failing {
            subscription.note_health(&self.store, failing).await?;
        }
        let reason = match failing {
            _ if attempt.http_status == Some(GONE) => "The endpoint answered 410 Gone.",
            Some(run) if run.since + DEAD_AFTER <= attempt.started_at => "Every attempt has failed for five days.",
            _ => return Ok(false),
        };
        let disable = self
            .change(subscription.organization_id, By::System, |change| change.disable(subscription, reason).boxed());
        match self.settled(disable).await? {
            Err(Error::NotFound(_)) => Ok(true),
            outcome => outcome,
        }
    }
}

impl Change<'_> {
    /// An answer from a URL that has since been replaced says nothing about the subscription.
    async fn disable(&mut self, tried: &Subscription, reason: &str) -> Result<bool> {
        let old: Subscription = self.scope().get(tried.id, NOUN).await?;
        if old.is_active && old.url == tried.url {
            self.save(
                old.id,
                &old,
                &Subscription { is_active: false, disabled_reason: Some(reason.into()), ..old.clone() },
            )?;
            let metadata = json!({ "webhookId": old.id.to_string(), "name": old.name, "reason": reason });
            self.record(AuditEventType::WebhookDisabled, None, metadata)?;
        }
        Ok(old.url == tried.url)
    }
}
