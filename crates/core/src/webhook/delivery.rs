//! The delivery log.

use bson::doc;
use orgs_model::{
    Caller, DeliveryId, Error, OrgId, Result, SubscriptionId,
    webhook::{Delivery, DeliveryStatus, Parts, Subscription},
};
use orgs_tenant::{Query, boxed, page_size};

use super::{MANAGE, NOUN};
use crate::Orgs;

#[derive(Debug, Default)]
pub struct DeliveryFilter {
    pub limit: Option<i32>,
    pub status: Option<DeliveryStatus>,
    pub before: Option<DeliveryId>,
}

impl Orgs {
    #[boxed]
    pub async fn webhook_delivery(&self, caller: &Caller, org: OrgId, id: DeliveryId) -> Result<Delivery> {
        let scope = self.tenants.access(caller, org, MANAGE).await?.scope;
        scope.first(Query::from(doc! { "_id": id }).using("_id_").durable()).await?.ok_or(Error::NotFound("delivery"))
    }

    /// Counts a subscription's deliveries that the log shows as PENDING or RETRYING.
    #[boxed]
    pub async fn waiting_deliveries(&self, caller: &Caller, subscription: &Subscription) -> Result<u64> {
        let scope = self.tenants.access(caller, subscription.organization_id, MANAGE).await?.scope;
        let unfinished = [DeliveryStatus::Pending, DeliveryStatus::Retrying];
        let waiting = doc! { "subscriptionId": subscription.id, "status": { "$in": &unfinished[..] } };
        scope.count::<Delivery>(Query::from(waiting).using("by_subscription").durable()).await
    }

    /// Lists a subscription's deliveries, newest first.
    #[boxed]
    pub async fn webhook_deliveries(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        filter: &DeliveryFilter,
        parts: Parts,
    ) -> Result<Vec<Delivery>> {
        let scope = self.tenants.access(caller, org, MANAGE).await?.scope;
        let limit = page_size("limit", filter.limit)?;
        scope.get::<Subscription>(id, NOUN).await?;
        if limit == 0 {
            return Ok(Vec::new());
        }
        // With every status named, MongoDB merges the index's runs and need not sort.
        let statuses = if filter.status.is_some() { filter.status.as_slice() } else { DeliveryStatus::ALL };
        let mut conditions = doc! { "subscriptionId": id, "status": { "$in": statuses } };
        if let Some(before) = filter.before {
            conditions.insert("_id", doc! { "$lt": before });
        }
        let newest = Query::from(conditions).using("by_subscription").sort(doc! { "_id": -1 }).limit(limit);
        // A payload may show an audit event.
        scope.find(newest.only(Delivery::projection(parts)).durable()).await
    }
}
