//! The outbox as the dispatcher sees it.

use std::{convert::Infallible, fmt, sync::Arc, time::Duration};

use bson::{RawDocumentBuf, doc};
use orgs_model::{
    DeliveryId, OrgId, Result, SubscriptionId, Timestamp,
    document::Stored,
    mail::Mail,
    platform_event::{PlatformEvent, Service},
    webhook::{Delivery, FanOut, Subscription},
};
use orgs_store::boxed;
use serde::Deserialize;
use strum::VariantArray;

use crate::System;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    FanOut(OrgId),
    Mail(OrgId),
    Platform(Service),
    Webhook(SubscriptionId),
}

impl fmt::Display for Lane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FanOut(org) => write!(f, "fan-out:{org}"),
            Self::Mail(org) => write!(f, "mail:{org}"),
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

impl System {
    /// The lanes that have something due.
    #[boxed]
    pub async fn due_lanes(&self) -> Result<Vec<Lane>> {
        let database = self.0.database();
        let mut lanes: Vec<_> =
            database.due_webhook_lanes(self.0.now()).await?.into_iter().map(|head| Lane::Webhook(head.lane)).collect();
        lanes.extend(database.fan_out_lanes().await?.into_iter().map(|head| Lane::FanOut(head.lane)));
        if self.0.sends_mail() {
            lanes.extend(database.due_mail_lanes(self.0.now()).await?.into_iter().map(|head| Lane::Mail(head.lane)));
        }
        for &service in Service::VARIANTS {
            if self.is_linked(service) && database.oldest_event_for(service).await?.is_some() {
                lanes.push(Lane::Platform(service));
            }
        }
        Ok(lanes)
    }

    pub fn is_linked(&self, service: Service) -> bool {
        self.0.is_linked(service)
    }

    /// A lane's subscription, as no failover can take it back.
    #[boxed]
    pub async fn durable_subscription(&self, lane: SubscriptionId) -> Result<Option<Arc<Subscription>>> {
        self.0.database().durable_subscription(lane).await
    }

    /// The longest due first. Nothing is sent that a failover could take back.
    #[boxed]
    pub async fn due_deliveries(&self, lane: SubscriptionId, limit: u32) -> Result<Vec<DeliveryId>> {
        self.0.database().due_deliveries(lane, self.0.now(), limit).await
    }

    /// Those of them that a person has asked for.
    #[boxed]
    pub async fn urgent_deliveries(&self, lane: SubscriptionId, limit: u32) -> Result<Vec<DeliveryId>> {
        self.0.database().urgent_deliveries(lane, limit).await
    }

    /// Oldest first. Nothing is sent that a failover could take back.
    #[boxed]
    pub async fn events_to_send(&self, service: Service, limit: u32) -> Result<Vec<PlatformEvent>> {
        self.0.database().events_to_send(service, limit).await
    }

    /// Calls `wake` whenever any instance stores a new entry, and `watching` once it will. It ends only in an error.
    ///
    /// Redeliveries are left to the poll: watching updates would make MongoDB decode every recorded attempt.
    #[boxed]
    pub async fn watch_outbox(&self, watching: &(dyn Fn() + Sync), wake: &(dyn Fn(Lane) + Sync)) -> Result<Infallible> {
        #[derive(Deserialize)]
        struct Addition {
            lane: Option<SubscriptionId>,
            service: Option<Service>,
            expands: Option<OrgId>,
            mails: Option<OrgId>,
        }
        let org_if_in =
            |collection| doc! { "$cond": [{ "$eq": ["$ns.coll", collection] }, "$fullDocument.organizationId", null] };
        let queues = [Delivery::COLLECTION, FanOut::COLLECTION, Mail::COLLECTION, PlatformEvent::COLLECTION];
        let pipeline = vec![
            doc! { "$match": {
                "ns.coll": { "$in": &queues[..] },
                "operationType": "insert",
            } },
            doc! { "$project": {
                "lane": "$fullDocument.lane",
                "service": "$fullDocument.service",
                "expands": org_if_in(FanOut::COLLECTION),
                "mails": org_if_in(Mail::COLLECTION),
            } },
        ];
        let each = |event: RawDocumentBuf| {
            let Addition { lane, service, expands, mails } = bson::deserialize_from_slice(event.as_bytes())?;
            lane.map(Lane::Webhook)
                .or(service.map(Lane::Platform))
                .or(expands.map(Lane::FanOut))
                .or(mails.map(Lane::Mail))
                .into_iter()
                .for_each(wake);
            Ok(())
        };
        self.0.database().watch(pipeline, watching, &each).await
    }

    #[boxed]
    pub async fn webhook_backlog(&self) -> Result<Backlog> {
        let database = self.0.database();
        let (depth, due, unexpanded) = tokio::try_join!(
            database.count_waiting_webhooks(),
            database.due_webhook_lanes(self.0.now()),
            database.fan_out_lanes()
        )?;
        let oldest = due.iter().map(|head| head.due).chain(unexpanded.iter().map(|head| head.due)).min();
        Ok(Backlog { depth, age: self.since(oldest) })
    }

    #[boxed]
    pub async fn platform_backlog(&self) -> Result<Backlog> {
        let mut backlog = Backlog::default();
        for &service in Service::VARIANTS {
            let oldest = self.0.database().oldest_event_for(service).await?;
            backlog.age = backlog.age.max(self.since(oldest.map(|event| event.created_at)));
            backlog.depth += self.0.database().count_events_for(service).await?;
        }
        Ok(backlog)
    }

    #[boxed]
    pub async fn mail_backlog(&self) -> Result<Backlog> {
        let database = self.0.database();
        let (depth, due) = tokio::try_join!(database.count_waiting_mail(), database.due_mail_lanes(self.0.now()))?;
        Ok(Backlog { depth, age: self.since(due.iter().map(|head| head.due).min()) })
    }

    fn since(&self, time: Option<Timestamp>) -> Duration {
        Duration::from_millis(
            time.and_then(|time| (self.0.now().millis() - time.millis()).try_into().ok()).unwrap_or(0),
        )
    }
}
