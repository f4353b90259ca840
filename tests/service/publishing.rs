use reqwest::Method;
use serde_json::json;

use crate::support::{App, DAY, Receiver, Reply, eventually, length};

#[tokio::test]
async fn a_publishers_data_arrives_byte_for_byte() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    let (_, secret) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let data = r#"{ "z":1.10, "big": 12345678901234567890123, "a":"\u00e9é",
        "a": {"$where": 1e400} }"#;
    let body = format!(r#"{{"type":"ORDER_CREATED","organizationId":"{}","data":{data}}}"#, org.id);
    assert_eq!(
        Reply::to(app.service().request(Method::POST, "/internal/events").body(body)).await.body["deliveries"],
        1
    );

    let request = receiver.wait_for(1).await.remove(0);
    assert!(
        request.body.ends_with(&format!(r#""data":{data}}}"#)) && request.is_signed_by(&secret),
        "{}",
        request.body
    );
}

#[tokio::test]
async fn an_event_goes_to_the_active_subscriptions_for_its_type_and_malet() {
    let (app, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let org = app.org("ada").await;
    app.org("bob").await.subscribe(&receiver, "ORDER_CREATED").await;
    for change in ["", r#"maletId: "shop""#, "isActive: false", "events: [INVENTORY_LOW]"] {
        let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
        org.does(format!("updateWebhookSubscription(input: {{webhookId: {webhook:?} {change}}}) {{ id }}")).await;
    }
    for (malet, deliveries) in [(None, 1), (Some("other"), 1), (Some("shop"), 2)] {
        let event = json!({ "type": "ORDER_CREATED", "organizationId": org.id, "maletId": malet, "data": {} });
        assert_eq!(app.service().post("/internal/events", &event).await.body["deliveries"], deliveries);
    }
}

#[tokio::test]
async fn a_bad_event_gets_a_problem_that_names_the_cause() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.register("theirs", "USER", "bob").await;
    for (field, value, status, word) in [
        ("type", json!("MEMBER_JOINED"), 400, "MEMBER_JOINED"),
        ("type", json!("ORDER_EATEN"), 400, "ORDER_EATEN"),
        ("maletID", json!("typo"), 400, "maletID"),
        ("id", json!(""), 400, "id"),
        ("organizationId", json!("unknown"), 404, "organization"),
        ("maletId", json!("theirs"), 409, "another owner"),
        ("data", json!("x".repeat(256 * 1024)), 413, "256 KiB"),
    ] {
        let mut event = json!({ "type": "ORDER_CREATED", "organizationId": org.id, "data": {} });
        event[field] = value;
        let reply = app.service().post("/internal/events", &event).await;
        assert_eq!((reply.status, reply.header("content-type")), (status, "application/problem+json"), "{field}");
        assert!(reply.body["detail"].as_str().unwrap().contains(word), "{}", reply.body);
    }
    let nearly = json!({ "type": "ORDER_CREATED", "organizationId": org.id, "data": "x".repeat(255 * 1024) });
    assert_eq!(app.service().post("/internal/events", &nearly).await.status, 202);
}

#[tokio::test]
async fn ids_and_finished_deliveries_are_kept_for_thirty_days() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let publish = async |id: &str| {
        app.service()
            .post(
                "/internal/events",
                &json!({ "id": id, "type": "ORDER_CREATED", "organizationId": org.id, "data": {} }),
            )
            .await;
        eventually("it is delivered", async || org.deliveries(&webhook).await[0]["status"] == "SUCCESS").await;
    };
    publish("old").await;
    app.pass(29 * DAY);
    publish("old").await;
    publish("young").await;
    assert_eq!(receiver.count(), 2);

    app.pass(2 * DAY);
    eventually("the old one is forgotten", async || app.database.mentions("\"old").await.is_empty()).await;
    assert_eq!(length(&org.deliveries(&webhook).await), 1);
    publish("old").await;
    assert_eq!(receiver.count(), 3);
}
