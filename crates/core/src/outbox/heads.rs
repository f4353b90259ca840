//! Finds the first entry of each lane, at a cost that does not grow with the lanes' length.

use bson::{Bson, Document, doc, oid::ObjectId};
use orgs_model::{
    OrgId, Result, SubscriptionId, Timestamp,
    document::{ORG, Stored, greater_than},
    mail::Mail,
    webhook::{Delivery, FanOut, LargeEvent},
};
use orgs_tenant::{Everywhere, Query, System};
use serde::{Deserialize, de::DeserializeOwned};

/// How many entries one query through `mongos` reads. The next query skips the rest of the lane in which this one
/// ended.
const PAGE: u32 = 64;

/// A lane, and when its first entry is due.
#[derive(Deserialize)]
pub(super) struct Head<K> {
    #[serde(rename = "_id")]
    pub(super) lane: K,
    /// The lane's organization. It is read only when the database is reached through `mongos`.
    pub(super) org: Option<OrgId>,
    pub(super) due: Timestamp,
}

/// Describes how one collection stores its lanes.
struct Queue {
    /// The name of an index whose first two fields are `lane` and `order`.
    index: &'static str,
    lane: &'static str,
    order: &'static str,
    /// The field that says when an entry is due.
    due: &'static str,
    /// A value of the `lane` field that sorts before every real lane.
    lowest: Bson,
}

pub(super) async fn webhook_heads(system: &System, now: Timestamp) -> Result<Vec<Head<SubscriptionId>>> {
    let queue = Queue {
        index: "queue",
        lane: "lane",
        order: "nextAttemptAt",
        due: "nextAttemptAt",
        lowest: SubscriptionId::LOWEST.into(),
    };
    queue.heads::<Delivery, _>(system.everywhere(), queued_deliveries(), Some(now)).await
}

pub(super) async fn mail_heads(system: &System, now: Timestamp) -> Result<Vec<Head<OrgId>>> {
    let queue =
        Queue { index: "queue", lane: ORG, order: "nextAttemptAt", due: "nextAttemptAt", lowest: OrgId::LOWEST.into() };
    queue.heads::<Mail, _>(system.everywhere(), Document::new(), Some(now)).await
}

pub(super) async fn fan_out_heads(system: &System) -> Result<Vec<Head<OrgId>>> {
    let queue = Queue { index: "by_org", lane: ORG, order: "_id", due: "createdAt", lowest: OrgId::LOWEST.into() };
    let (mut heads, large) = tokio::try_join!(
        queue.heads::<FanOut, _>(system.everywhere(), Document::new(), None),
        queue.heads::<LargeEvent, _>(system.everywhere(), Document::new(), None),
    )?;
    heads.extend(large);
    Ok(heads)
}

pub(super) fn queued_deliveries() -> Document {
    doc! { "lane": { "$gte": ObjectId::from_bytes([0; 12]) } }
}

impl Queue {
    /// Finds the first entry of each lane. `queued` matches the documents that are in a lane. If `due_by` is set, lanes
    /// that have nothing due by then are left out.
    async fn heads<T: Stored, K: DeserializeOwned>(
        &self,
        all: Everywhere<'_>,
        queued: Document,
        due_by: Option<Timestamp>,
    ) -> Result<Vec<Head<K>>> {
        if all.is_mongos() {
            return self.heads_page_by_page::<T, K>(all, due_by).await;
        }
        // MongoDB skips along the index from lane to lane for this.
        let mut pipeline = vec![
            doc! { "$match": queued },
            doc! { "$sort": { self.lane: 1, self.order: 1 } },
            doc! { "$group": { "_id": format!("${}", self.lane), "due": { "$first": format!("${}", self.due) } } },
        ];
        pipeline.extend(due_by.map(|time| doc! { "$match": { "due": { "$lte": time } } }));
        all.aggregate::<T, _>(self.index, pipeline).await
    }

    /// Finds the first entry of each lane with paged queries, for use through `mongos`. On a sharded collection, the
    /// aggregation in `heads` would read every document, and would fail while any shard is down.
    async fn heads_page_by_page<T: Stored, K: DeserializeOwned>(
        &self,
        all: Everywhere<'_>,
        due_by: Option<Timestamp>,
    ) -> Result<Vec<Head<K>>> {
        let (mut heads, mut after) = (Vec::new(), self.lowest.clone());
        loop {
            let mut filter = doc! { self.lane: greater_than(after.clone()) };
            filter.extend(due_by.map(|time| (self.due.to_owned(), doc! { "$lte": time }.into())));
            let query = Query::from(filter).using(self.index).sort(doc! { self.lane: 1, self.order: 1 }).limit(PAGE);
            let query = query.only(doc! { self.lane: 1, self.due: 1, ORG: 1 }).on_live_shards();
            let page = all.find_parts::<T, Document>(query).await?;
            for entry in &page {
                let Some(lane) = entry.get(self.lane).filter(|&lane| *lane != after) else { continue };
                after = lane.clone();
                match bson::deserialize_from_document(
                    doc! { "_id": lane, "org": entry.get(ORG), "due": entry.get(self.due) },
                ) {
                    Ok(head) => heads.push(head),
                    Err(cause) => {
                        tracing::error!(collection = T::COLLECTION, %lane, %cause, "a damaged lane is passed over")
                    }
                }
            }
            if page.len() < PAGE as usize {
                return Ok(heads);
            }
        }
    }
}
