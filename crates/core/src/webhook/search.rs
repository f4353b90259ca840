//! Searches the deliveries of all of an organization's subscriptions.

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

/// The criteria of a search. A delivery must meet every criterion that is set.
#[derive(Clone, Debug, Default)]
pub struct DeliverySearch {
    pub webhook_id: Option<SubscriptionId>,
    pub event_id: Option<String>,
    pub event_type: Option<Name>,
    pub status: Option<DeliveryStatus>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    /// A delivery's id, or text to find anywhere in the payload, ignoring case, spacing and escapes. No index supports
    /// this search.
    pub text: Option<String>,
}

impl Orgs {
    /// Lists a page of the deliveries that match a search, newest first.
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
    /// Builds the query. It lists every subscription and status explicitly, so that MongoDB can merge sorted ranges of
    /// the index instead of sorting the results.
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

/// Builds a bound on `createdAt`, and a looser bound on `_id` that an index can use: each index ends in the id, and an
/// id begins with a timestamp. That timestamp cannot go past the year 2106, so the bound on `_id` is capped there.
fn within(operator: &str, time: Timestamp, loosely: Timestamp) -> Document {
    let last = Timestamp::from_millis(i64::from(u32::MAX) * 1000);
    doc! { "createdAt": { operator: time }, "_id": { operator: IdSource::floor(loosely.min(last)) } }
}
