use std::time::Duration;

use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Delivery, DeliveryStatus, Failing, Header, Headers, secret::Secrets};
use crate::{
    ApiKeyId, DeliveryId, EncryptionKeys, MaletId, OrgId, Result, SubscriptionId, Timestamp,
    catalog::Name,
    document::{Index, Noted, Purge, ShardKey, Stored},
    time::DAY,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Subscription {
    #[serde(rename = "_id")]
    pub id: SubscriptionId,
    pub organization_id: OrgId,
    pub malet_id: Option<MaletId>,
    pub name: String,
    pub url: String,
    /// The API key that set the current URL, or `None` if a person set it.
    pub url_set_by: Option<ApiKeyId>,
    pub events: Vec<Name>,
    pub is_active: bool,
    /// Whether a user has paused the subscription, so that its deliveries wait.
    #[serde(default)]
    pub is_paused: bool,
    pub disabled_reason: Option<String>,
    /// Set when this service switches the subscription off. Until this time, its events are still stored as FAILED
    /// deliveries.
    pub keeps_events_until: Option<Timestamp>,
    pub created_at: Timestamp,
    secrets: Secrets,
    pub failing: Option<Failing>,
    /// When to warn the managers about the run of failures in `failing`. It is `None` once they have been warned.
    pub warn_at: Option<Timestamp>,
    #[serde(default)]
    pub headers: Headers,
    /// The most attempts per second.
    pub rate_limit: Option<i32>,
    /// No attempt starts before this time, unless a person asks for it.
    pub paused_until: Option<Timestamp>,
    /// How many times in a row the endpoint has seemed overloaded since it last succeeded.
    #[serde(default)]
    pub slowdown: i32,
}

impl Stored for Subscription {
    const COLLECTION: &'static str = "webhook_subscriptions";
    const SEALED: &'static [&'static str] = &["secrets.secret", "headers.value"];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::by_org(), Index::new("to_warn_of", &["warnAt"]).only_dated("warnAt")]
    }
}

impl Noted for Subscription {
    const NOTES: &'static [&'static str] = &["failing", "warnAt", "pausedUntil", "slowdown"];
}

/// A subscription with its new signing secret, which is shown only this once.
pub struct WithSecret {
    pub subscription: Subscription,
    pub secret: SecretString,
}

/// A request, ready to be signed and sent.
pub struct Outgoing {
    pub id: DeliveryId,
    pub url: String,
    pub payload: String,
    pub secrets: Vec<SecretString>,
    pub headers: Vec<Header>,
}

impl Subscription {
    pub const MAX_IN_ORGANIZATION: i64 = 50;
    /// How long deliveries wait under `is_paused`, and how long events are kept after this service switches a subscription
    /// off.
    pub const LONGEST_WAIT: Duration = DAY.saturating_mul(30);

    /// Creates a subscription that has no name, URL, event types or secret yet.
    pub fn blank(id: SubscriptionId, org: OrgId, now: Timestamp) -> Self {
        Self {
            id,
            organization_id: org,
            malet_id: None,
            name: String::new(),
            url: String::new(),
            url_set_by: None,
            events: Vec::new(),
            is_active: true,
            is_paused: false,
            disabled_reason: None,
            keeps_events_until: None,
            created_at: now,
            secrets: Secrets::default(),
            failing: None,
            warn_at: None,
            headers: Headers::default(),
            rate_limit: None,
            paused_until: None,
            slowdown: 0,
        }
    }

    /// Gives the subscription a new signing secret. The previous secret keeps signing for `grace`.
    pub fn with_new_secret(mut self, grace: Duration, keys: &EncryptionKeys, now: Timestamp) -> Result<WithSecret> {
        let secret = self.secrets.rotate(self.organization_id, grace, keys, now)?;
        Ok(WithSecret { subscription: self, secret })
    }

    pub fn outgoing(&self, delivery: &Delivery, keys: &EncryptionKeys, now: Timestamp) -> Result<Outgoing> {
        let (url, payload) = (self.url.clone(), delivery.payload.clone());
        let (secrets, headers) =
            (self.secrets.open(self.organization_id, keys, now)?, self.headers.open(self.organization_id, keys)?);
        Ok(Outgoing { id: delivery.id, url, payload, secrets, headers })
    }

    pub fn sends_like(&self, other: &Self) -> bool {
        (&self.url, &self.secrets, &self.headers) == (&other.url, &other.secrets, &other.headers)
    }

    /// The current limit on attempts per second, if there is one. It is 1 while the endpoint seems overloaded.
    pub fn current_rate(&self) -> Option<usize> {
        if self.slowdown > 0 { Some(1) } else { self.rate_limit.and_then(|rate| rate.try_into().ok()) }
    }

    /// The end of a pause that is still running.
    pub fn pause(&self, now: Timestamp) -> Option<Timestamp> {
        self.paused_until.filter(|&until| now < until)
    }

    /// The time until which only attempts that a person asks for may start. Under `is_paused`, it is always a day from
    /// `now`.
    pub fn held_until(&self, now: Timestamp) -> Option<Timestamp> {
        if self.is_paused { Some(now + DAY) } else { self.pause(now) }
    }

    /// Whether events create deliveries for this subscription.
    pub fn gets_events(&self, now: Timestamp) -> bool {
        self.is_active || self.keeps_events_until.is_some_and(|until| now < until)
    }

    /// Whether a redelivery would come no sooner than the attempt that is about to be made anyway.
    pub fn is_about_to_send(&self, delivery: &Delivery, now: Timestamp) -> bool {
        let is_held = self.current_rate().is_some() || self.held_until(now).is_some();
        let is_behind = delivery.next_attempt_at.is_some_and(|due| due + Duration::from_secs(5) < now);
        delivery.status == DeliveryStatus::Pending && (delivery.is_urgent || !(is_held || is_behind))
    }

    pub fn origin(&self) -> Option<String> {
        url::Url::parse(&self.url).ok().map(|url| url.origin().ascii_serialization())
    }

    /// The subscription's details, as metadata for an audit event. Only the URL's origin is included, because its path and
    /// query often hold a credential.
    pub fn summary(&self) -> serde_json::Value {
        json!({
            "webhookId": self.id.to_string(),
            "name": self.name,
            "origin": self.origin(),
            "events": self.events,
            "maletId": self.malet_id,
            "isActive": self.is_active,
            "isPaused": self.is_paused,
            "headerNames": self.headers.names(),
            "rateLimit": self.rate_limit,
        })
    }
}
