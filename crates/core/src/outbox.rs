//! The outbox as the dispatcher sees it: which lanes have something to send, and how much is waiting.

use std::{convert::Infallible, fmt, time::Duration};

use bson::{Document, RawDocumentBuf, doc, oid::ObjectId};
use orgs_model::{
    OrgId, Result, SubscriptionId, Timestamp,
    document::{ORG, Stored},
    mail::Mail,
    platform_event::{PlatformEvent, Service},
    webhook::{Delivery, FanOut, LargeEvent},
};
use orgs_tenant::{Query, System, boxed};
use serde::Deserialize;
use strum::VariantArray;

use crate::{Orgs, platform::events_for};

/// A part of the outbox that one instance works on at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    /// An organization's fan-outs and large events, which have yet to become deliveries.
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

/// A lane, and when its first entry is due.
#[derive(Deserialize)]
struct Head<K> {
    #[serde(rename = "_id")]
    lane: K,
    due: Timestamp,
}

impl Orgs {
    /// The lanes that have something due.
    #[boxed]
    pub async fn due_lanes(&self, system: &System) -> Result<Vec<Lane>> {
        let mut lanes: Vec<_> =
            webhook_heads(system, self.now()).await?.iter().map(|head| Lane::Webhook(head.lane)).collect();
        lanes.extend(fan_out_heads(system).await?.iter().map(|head| Lane::FanOut(head.lane)));
        if self.tenants.sends_mail() {
            lanes.extend(mail_heads(system, self.now()).await?.iter().map(|head| Lane::Mail(head.lane)));
        }
        for &service in Service::VARIANTS {
            if self.is_linked(service) && oldest_event(system, service).await?.is_some() {
                lanes.push(Lane::Platform(service));
            }
        }
        Ok(lanes)
    }

    pub fn is_linked(&self, service: Service) -> bool {
        self.tenants.is_linked(service)
    }

    /// Calls `wake` whenever any instance stores a new entry, and `watching` once it will. It ends only in an error.
    ///
    /// Redeliveries are left to the poll: watching updates would make MongoDB decode every recorded attempt.
    #[boxed]
    pub async fn watch_outbox<'a>(
        &'a self,
        system: &'a System,
        watching: &'a (dyn Fn() + Sync),
        wake: &'a (dyn Fn(Lane) + Sync),
    ) -> Result<Infallible> {
        #[derive(Deserialize)]
        struct Addition {
            lane: Option<SubscriptionId>,
            service: Option<Service>,
            expands: Option<OrgId>,
            mails: Option<OrgId>,
        }
        let org_if_in = |collections: &[&str]| {
            doc! { "$cond": [{ "$in": ["$ns.coll", collections] }, "$fullDocument.organizationId", null] }
        };
        let unexpanded = [FanOut::COLLECTION, LargeEvent::COLLECTION];
        let queues = [&unexpanded[..], &[Delivery::COLLECTION, Mail::COLLECTION, PlatformEvent::COLLECTION]].concat();
        let pipeline = vec![
            doc! { "$match": { "ns.coll": { "$in": queues }, "operationType": "insert" } },
            doc! { "$project": {
                "lane": "$fullDocument.lane",
                "service": "$fullDocument.service",
                "expands": org_if_in(&unexpanded),
                "mails": org_if_in(&[Mail::COLLECTION]),
            } },
        ];
        // A damaged entry wakes no lane. The poll logs it.
        let each = |event: RawDocumentBuf| {
            if let Ok(Addition { lane, service, expands, mails }) = bson::deserialize_from_slice(event.as_bytes()) {
                let lanes = [
                    lane.map(Lane::Webhook),
                    service.map(Lane::Platform),
                    expands.map(Lane::FanOut),
                    mails.map(Lane::Mail),
                ];
                lanes.into_iter().flatten().for_each(wake);
            }
        };
        system.everywhere().watch(pipeline, watching, &each).await
    }

    /// A fan-out or a large event counts as one until it is expanded.
    #[boxed]
    pub async fn webhook_backlog(&self, system: &System) -> Result<Backlog> {
        let all = system.everywhere();
        let (deliveries, fan_outs, large_events, due, unexpanded) = tokio::try_join!(
            all.count::<Delivery>(Query::from(queued_deliveries()).using("queue")),
            all.count::<FanOut>(Query::default().using("by_org")),
            all.count::<LargeEvent>(Query::default().using("by_org")),
            webhook_heads(system, self.now()),
            fan_out_heads(system),
        )?;
        let oldest = due.iter().map(|head| head.due).chain(unexpanded.iter().map(|head| head.due)).min();
        Ok(Backlog { depth: deliveries + fan_outs + large_events, age: self.age_of(oldest) })
    }

    #[boxed]
    pub async fn platform_backlog(&self, system: &System) -> Result<Backlog> {
        let mut backlog = Backlog::default();
        for &service in Service::VARIANTS {
            let oldest = oldest_event(system, service).await?.and_then(|event| event.get_datetime("createdAt").ok());
            backlog.age =
                backlog.age.max(self.age_of(oldest.map(|time| Timestamp::from_millis(time.timestamp_millis()))));
            backlog.depth += system.everywhere().count::<PlatformEvent>(events_for(service)).await?;
        }
        Ok(backlog)
    }

    #[boxed]
    pub async fn mail_backlog(&self, system: &System) -> Result<Backlog> {
        let count = system.everywhere().count::<Mail>(Query::default().using("queue"));
        let (depth, due) = tokio::try_join!(count, mail_heads(system, self.now()))?;
        Ok(Backlog { depth, age: self.age_of(due.iter().map(|head| head.due).min()) })
    }

    fn age_of(&self, time: Option<Timestamp>) -> Duration {
        Duration::from_millis(time.and_then(|time| (self.now().millis() - time.millis()).try_into().ok()).unwrap_or(0))
    }
}

async fn webhook_heads(system: &System, now: Timestamp) -> Result<Vec<Head<SubscriptionId>>> {
    system.everywhere().aggregate::<Delivery, _>("queue", due_heads(queued_deliveries(), "lane", now)).await
}

async fn mail_heads(system: &System, now: Timestamp) -> Result<Vec<Head<OrgId>>> {
    system.everywhere().aggregate::<Mail, _>("queue", due_heads(Document::new(), ORG, now)).await
}

async fn fan_out_heads(system: &System) -> Result<Vec<Head<OrgId>>> {
    let oldest_of_each = vec![
        doc! { "$sort": { ORG: 1, "_id": 1 } },
        doc! { "$group": { "_id": "$organizationId", "due": { "$first": "$createdAt" } } },
    ];
    let mut heads = system.everywhere().aggregate::<FanOut, _>("by_org", oldest_of_each.clone()).await?;
    heads.extend(system.everywhere().aggregate::<LargeEvent, _>("by_org", oldest_of_each).await?);
    Ok(heads)
}

/// It is not decoded, so that a damaged event does not hide the ones behind it.
async fn oldest_event(system: &System, service: Service) -> Result<Option<RawDocumentBuf>> {
    let oldest = events_for(service).only(doc! { "createdAt": 1 }).limit(1);
    Ok(system.everywhere().find_parts::<PlatformEvent, _>(oldest).await?.pop())
}

/// MongoDB skips along the index from lane to lane, so this costs the same however long the lanes are.
fn due_heads(queued: Document, lane: &str, now: Timestamp) -> Vec<Document> {
    vec![
        doc! { "$match": queued },
        doc! { "$sort": { lane: 1, "nextAttemptAt": 1 } },
        doc! { "$group": { "_id": format!("${lane}"), "due": { "$first": "$nextAttemptAt" } } },
        doc! { "$match": { "due": { "$lte": now } } },
    ]
}

fn queued_deliveries() -> Document {
    doc! { "lane": { "$gte": ObjectId::from_bytes([0; 12]) } }
}
