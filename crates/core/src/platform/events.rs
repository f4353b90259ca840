//! Events for other services. They are stored with the change that caused them, and wait out a service that is down.

use bson::{doc, oid::ObjectId};
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{
    Error, OrgId, Orgs, Result, Timestamp,
    change::Change,
    store::{Query, Stored},
    vault::Sealed,
};

const BATCH: u32 = 100;

/// A service that takes events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Service {
    Payments,
    Alerts,
    Malets,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct PlatformEvent {
    #[serde(rename = "_id")]
    id: ObjectId,
    organization_id: OrgId,
    service: Service,
    pattern: String,
    /// JSON, which may hold a token.
    data: Sealed,
    pub(crate) created_at: Timestamp,
}

impl Stored for PlatformEvent {
    const COLLECTION: &'static str = "platform_events";
}

impl Service {
    /// Its events, oldest first.
    pub(crate) fn queue(self) -> Query {
        Query::from(doc! { "service": self.to_string() }).using("queue").sort(doc! { "_id": 1 })
    }
}

impl Change<'_> {
    pub(crate) fn emit(&mut self, service: Service, pattern: &str, data: &serde_json::Value) -> Result<()> {
        if self.orgs.links.to(service).is_none() {
            return Ok(());
        }
        self.writes.insert(&PlatformEvent {
            id: self.orgs.new_id(),
            organization_id: self.org.id,
            service,
            pattern: pattern.into(),
            data: self.orgs.config.keys.seal(self.org.id, &data.to_string())?,
            created_at: self.now,
        })
    }
}

impl Orgs {
    pub fn is_linked(&self, service: Service) -> bool {
        self.links.to(service).is_some()
    }

    /// Sends the oldest waiting events, and says how many. Only the holder of the service's lease may call this.
    pub async fn send_platform_events(&self, service: Service) -> Result<usize> {
        let Some(link) = self.links.to(service) else { return Ok(0) };
        let (mut sent, mut outcome) = (Vec::new(), Ok(()));
        for event in self.store.find::<PlatformEvent>(service.queue().limit(BATCH).durable()).await? {
            let Ok(data) = self.open_event(&event) else {
                tracing::error!(event = %event.id, "no configured key opens a platform event; it stays in the outbox");
                continue;
            };
            if let Err(error) = link.emit(&event.pattern, &data).await {
                tracing::warn!(%service, cause = %error, "events wait for a service");
                outcome = Err(Error::Unavailable("A linked service"));
                break;
            }
            sent.push(event.id);
        }
        if !sent.is_empty() {
            self.store.delete_some(PlatformEvent::COLLECTION, doc! { "_id": { "$in": &sent } }).await?;
        }
        outcome.map(|()| sent.len())
    }

    fn open_event(&self, event: &PlatformEvent) -> Result<Box<RawValue>> {
        Ok(serde_json::from_str(self.config.keys.open(event.organization_id, &event.data)?.expose_secret())?)
    }
}
