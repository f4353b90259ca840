//! One subscription's unfinished deliveries: whether they may be sent, which are due, and ending them for good.

use std::sync::Arc;

use bson::{RawDocumentBuf, doc};
use orgs_model::{
    DeliveryId, OrgId, Result, SubscriptionId, Timestamp,
    document::ORG,
    organization::OrganizationStatus,
    webhook::{Delivery, RATE_WINDOW, Subscription},
};
use orgs_tenant::{Query, Scope, System, boxed, route_to};

use crate::Orgs;

impl Orgs {
    /// Returns the durable state of a subscription, if its deliveries may be sent now. The deliveries of a paused
    /// subscription or a suspended organization keep waiting. The deliveries of a subscription that is deleted or
    /// switched off are ended here.
    #[boxed]
    pub async fn open_lane(
        &self,
        system: &System,
        lane: SubscriptionId,
        org: Option<OrgId>,
    ) -> Result<Option<Arc<Subscription>>> {
        let subscription = system.everywhere().durable_subscription(lane, org).await?.filter(|found| found.is_active);
        let found = match &subscription {
            Some(subscription) => system.scope(subscription.organization_id).durable_organization().await?,
            None => None,
        };
        let (Some(subscription), Some(org)) = (subscription, found) else {
            // With the subscription gone, only a delivery still says whose it was.
            let any = Query::from(doc! { "lane": lane }).using("queue").only(doc! { ORG: 1 }).limit(1);
            let any = org.map(route_to).into_iter().fold(any, Query::routed);
            if let Some(one) = system.everywhere().find_parts::<Delivery, RawDocumentBuf>(any).await?.pop() {
                self.end_lane_if_closed(&system.scope(OrgId::of(&one)?), lane).await;
            }
            return Ok(None);
        };
        if subscription.is_paused {
            self.end_longest_waiting(&system.scope(org.id), lane).await?;
        }
        let is_held = subscription.held_until(self.now() + RATE_WINDOW).is_some();
        if is_held && self.urgent_deliveries(system, &subscription, 1).await?.is_empty() {
            return Ok(None);
        }
        Ok(Some(subscription).filter(|_| org.status != OrganizationStatus::Suspended))
    }

    async fn end_longest_waiting(&self, scope: &Scope, lane: SubscriptionId) -> Result<()> {
        let overdue = doc! { "lane": lane, "nextAttemptAt": { "$lte": self.now() - Subscription::LONGEST_WAIT } };
        let any = Query::from(overdue.clone()).using("queue").only(doc! { "_id": 1 }).limit(1);
        if scope.find_parts::<Delivery, RawDocumentBuf>(any).await?.is_empty() {
            return Ok(());
        }
        let ending = Delivery::give_up("The subscription was paused, and this has waited for 30 days.", self.now());
        scope.update_unaudited::<Delivery>(overdue, ending).await
    }

    /// Lists the ids of a subscription's due deliveries, longest overdue first.
    #[boxed]
    pub async fn due_deliveries(&self, system: &System, lane: &Subscription, limit: u32) -> Result<Vec<DeliveryId>> {
        let due = Query::from(doc! { "lane": lane.id, "nextAttemptAt": { "$lte": self.now() } }).using("queue");
        durable_ids(system, lane, due.sort(doc! { "nextAttemptAt": 1, "_id": 1 }).limit(limit)).await
    }

    /// Lists the ids of the deliveries that a person has asked to have sent again. These are sent even during a pause.
    #[boxed]
    pub async fn urgent_deliveries(&self, system: &System, lane: &Subscription, limit: u32) -> Result<Vec<DeliveryId>> {
        durable_ids(system, lane, Query::from(doc! { "lane": lane.id, "isUrgent": true }).using("urgent").limit(limit))
            .await
    }

    /// Keeps the lane's next holder from starting an attempt before `until`, even if the subscription's URL has
    /// changed.
    #[boxed]
    pub async fn hand_over_lane(&self, system: &System, lane: &Subscription, until: Timestamp) -> Result<()> {
        let longer = doc! { "$max": { "pausedUntil": until } };
        system.scope(lane.organization_id).note::<Subscription>(doc! { "_id": lane.id }, longer).await
    }

    /// Ends a lane's unfinished deliveries as FAILED if its subscription is switched off or deleted, or its
    /// organization is deleted. An error is only logged, because the dispatcher tries again when the deliveries fall
    /// due.
    #[boxed]
    pub(super) async fn end_lane_if_closed(&self, scope: &Scope, lane: SubscriptionId) {
        if let Err(error) = self.try_to_end_lane(scope, lane).await {
            tracing::warn!(%lane, cause = error.detail(), "cannot end a subscription's deliveries yet");
        }
    }

    pub(crate) async fn try_to_end_lane(&self, scope: &Scope, lane: SubscriptionId) -> Result<()> {
        if self.settled(is_closed(scope, lane)).await?? {
            scope.update_unaudited::<Delivery>(doc! { "lane": lane }, Delivery::abandon(self.now())).await?;
        }
        Ok(())
    }
}

/// Returns the ids of the deliveries that match `query`. The read is durable, so nothing is sent that a failover could
/// roll back.
async fn durable_ids(system: &System, lane: &Subscription, query: Query) -> Result<Vec<DeliveryId>> {
    let query = query.only(doc! { "_id": 1 }).routed(route_to(lane.organization_id)).durable();
    let found = system.everywhere().find_parts::<Delivery, RawDocumentBuf>(query).await?;
    found.iter().map(|one| Ok(one.get_object_id("_id")?.into())).collect()
}

async fn is_closed(scope: &Scope, lane: SubscriptionId) -> Result<bool> {
    let is_active = scope.by_id::<Subscription>(lane).await?.is_some_and(|found| found.is_active);
    Ok(!is_active || scope.organization().await?.is_none())
}
