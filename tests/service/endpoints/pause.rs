//! No event is lost to an outage: a pause, the events of a subscription that this service has switched off, and recovery.

use bson::doc;
use serde_json::{Value, json};

use crate::support::{Answer, App, DAY, MINUTE, Org, Receiver, eventually, pluck};

struct Shop {
    app: App,
    org: Org,
    receiver: Receiver,
    webhook: String,
}

impl Shop {
    async fn start(answer: Answer) -> Self {
        let (app, receiver) =
            (App::with(&["--webhook-retry-schedule", "5h,5h"]).await, Receiver::answering(answer).await);
        let org = app.org("ada").await;
        let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED, MEMBER_JOINED").await;
        Self { app, org, receiver, webhook }
    }

    async fn set(&self, fields: &str) -> Value {
        self.org
            .does(gql!(
                "updateWebhookSubscription(input: {webhookId: $0, #1}) { isActive isPaused waiting }",
                self.webhook,
                fields
            ))
            .await
    }

    /// Gives the number of deliveries that the publisher is told.
    async fn publish(&self) -> Value {
        let event = json!({ "type": "ORDER_CREATED", "organizationId": self.org.id, "data": {} });
        self.org.service().post("/internal/events", &event).await.body["deliveries"].take()
    }

    /// Newest first.
    async fn until(&self, statuses: &[&str]) {
        let are_so = async || pluck(&self.org.deliveries(&self.webhook).await, "status") == json!(statuses);
        eventually(&format!("the deliveries are {statuses:?}"), are_so).await;
    }

    async fn recover(&self) -> Value {
        self.org
            .does(gql!(r#"recoverWebhookDeliveries(webhookId: $0, since: "2020-01-01T00:00:00Z")"#, self.webhook))
            .await
    }
}

#[tokio::test]
async fn under_a_pause_deliveries_wait_for_30_days_and_only_what_a_person_asks_for_is_sent() {
    let shop = Shop::start(Answer::Status(200)).await;
    assert_eq!(shop.set("isPaused: true").await, json!({ "isActive": true, "isPaused": true, "waiting": 0 }));
    assert_eq!(shop.publish().await, 1);
    shop.app.pass(DAY);
    shop.publish().await;
    shop.publish().await;
    let newest = shop.org.deliveries(&shop.webhook).await[0]["id"].take();
    shop.org.does(gql!("redeliverWebhook(deliveryId: $0) { id }", newest)).await;
    shop.until(&["SUCCESS", "PENDING", "PENDING"]).await;

    shop.app.pass(29 * DAY);
    shop.until(&["SUCCESS", "PENDING", "FAILED"]).await;
    assert_eq!(shop.receiver.count(), 1);
    shop.set("isPaused: false").await;
    shop.until(&["SUCCESS", "SUCCESS", "FAILED"]).await;
    assert_eq!(shop.recover().await, 1);
    shop.until(&["SUCCESS"; 3]).await;
    assert_eq!(shop.receiver.count(), 3);
}

#[tokio::test]
async fn after_a_410_events_are_kept_as_failed_for_30_days_and_the_publisher_does_not_count_them() {
    let shop = Shop::start(Answer::Status(410)).await;
    shop.publish().await;
    shop.until(&["FAILED"]).await;
    shop.app.pass(30 * DAY - MINUTE);
    assert_eq!(shop.publish().await, 0);
    shop.org.add("bob", "MEMBER").await;
    shop.until(&["FAILED"; 3]).await;
    shop.app.pass(2 * MINUTE);
    shop.publish().await;
    shop.until(&["FAILED"; 2]).await;

    shop.receiver.answer(Answer::Status(200));
    shop.set("isActive: true").await;
    assert_eq!(shop.recover().await, 2);
    shop.until(&["SUCCESS"; 2]).await;

    shop.set("isActive: false").await;
    shop.publish().await;
    assert_eq!(shop.app.database.count("webhook_deliveries", doc! {}).await, 2);
}

#[tokio::test]
async fn recovery_makes_deliveries_that_wait_for_a_retry_due_now() {
    let shop = Shop::start(Answer::Status(500)).await;
    for _ in 0..3 {
        shop.publish().await;
    }
    shop.until(&["RETRYING"; 3]).await;
    shop.receiver.answer(Answer::Status(200));
    assert_eq!(shop.recover().await, 3);
    shop.until(&["SUCCESS"; 3]).await;
    assert_eq!(shop.recover().await, 0);
}
