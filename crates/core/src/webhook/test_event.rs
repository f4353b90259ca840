use bson::doc;
use serde_json::json;

use super::{Attempt, Delivery, DeliveryStatus, EventType, MANAGE, NOUN, Subscription, fan_out::Envelope};
use crate::{
    Caller, Error, OrgId, Orgs, Result, SubscriptionId, change::By, organization::Organization, quota::Quota,
    store::Store, time::MINUTE,
};

const TESTS_A_MINUTE: usize = 10;

impl Orgs {
    /// Sends one WEBHOOK_TEST now, even to a subscription that is switched off, and never again.
    pub async fn test_webhook(&self, caller: &Caller, org: OrgId, id: SubscriptionId) -> Result<Attempt> {
        // Nothing is sent on the strength of a right, or to a URL, that a failover could take back.
        let read = async { self.begin(org, By::Member(caller, MANAGE)).await?.scope().get(id, NOUN).await };
        let subscription: Subscription = self.settled(read).await??;
        let unit = "webhook tests a minute for each organization";
        self.spend(&[Quota { key: format!("webhook-test:{org}"), uses: TESTS_A_MINUTE, window: MINUTE, unit }]).await?;

        let payload = serde_json::to_string(&Envelope {
            id: self.new_id().to_string(),
            kind: EventType::WebhookTest,
            timestamp: self.now().to_string(),
            organization_id: org.to_string(),
            malet_id: subscription.malet_id.as_ref(),
            data: json!({ "webhookId": id.to_string(), "actorId": caller.user }),
        })?;
        let delivery = self.new_delivery(org, id, EventType::WebhookTest, payload);
        let (outgoing, sender, store) =
            (self.outgoing(&subscription, &delivery)?, self.config.webhook_sender.clone(), self.store.clone());
        // In a task of its own, so that it is recorded even if the caller gives up on a slow endpoint.
        let test = tokio::spawn(async move {
            let attempt = sender.send_once(outgoing).await;
            record(&store, &subscription, delivery, attempt.clone()).await.map(|()| attempt)
        });
        test.await.map_err(Error::internal)?
    }
}

async fn record(store: &Store, subscription: &Subscription, delivery: Delivery, attempt: Attempt) -> Result<()> {
    if store.first::<Organization>(doc! { "_id": subscription.organization_id }).await?.is_none() {
        return Ok(());
    }
    if attempt.error.is_none() && subscription.failing.is_some() {
        subscription.note_health(store, None).await?;
    }
    let finished = Delivery {
        status: if attempt.error.is_none() { DeliveryStatus::Success } else { DeliveryStatus::Failed },
        attempts: 1,
        error: attempt.error.clone(),
        next_attempt_at: None,
        lane: None,
        finished_at: Some(attempt.started_at),
        attempt_log: vec![attempt],
        ..delivery
    };
    let deliveries = store.collection::<Delivery>();
    store.run("insert", async move { deliveries.insert_one(finished).await.map(drop) }).await
}
