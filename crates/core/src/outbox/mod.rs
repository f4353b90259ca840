//! The outbox as the dispatcher sees it: which lanes have something to send, and how much is waiting.

mod heads;

use std::{convert::Infallible, fmt, time::Duration};

use bson::{RawDocument, RawDocumentBuf, doc};
use futures_util::{TryFutureExt, future::try_join_all};
use orgs_model::{
    OrgId, Result, SubscriptionId, Timestamp,
    document::{ORG, Stored},
    mail::Mail,
    platform_event::{PlatformEvent, Service},
    webhook::{Delivery, FanOut, LargeEvent},
};
use orgs_tenant::{Query, System, boxed};
use strum::VariantArray;

use self::heads::{fan_out_heads, mail_heads, queued_deliveries, webhook_heads};
use crate::{Orgs, platform::events_for};

const QUEUES: [&str; 5] =
    [Delivery::COLLECTION, FanOut::COLLECTION, LargeEvent::COLLECTION, Mail::COLLECTION, PlatformEvent::COLLECTION];

/// A part of the outbox that one instance works on at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    /// An organization's fan-outs and large events, which have yet to become deliveries.
    FanOut(OrgId),
    Mail(OrgId),
    Platform(Service),
    /// A subscription's deliveries. The organization is set only through `mongos`, where it routes queries to the right
    /// shard. On a replica set, the poll avoids reading it.
    Webhook(SubscriptionId, Option<OrgId>),
}

impl Lane {
    pub fn org(self) -> Option<OrgId> {
        match self {
            Self::FanOut(org) | Self::Mail(org) => Some(org),
            Self::Platform(_) => None,
            Self::Webhook(_, org) => org,
        }
    }

    /// Returns the lane of a newly inserted entry, or `None` if the entry is damaged. The poll logs damaged entries.
    fn of(collection: &str, entry: &RawDocument, is_mongos: bool) -> Option<Self> {
        let org = OrgId::of(entry).ok()?;
        Some(match collection {
            Delivery::COLLECTION => Self::Webhook(entry.get_object_id("lane").ok()?.into(), is_mongos.then_some(org)),
            Mail::COLLECTION => Self::Mail(org),
            PlatformEvent::COLLECTION => {
                Self::Platform(bson::deserialize_from_bson(entry.get_str("service").ok()?.into()).ok()?)
            }
            _ => Self::FanOut(org),
        })
    }
}

impl fmt::Display for Lane {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FanOut(org) => write!(f, "fan-out:{org}"),
            Self::Mail(org) => write!(f, "mail:{org}"),
            Self::Platform(service) => write!(f, "platform:{service}"),
            Self::Webhook(subscription, _) => write!(f, "webhook:{subscription}"),
        }
    }
}

#[derive(Debug, Default)]
pub struct Backlog {
    pub depth: u64,
    /// How long the most overdue entry has been due.
    pub age: Duration,
}

impl Orgs {
    /// The lanes that have something due.
    #[boxed]
    pub async fn due_lanes(&self, system: &System) -> Result<Vec<Lane>> {
        let mail =
            async { if self.tenants.sends_mail() { mail_heads(system, self.now()).await } else { Ok(Vec::new()) } };
        let linked = Service::VARIANTS.iter().filter(|&&service| self.is_linked(service));
        let waiting =
            linked.map(|&service| oldest_event(system, service).map_ok(move |oldest| oldest.map(|_| service)));
        // Side by side, because each waits for a shard that is down.
        let (webhooks, fan_outs, mail, services) = tokio::try_join!(
            webhook_heads(system, self.now()),
            fan_out_heads(system),
            mail,
            try_join_all(waiting.collect::<Vec<_>>()),
        )?;
        Ok((webhooks.iter().map(|head| Lane::Webhook(head.lane, head.org)))
            .chain(fan_outs.iter().map(|head| Lane::FanOut(head.lane)))
            .chain(mail.iter().map(|head| Lane::Mail(head.lane)))
            .chain(services.into_iter().flatten().map(Lane::Platform))
            .collect())
    }

    pub fn is_linked(&self, service: Service) -> bool {
        self.tenants.is_linked(service)
    }

    /// Watches the outbox, and calls `wake` whenever any instance inserts an entry. `watching` is called once the watch
    /// is in place. The function returns only with an error.
    ///
    /// Redeliveries are left to the poll, because watching updates would make MongoDB decode every recorded attempt.
    #[boxed]
    pub async fn watch_outbox<'a>(
        &'a self,
        system: &'a System,
        watching: &'a (dyn Fn() + Sync),
        wake: &'a (dyn Fn(Lane) + Sync),
    ) -> Result<Infallible> {
        let all = system.everywhere();
        let each = |collection: &str, entry: &RawDocument| {
            Lane::of(collection, entry, all.is_mongos()).into_iter().for_each(wake)
        };
        all.watch_inserts(&QUEUES, &[ORG, "lane", "service"], watching, &each).await
    }

    /// Measures the webhook backlog. A fan-out or a large event counts as one entry until it is expanded into
    /// deliveries.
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

/// Finds the oldest event that is queued for a service. The event is not decoded, so that a damaged one does not hide
/// the events behind it.
async fn oldest_event(system: &System, service: Service) -> Result<Option<RawDocumentBuf>> {
    let oldest = events_for(service).only(doc! { "createdAt": 1 }).limit(1).on_live_shards();
    Ok(system.everywhere().find_parts::<PlatformEvent, _>(oldest).await?.pop())
}
