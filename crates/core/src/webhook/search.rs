//! Finding deliveries over all of an organization's subscriptions.

use std::time::Duration;

use bson::{Document, doc};
use orgs_model::{
    Caller, DeliveryId, Error, IdSource, OrgId, Result, SubscriptionId, Timestamp,
    catalog::Name,
    text,
    webhook::{Delivery, DeliveryStatus, Parts, payload_pattern},
};
use orgs_tenant::{Access, Page, PageRequest, Query, boxed};

use super::{MANAGE, NOUN};
use crate::Orgs;

const MAX_TEXT: usize = 256;
/// How far the time in a delivery's id may lie from its `createdAt`.
const SLACK: Duration = Duration::from_secs(10);

/// A delivery must meet all that is given.
#[derive(Clone, Debug, Default)]
pub struct DeliverySearch {
    pub webhook_id: Option<SubscriptionId>,
    pub event_id: Option<String>,
    pub event_type: Option<Name>,
    pub status: Option<DeliveryStatus>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// The delivery's own id, or text anywhere in the payload, without regard to case, spacing or escapes. No index serves it.
    pub text: Option<String>,
}

impl Orgs {
    /// Newest first.
    #[boxed]
    pub async fn find_webhook_deliveries(
        &self,
        caller: &Caller,
        org: OrgId,
        search: &DeliverySearch,
        request: &PageRequest,
        parts: Parts,
    ) -> Result<Page<Delivery>> {
        let Access { org, scope, .. } = self.tenants.access(caller, org, MANAGE).await?;
        search.event_type.iter().try_for_each(|kind| self.catalog().events.require("eventType", kind).map(drop))?;
        let mut ids: Vec<_> = scope.subscriptions(&org).await?.iter().map(|subscription| subscription.id).collect();
        if let Some(id) = search.webhook_id {
            ids = vec![ids.contains(&id).then_some(id).ok_or(Error::NotFound(NOUN))?];
        }
        // A payload may show an audit event.
        scope.page(search.query(&ids)?.only(Delivery::projection(parts)).durable(), request).await
    }
}

impl DeliverySearch {
    /// With every subscription and status named, MongoDB merges an index's runs and need not sort.
    fn query(&self, subscriptions: &[SubscriptionId]) -> Result<Query> {
        let statuses = if self.status.is_some() { self.status.as_slice() } else { DeliveryStatus::ALL };
        let mut all = vec![doc! { "subscriptionId": { "$in": subscriptions }, "status": { "$in": statuses } }];
        let event_id = self.event_id.as_deref().filter(|id| !id.is_empty());
        all.extend(event_id.map(Delivery::of_event));
        all.extend(self.event_type.as_deref().map(|kind| doc! { "eventType": kind }));
        all.extend(self.since.map(|time| within("$gte", time, time - SLACK)));
        all.extend(self.until.map(|time| within("$lte", time, time + SLACK)));
        if let Some(text) = text::lines("text", self.text.as_deref().unwrap_or_default(), MAX_TEXT)? {
            let in_payload = doc! { "payload": { "$regex": payload_pattern(&text), "$options": "i" } };
            all.push(doc! { "$or": [{ "_id": DeliveryId::named(&text.to_lowercase()) }, in_payload] });
        }
        let is_rare_status = self.status.is_some_and(|status| status != DeliveryStatus::Success);
        let index = match (event_id, &self.event_type) {
            (Some(_), _) => "by_event",
            (_, Some(_)) if !is_rare_status => "by_type",
            _ => "by_subscription",
        };
        Ok(Query::from(doc! { "$and": all }).using(index))
    }
}

/// Each index ends in the id, which begins with a time. An id holds none after 2106.
fn within(operator: &str, time: Timestamp, loosely: Timestamp) -> Document {
    let last = Timestamp::from_millis(i64::from(u32::MAX) * 1000);
    doc! { "createdAt": { operator: time }, "_id": { operator: IdSource::floor(loosely.min(last)) } }
}
