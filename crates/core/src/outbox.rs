//! What waits to be sent, as the dispatcher sees it: a lane for each subscription, for each linked service, and for
//! each organization with a fan-out to expand.

use std::{fmt, time::Duration};

use bson::{Document, doc, oid::ObjectId};
use futures_util::StreamExt;
use serde::Deserialize;
use strum::VariantArray;

use crate::{
    DeliveryId, Error, OrgId, Orgs, Result, SubscriptionId, Timestamp,
    platform::{PlatformEvent, Service},
    store::{DATABASE, Query, Stored},
    webhook::{Delivery, FanOut},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    FanOut(OrgId),
    Platform(Service),
    Webhook(SubscriptionId),
}

impl fmt::Display for Lane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FanOut(org) => write!(f, "fan-out:{org}"),
            Self::Platform(service) => write!(f, "platform:{service}"),
            Self::Webhook(subscription) => write!(f, "webhook:{subscription}"),
        }
    }
}

#[derive(Debug, Default)]
pub struct Backlog {
    pub depth: u64,
    /// How long the entry that has been due longest has been due.
    pub age: Duration,
}

#[derive(Deserialize)]
struct LaneHead<K> {
    #[serde(rename = "_id")]
    lane: K,
    due: Timestamp,
}

fn queued() -> Document {
    doc! { "lane": { "$gte": ObjectId::from_bytes([0; 12]) } }
}

impl Orgs {
    /// The lanes that have something due.
    pub async fn due_lanes(&self) -> Result<Vec<Lane>> {
        let mut lanes: Vec<_> = self.due_heads().await?.into_iter().map(|head| Lane::Webhook(head.lane)).collect();
        lanes.extend(self.fan_out_heads().await?.into_iter().map(|head| Lane::FanOut(head.lane)));
        for &service in Service::VARIANTS {
            if self.is_linked(service) && self.store.first::<PlatformEvent>(service.queue()).await?.is_some() {
                lanes.push(Lane::Platform(service));
            }
        }
        Ok(lanes)
    }

    /// The longest due first. Nothing is sent that a failover could take back.
    pub async fn due_deliveries(&self, lane: SubscriptionId, limit: u32) -> Result<Vec<DeliveryId>> {
        #[derive(Deserialize)]
        struct Due {
            #[serde(rename = "_id")]
            id: DeliveryId,
        }
        let due = Query::from(doc! { "lane": lane, "nextAttemptAt": { "$lte": self.now() } }).using("queue");
        let due = due.sort(doc! { "nextAttemptAt": 1, "_id": 1 }).only(doc! { "_id": 1 }).limit(limit).durable();
        Ok(self.store.find_in::<Due>(Delivery::COLLECTION, due).await?.into_iter().map(|due| due.id).collect())
    }

    /// Calls `wake` whenever any instance stores a new entry, and `watching` once it will. It ends only in an error.
    ///
    /// Redeliveries are left to the poll: watching updates would make MongoDB decode every recorded attempt.
    pub async fn watch_outbox(&self, watching: impl FnOnce(), wake: impl Fn(Lane)) -> Result<std::convert::Infallible> {
        #[derive(Deserialize)]
        struct Addition {
            lane: Option<SubscriptionId>,
            service: Option<Service>,
            expands: Option<OrgId>,
        }
        let is_fan_out = doc! { "$eq": ["$ns.coll", FanOut::COLLECTION] };
        let pipeline = [
            doc! { "$match": {
                "ns.coll": { "$in": [Delivery::COLLECTION, FanOut::COLLECTION, PlatformEvent::COLLECTION] },
                "operationType": "insert",
            } },
            doc! { "$project": {
                "lane": "$fullDocument.lane",
                "service": "$fullDocument.service",
                "expands": { "$cond": [is_fan_out, "$fullDocument.organizationId", null] },
            } },
        ];
        let database = self.store.database().clone();
        let stream = self.store.run("watch", async move { database.watch().pipeline(pipeline).await }).await?;
        let mut additions = stream.with_type::<Addition>();
        watching();
        while let Some(addition) = additions.next().await {
            let Addition { lane, service, expands } = addition?;
            lane.map(Lane::Webhook)
                .or(service.map(Lane::Platform))
                .or(expands.map(Lane::FanOut))
                .into_iter()
                .for_each(&wake);
        }
        Err(Error::Unavailable(DATABASE))
    }

    pub async fn webhook_backlog(&self) -> Result<Backlog> {
        let (deliveries, fan_outs, due, unexpanded) = tokio::try_join!(
            self.store.count::<Delivery>(Query::from(queued()).using("queue")),
            self.store.count::<FanOut>(Query::default().using("by_org")),
            self.due_heads(),
            self.fan_out_heads(),
        )?;
        let oldest = due.iter().map(|head| head.due).chain(unexpanded.iter().map(|head| head.due)).min();
        Ok(Backlog { depth: deliveries + fan_outs, age: self.since(oldest) })
    }

    pub async fn platform_backlog(&self) -> Result<Backlog> {
        let mut backlog = Backlog::default();
        for service in Service::VARIANTS {
            let oldest = self.store.first::<PlatformEvent>(service.queue()).await?;
            backlog.age = backlog.age.max(self.since(oldest.map(|event| event.created_at)));
            backlog.depth += self.store.count::<PlatformEvent>(service.queue()).await?;
        }
        Ok(backlog)
    }

    fn since(&self, time: Option<Timestamp>) -> Duration {
        Duration::from_millis(time.and_then(|time| (self.now().millis() - time.millis()).try_into().ok()).unwrap_or(0))
    }

    /// Skips along the index from lane to lane, so it costs the same however long the lanes are.
    async fn due_heads(&self) -> Result<Vec<LaneHead<SubscriptionId>>> {
        let pipeline = vec![
            doc! { "$match": queued() },
            doc! { "$sort": { "lane": 1, "nextAttemptAt": 1 } },
            doc! { "$group": { "_id": "$lane", "due": { "$first": "$nextAttemptAt" } } },
            doc! { "$match": { "due": { "$lte": self.now() } } },
        ];
        self.store.aggregate(Delivery::COLLECTION, "queue", pipeline).await
    }

    async fn fan_out_heads(&self) -> Result<Vec<LaneHead<OrgId>>> {
        let pipeline = vec![
            doc! { "$sort": { "organizationId": 1, "_id": 1 } },
            doc! { "$group": { "_id": "$organizationId", "due": { "$first": "$createdAt" } } },
        ];
        self.store.aggregate(FanOut::COLLECTION, "by_org", pipeline).await
    }
}
