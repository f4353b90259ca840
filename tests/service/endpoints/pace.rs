//! Each with two dispatchers, whose clock stands still until a test moves it.

use std::time::{Duration, UNIX_EPOCH};

use serde_json::{Value, json};

use super::Endpoint;
use crate::support::{Answer, App, HOUR, MINUTE, Receiver, eventually, pluck};

const SECOND: Duration = Duration::from_secs(1);
const WINDOW: Duration = Duration::from_millis(1050);
/// An endpoint hangs for as long as a test wants.
const PATIENT: &[&str] = &["--webhook-timeout", "5m"];

struct Pair {
    /// It takes the requests, and sends nothing but tests.
    app: App,
    dispatchers: [App; 2],
    endpoint: Endpoint,
    /// Of the same organization, and to another type.
    bystander: Receiver,
}

impl Pair {
    async fn start(answer: Answer) -> Self {
        let (app, bystander) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
        let endpoint = Endpoint::alone(&app, answer).await;
        endpoint.org.subscribe(&bystander, "PAYMENT_FAILED").await;
        Self {
            dispatchers: [app.second_instance(PATIENT).await, app.second_instance(PATIENT).await],
            app,
            endpoint,
            bystander,
        }
    }

    fn pass(&self, time: Duration) {
        self.app.pass(time);
    }

    async fn restart(&mut self) {
        for dispatcher in &mut self.dispatchers {
            dispatcher.server.stop().await;
        }
        self.dispatchers = [self.app.second_instance(PATIENT).await, self.app.second_instance(PATIENT).await];
    }

    async fn settles_at(&self, count: usize) {
        self.endpoint.until_attempts(count as u64).await;
        self.has_no_more_than(count).await;
    }

    /// That so many requests have come and no more, although the dispatchers have since sent others elsewhere.
    async fn has_no_more_than(&self, count: usize) {
        for _ in 0..15 {
            let sent = self.bystander.count();
            self.endpoint.org.publish(&format!("payment-{sent}"), "PAYMENT_FAILED").await;
            self.bystander.wait_for(sent + 1).await;
        }
        assert_eq!(self.endpoint.receiver.count(), count);
    }

    async fn until_all_have_succeeded(&self) {
        eventually("nothing waits", async || self.endpoint.state("waiting").await["waiting"] == 0).await;
        let statuses = pluck(&self.endpoint.org.deliveries(&self.endpoint.id).await, "status");
        assert!(statuses.as_array().unwrap().iter().all(|status| status == "SUCCESS"), "{statuses}");
    }
}

fn wish(status: u16, value: &str) -> Answer {
    Answer::Header(status, "retry-after", value.into())
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn nothing_starts_during_a_retry_after_and_the_waiting_costs_no_attempts() {
    for (status, is_date) in [(429, false), (503, true)] {
        let mut pair = Pair::start(Answer::Hang).await;
        pair.pass(Duration::from_millis(1000 - pair.app.now().millis() as u64 % 1000));
        let (start, end) = (pair.app.now(), pair.app.now() + 2 * MINUTE);
        pair.endpoint.publish(30).await;
        pair.endpoint.receiver.wait_for(8).await;
        let date = httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_millis(end.millis() as u64));
        pair.endpoint.receiver.answer(wish(status, if is_date { &date } else { "120" }));
        pair.settles_at(8).await;

        pair.restart().await;
        pair.endpoint.publish(5).await;
        pair.endpoint.receiver.answer(Answer::Status(200));
        pair.pass(2 * MINUTE - SECOND / 2);
        pair.settles_at(8).await;
        let health = json!({ "failingSince": start.to_string(), "pausedUntil": end.to_string(), "waiting": 35 });
        assert_eq!(pair.endpoint.state("failingSince pausedUntil waiting").await, health);

        pair.pass(SECOND / 2);
        pair.until_all_have_succeeded().await;
        pair.settles_at(8 + 35).await;
        assert_eq!(
            pair.endpoint.state("failingSince pausedUntil").await,
            json!({ "failingSince": null, "pausedUntil": null })
        );
    }
}

#[tokio::test]
async fn a_pause_is_no_longer_than_the_longest_step_and_ends_with_its_url() {
    let (pair, elsewhere) = (Pair::start(wish(429, "99999999999999999999999")).await, Receiver::start().await);
    pair.endpoint.test().await;
    let day = (pair.app.now() + 24 * HOUR).to_string();
    assert_eq!(pair.endpoint.state("pausedUntil").await["pausedUntil"], day);
    pair.endpoint.publish(2).await;
    pair.settles_at(1).await;
    pair.endpoint.update(&format!("url: {:?}", elsewhere.url)).await;
    elsewhere.wait_for(2).await;
}

#[tokio::test]
async fn a_rate_is_never_exceeded_over_instances_and_restarts() {
    let mut pair = Pair::start(Answer::Status(200)).await;
    for rate in [0, -1, 10_001] {
        assert_eq!(pair.endpoint.update(&format!("rateLimit: {rate}")).await, "BAD_USER_INPUT rateLimit");
    }
    pair.endpoint.update("rateLimit: 3").await;
    pair.endpoint.publish(20).await;
    for round in 1..=3 {
        pair.settles_at(3 * round).await;
        if round == 2 {
            pair.restart().await;
        }
        pair.pass(SECOND);
        pair.settles_at(3 * round).await;
        pair.pass(WINDOW - SECOND);
    }
    pair.settles_at(12).await;
    pair.pass(HOUR);
    pair.settles_at(15).await;
    assert_eq!(
        pair.endpoint.state("rateLimit waiting failingSince").await,
        json!({ "rateLimit": 3, "waiting": 5, "failingSince": null })
    );
    pair.endpoint.update("rateLimit: null").await;
    pair.pass(WINDOW);
    pair.until_all_have_succeeded().await;
}

#[tokio::test]
async fn an_overloaded_endpoint_is_tried_once_at_growing_intervals_until_it_succeeds() {
    let pair = Pair::start(Answer::Status(429)).await;
    pair.endpoint.publish(1).await;
    pair.settles_at(1).await;
    pair.endpoint.publish(20).await;
    for (attempts, status, wait) in [(2, 502, 2), (3, 504, 4)] {
        pair.endpoint.receiver.answer(Answer::Status(status));
        pair.pass((wait / 2 * SECOND).max(WINDOW));
        pair.settles_at(attempts).await;
        assert_eq!(
            pair.endpoint.state("pausedUntil").await["pausedUntil"],
            (pair.app.now() + wait * SECOND).to_string()
        );
    }
    pair.endpoint.receiver.answer(Answer::Hang);
    pair.pass(MINUTE);
    pair.endpoint.receiver.wait_for(4).await;
    pair.pass(MINUTE);
    pair.has_no_more_than(4).await;
    pair.endpoint.receiver.answer(Answer::Status(200));
    pair.endpoint.until_attempts(4).await;
    pair.pass(WINDOW);
    pair.until_all_have_succeeded().await;
}

#[tokio::test]
async fn other_failures_hold_back_no_other_delivery() {
    for answer in [Answer::Status(503), wish(500, "120")] {
        let pair = Pair::start(answer).await;
        for count in 1..=3 {
            pair.endpoint.publish(1).await;
            pair.endpoint.until_attempts(count).await;
        }
        assert_eq!(pair.endpoint.state("pausedUntil").await["pausedUntil"], Value::Null);
    }
}

#[tokio::test]
async fn a_test_or_one_redelivery_passes_a_pause_and_recovering_obeys_it_and_the_rate() {
    let pair = Pair::start(Answer::Status(500)).await;
    let (endpoint, org, since) = (&pair.endpoint, &pair.endpoint.org, pair.app.now().to_string());
    endpoint.publish(6).await;
    endpoint.until_attempts(6).await;
    endpoint.update("isActive: false").await;
    endpoint.update("isActive: true rateLimit: 2").await;
    endpoint.receiver.answer(wish(429, "600"));
    endpoint.test().await;
    endpoint.receiver.answer(Answer::Status(200));

    let redeliver = async |at: usize| {
        let id = org.deliveries(&endpoint.id).await[at]["id"].take();
        org.does(gql!("redeliverWebhook(deliveryId: $0) { id }", id)).await;
    };
    redeliver(1).await;
    pair.settles_at(8).await;
    assert_eq!(org.does(gql!("recoverWebhookDeliveries(webhookId: $0, since: $1)", endpoint.id, since)).await, 5);
    endpoint.test().await;
    pair.settles_at(9).await;
    redeliver(3).await;
    pair.settles_at(10).await;

    pair.pass(10 * MINUTE);
    pair.settles_at(12).await;
    redeliver(0).await;
    pair.settles_at(13).await;
    assert_eq!(endpoint.state("waiting").await["waiting"], 2);
}

#[tokio::test]
async fn one_redelivery_goes_ahead_of_a_backlog() {
    let pair = Pair::start(Answer::Hang).await;
    let (endpoint, org) = (&pair.endpoint, &pair.endpoint.org);
    endpoint.publish(100).await;
    pair.pass(MINUTE);
    let last = org.deliveries(&endpoint.id).await[0]["id"].take();
    org.does(gql!("redeliverWebhook(deliveryId: $0) { id }", last)).await;
    let has_looked = async || {
        let looks = bson::doc! { "command.hint": "urgent" };
        eventually("it has looked", async || pair.app.database.count("system.profile", looks.clone()).await > 1).await;
    };
    pair.app.database.profile(has_looked()).await;

    endpoint.receiver.answer(Answer::Status(200));
    let place = endpoint.receiver.wait_for(100).await.iter().position(|request| last == request.header("webhook-id"));
    assert!(place.unwrap() < 50, "{place:?}");
}
