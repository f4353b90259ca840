//! The dispatcher, against receivers that misbehave.

use std::time::Duration;

use futures_util::future::join_all;
use orgs_core::Timestamp;
use serde_json::{Value, json};

use crate::support::{Answer, App, DAY, HOUR, MINUTE, Org, Receiver, eventually, pluck, text};

/// One published order on its way to one receiver.
struct PublishedOrder {
    app: App,
    org: Org,
    receiver: Receiver,
    webhook: String,
}

impl PublishedOrder {
    async fn start(answer: Answer, flags: &[&str]) -> Self {
        let (app, receiver) = (App::with(flags).await, Receiver::answering(answer).await);
        let org = app.org("ada").await;
        let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
        org.publish_order().await;
        Self { app, org, receiver, webhook }
    }

    /// The newest delivery, once it has had so many attempts.
    async fn after(&self, attempts: usize) -> Value {
        eventually("it was tried", async || self.org.deliveries(&self.webhook).await[0]["attempts"] == attempts).await;
        self.org.deliveries(&self.webhook).await[0].take()
    }

    fn retry_delay_of(&self, delivery: &Value) -> u64 {
        (Timestamp::parse(&text(&delivery["nextAttemptAt"])).unwrap().millis() - self.app.now().millis()) as u64 / 1000
    }

    async fn update(&self, fields: &str) -> Value {
        self.org
            .does(format!(
                "updateWebhookSubscription(input: {{webhookId: {:?} {fields}}}) {{ isActive disabledReason }}",
                self.webhook
            ))
            .await
    }
}

#[tokio::test]
async fn retries_follow_the_schedule_with_the_same_id_and_body_and_then_end() {
    let order = PublishedOrder::start(Answer::Status(500), &["--webhook-retry-schedule", "100s,1000s"]).await;
    for (attempts, step) in [(1, 100), (2, 1000)] {
        let delivery = order.after(attempts).await;
        assert_eq!(delivery["status"], "RETRYING");
        assert!((step * 9 / 10..=step * 11 / 10).contains(&order.retry_delay_of(&delivery)), "{delivery}");
        order.app.pass(Duration::from_secs(2 * step));
    }
    let delivery = order.after(3).await;
    assert_eq!((&delivery["status"], &delivery["nextAttemptAt"]), (&json!("FAILED"), &json!(null)));
    assert_eq!(
        delivery["attemptLog"][2],
        json!({ "httpStatus": 500, "responseExcerpt": "noted", "error": "The endpoint answered 500." })
    );

    let requests = order.receiver.received();
    assert_eq!((requests.len(), order.receiver.distinct(), &requests[0].body), (3, 1, &requests[2].body));
    assert_eq!(requests[2].header("webhook-timestamp"), (order.app.now().millis() / 1000).to_string());
}

#[tokio::test]
async fn a_longer_retry_after_is_honoured_up_to_the_longest_step() {
    let wish = |value: &str| Answer::Header(429, "retry-after", value.into());
    let order = PublishedOrder::start(wish("600"), &["--webhook-retry-schedule", "5s,5s,5s,1h"]).await;
    assert_eq!(order.retry_delay_of(&order.after(1).await), 600);
    for (attempts, value, pauses) in [(2, "Tue, 01 Jan 2999 00:00:00 GMT", 3600..=3600), (3, "soon", 4..=5)] {
        order.receiver.answer(wish(value));
        order.app.pass(HOUR);
        assert!(pauses.contains(&order.retry_delay_of(&order.after(attempts).await)), "{value}");
    }
}

#[tokio::test]
async fn a_redirect_is_a_failure_and_is_not_followed() {
    let elsewhere = Receiver::start().await;
    let order = PublishedOrder::start(Answer::Header(307, "location", elsewhere.url.clone()), &[]).await;
    let delivery = order.after(1).await;
    assert_eq!((&delivery["status"], &delivery["httpStatus"], elsewhere.count()), (&json!("RETRYING"), &json!(307), 0));
}

#[tokio::test]
async fn an_endless_2xx_succeeds_with_four_kib_read() {
    let delivery = PublishedOrder::start(Answer::Endless, &[]).await.after(1).await;
    assert_eq!(
        (&delivery["status"], text(&delivery["attemptLog"][0]["responseExcerpt"]).len()),
        (&json!("SUCCESS"), 4096)
    );
}

#[tokio::test]
async fn a_hang_and_a_reset_are_retried_at_the_current_url() {
    let order = PublishedOrder::start(Answer::Hang, &["--webhook-timeout", "2s"]).await;
    assert_eq!(order.after(1).await["error"], "No answer came within 2s.");

    let resetter = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    order.update(&format!(r#"url: "http://{}/""#, resetter.local_addr().unwrap())).await;
    order.app.pass(MINUTE);
    // Closing with the request unread resets the connection.
    resetter.accept().await.unwrap().0.readable().await.unwrap();
    assert!(text(&order.after(2).await["error"]).starts_with("The connection failed"));

    let mended = Receiver::start().await;
    order.update(&format!("url: {:?}", mended.url)).await;
    order.app.pass(HOUR);
    assert_eq!((&order.after(3).await["status"], mended.count()), (&json!("SUCCESS"), 1));
}

#[tokio::test]
async fn a_410_switches_the_subscription_off_and_its_deliveries_can_be_recovered() {
    let order = PublishedOrder::start(Answer::Status(500), &[]).await;
    let PublishedOrder { app, org, receiver, webhook } = &order;
    let (first, since) = (order.after(1).await, app.now().to_string());
    receiver.answer(Answer::Status(410));
    org.publish_order().await;
    eventually("both have failed", async || {
        pluck(&org.deliveries(webhook).await, "status") == json!(["FAILED", "FAILED"])
    })
    .await;
    assert_eq!(
        order.update("").await,
        json!({ "isActive": false, "disabledReason": "The endpoint answered 410 Gone." })
    );
    assert_eq!(org.latest_events(1).await, json!(["WEBHOOK_DISABLED"]));

    let recover = |since: &str| gql!("recoverWebhookDeliveries(webhookId: $0, since: $1)", webhook, since);
    assert_eq!(org.tries(recover(&since)).await, "CONFLICT SUBSCRIPTION_INACTIVE");
    receiver.answer(Answer::Status(200));
    assert_eq!(order.update("isActive: true").await, json!({ "isActive": true, "disabledReason": null }));
    assert_eq!(org.does(recover(&(app.now() + MINUTE).to_string())).await, 0);
    assert_eq!(org.does(recover(&since)).await, 2);
    eventually("both have arrived", async || {
        pluck(&org.deliveries(webhook).await, "status") == json!(["SUCCESS", "SUCCESS"])
    })
    .await;

    assert_eq!(org.does(gql!("redeliverWebhook(deliveryId: $0) { status }", first["id"])).await["status"], "PENDING");
    assert_eq!(receiver.wait_for(5).await[4].header("webhook-id"), first["id"]);
}

#[tokio::test]
async fn five_days_of_nothing_but_failures_switch_it_off_and_a_success_starts_the_count_again() {
    let order = PublishedOrder::start(Answer::Status(500), &["--webhook-retry-schedule", "1d,1d,1d,1d"]).await;
    order.after(1).await;
    order.receiver.answer(Answer::Status(200));
    order.app.pass(4 * DAY);
    order.after(2).await;

    order.receiver.answer(Answer::Status(500));
    order.org.publish_order().await;
    order.after(1).await;
    order.app.pass(3 * DAY);
    order.after(2).await;
    assert_eq!(order.update("").await["isActive"], true);
    order.app.pass(2 * DAY);
    assert_eq!(order.after(3).await["status"], "FAILED");
    assert_eq!(order.update("").await["disabledReason"], "Every attempt has failed for five days.");
}

#[tokio::test]
async fn switching_off_or_deleting_stops_the_retries() {
    let stops = [
        "updateWebhookSubscription(input: {webhookId: $0, isActive: false}) { id }",
        "deleteWebhookSubscription(webhookId: $0) { id }",
    ];
    for stop in stops {
        let order = PublishedOrder::start(Answer::Status(500), &[]).await;
        order.after(1).await;
        order.org.does(gql!(stop, order.webhook)).await;
        assert_eq!(
            order.app.database.count("webhook_deliveries", bson::doc! { "status": "FAILED", "lane": null }).await,
            1
        );
    }
}

#[tokio::test]
async fn a_suspended_organizations_webhooks_wait_and_a_deleted_ones_never_go() {
    let (idle, held, witness) =
        (App::with(&["--no-dispatcher"]).await, Receiver::start().await, Receiver::start().await);
    let [suspended, deleted, other] = [idle.org("ada").await, idle.org("bob").await, idle.org("cy").await];
    for (org, receiver) in [(&suspended, &held), (&deleted, &held), (&other, &witness)] {
        org.subscribe(receiver, "ORDER_CREATED").await;
        org.publish_order().await;
    }
    idle.set_status(&suspended, "SUSPENDED").await;
    deleted.does(gql!("deleteOrganization(id: $0) { id }", deleted.id)).await;

    let _dispatcher = idle.second_instance(&[]).await;
    witness.wait_for(1).await;
    other.publish_order().await;
    witness.wait_for(2).await;
    assert_eq!(held.count(), 0);
    idle.set_status(&suspended, "ENABLED").await;
    assert_eq!(
        held.wait_for(1).await.iter().map(|request| request.json()["organizationId"].take()).collect::<Value>(),
        json!([suspended.id])
    );
}

#[tokio::test]
async fn endpoints_that_hang_with_a_backlog_are_capped_and_delay_nobody_else() {
    let app = App::with(&["--webhook-timeout", "5m"]).await;
    let (one, many, healthy) =
        (Receiver::answering(Answer::Hang).await, Receiver::answering(Answer::Hang).await, Receiver::start().await);
    let [small, large, other] = [app.org("ada").await, app.org("bob").await, app.org("cy").await];
    small.subscribe(&one, "ORDER_CREATED").await;
    other.subscribe(&healthy, "ORDER_CREATED").await;
    for _ in 0..6 {
        large.subscribe(&many, "ORDER_CREATED").await;
    }
    join_all((0..20).flat_map(|_| [small.publish_order(), large.publish_order()])).await;
    tokio::join!(one.wait_for(8), many.wait_for(32));

    other.publish_order().await;
    healthy.wait_for(1).await;
    assert_eq!((one.count(), many.count()), (8, 32));
    many.answer(Answer::Status(200));
    many.wait_for(120).await;
}

#[tokio::test]
async fn two_instances_send_each_delivery_once() {
    let (mut one, receiver) = (App::start().await, Receiver::start().await);
    let mut two = one.second_instance(&[]).await;
    let org = one.org("ada").await;
    for _ in 0..5 {
        org.subscribe(&receiver, "ORDER_CREATED").await;
    }
    let publishers = [org.clone(), org.at(&two.anonymous)];
    for _ in 0..10 {
        join_all((0..10).map(|n| publishers[n % 2].publish_order())).await;
    }
    receiver.wait_for(250).await;
    // The other takes over in the middle.
    one.server.stop().await;
    eventually("all are recorded", async || {
        one.database.count("webhook_deliveries", bson::doc! { "status": "SUCCESS" }).await == 500
    })
    .await;
    two.server.stop().await;
    assert_eq!((receiver.count(), receiver.distinct()), (500, 500));
}

#[tokio::test]
async fn the_first_attempt_does_not_wait_for_a_poll() {
    let (writer, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let _never_polls = writer.second_instance_in(orgs::Environment { poll_every: HOUR, ..Default::default() }).await;
    for count in 1..=3 {
        let org = writer.org("ada").await;
        org.subscribe(&receiver, "ORDER_CREATED").await;
        org.publish_order().await;
        assert_eq!(receiver.wait_for(count).await.len(), count);
    }
}

#[tokio::test]
async fn an_attempt_in_flight_undoes_neither_a_redelivery_nor_a_switching_off() {
    let order = PublishedOrder::start(Answer::Status(500), &["--webhook-retry-schedule", "5s"]).await;
    let delivery = order.after(1).await;
    order.receiver.answer(Answer::Hang);
    order.app.pass(MINUTE);
    order.receiver.wait_for(2).await;
    order.org.does(gql!("redeliverWebhook(deliveryId: $0) { id }", delivery["id"])).await;
    order.receiver.answer(Answer::Status(500));
    assert_eq!(order.after(3).await["status"], "RETRYING");

    let order = PublishedOrder::start(Answer::Hang, &[]).await;
    order.receiver.wait_for(1).await;
    order.update("isActive: false").await;
    order.receiver.answer(Answer::Status(500));
    assert_eq!(order.after(1).await["status"], "FAILED");
}

#[tokio::test]
async fn one_failure_after_a_long_silence_does_not_switch_a_subscription_off() {
    let order = PublishedOrder::start(Answer::Status(500), &[]).await;
    order.after(1).await;
    order.app.pass(6 * DAY);
    assert_eq!(order.after(2).await["status"], "RETRYING");
}

#[tokio::test]
async fn a_test_is_recorded_even_if_its_caller_gives_up() {
    let (app, receiver) = (App::start().await, Receiver::answering(Answer::Hang).await);
    let org = app.org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    tokio::select! {
        _ = org.does(gql!("testWebhookSubscription(webhookId: $0) { success }", webhook)) => panic!("the endpoint hangs"),
        _ = receiver.wait_for(1) => {}
    }
    assert_eq!(org.deliveries(&webhook).await, json!([]));
    receiver.answer(Answer::Status(200));
    eventually("it is in the log", async || org.deliveries(&webhook).await[0]["status"] == "SUCCESS").await;
}
