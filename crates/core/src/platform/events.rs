use bson::doc;
use orgs_model::{
    Result,
    document::ORG,
    platform_event::{PlatformEvent, Service},
};
use orgs_tenant::{Query, System, boxed};
use secrecy::ExposeSecret;
use serde_json::value::RawValue;

use crate::Orgs;

const BATCH: u32 = 100;

impl Orgs {
    /// Sends a batch of the oldest events that are queued for a service, and returns how many it sent. Only the holder
    /// of the service's lease may call this.
    #[boxed]
    pub async fn send_platform_events(&self, system: &System, service: Service) -> Result<usize> {
        let Some(link) = self.links.to(service) else { return Ok(0) };
        let (mut sent, mut outcome) = (Vec::new(), Ok(()));
        // Nothing is sent that a failover could take back.
        let oldest = events_for(service).limit(BATCH).durable().on_live_shards();
        for event in system.everywhere().find_undamaged::<PlatformEvent>(oldest).await? {
            let Ok(data) = self.open_event(&event) else {
                tracing::error!(event = %event.id, "no configured key opens a platform event; it stays in the outbox");
                continue;
            };
            outcome = link.emit(&event.pattern, &data).await;
            if outcome.is_err() {
                break;
            }
            sent.push(event);
        }
        if !sent.is_empty() {
            forget_events(system, &sent).await?;
        }
        outcome.map(|()| sent.len())
    }

    fn open_event(&self, event: &PlatformEvent) -> Result<Box<RawValue>> {
        Ok(serde_json::from_str(self.tenants.keys().open(event.organization_id, &event.data)?.expose_secret())?)
    }
}

/// Builds the query for a linked service's queued events. The events of all organizations form one queue, sorted by id.
pub(crate) fn events_for(service: Service) -> Query {
    Query::from(doc! { "service": service.to_string() }).using("queue").sort(doc! { "_id": 1 })
}

/// Deletes these events from the outbox, up to a thousand per call.
pub(crate) async fn forget_events(system: &System, events: &[PlatformEvent]) -> Result<()> {
    let (ids, orgs): (Vec<_>, Vec<_>) = events.iter().map(|event| (event.id, event.organization_id)).unzip();
    let those = Query::from(doc! { "_id": { "$in": ids }, ORG: { "$in": orgs } }).using("_id_");
    system.everywhere().delete_some::<PlatformEvent>(those).await.map(drop)
}
