//! The delivery log.

use bson::doc;
use orgs_model::{
    Caller, DeliveryId, OrgId, Result, SubscriptionId,
    webhook::{Delivery, DeliveryStatus, Subscription},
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
    /// Newest first.
    #[boxed]
    pub async fn webhook_deliveries(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        filter: &DeliveryFilter,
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
        // A payload may show an audit event.
        scope
            .find(Query::from(conditions).using("by_subscription").sort(doc! { "_id": -1 }).limit(limit).durable())
            .await
    }
}
