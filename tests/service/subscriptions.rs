use serde_json::json;

use crate::support::{Answer, App, HOUR, MINUTE, Receiver, pluck, text};

#[tokio::test]
async fn a_change_arrives_signed_with_its_audit_event() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    let (webhook, secret) = org.subscribe(&receiver, "MEMBER_JOINED").await;
    org.invite("unheard@example.com").await;
    org.add("bob", "VIEWER").await;

    let request = receiver.wait_for(1).await.remove(0);
    let event = org.read("organizationAuditEvents(limit: 1) { id createdAt hash }").await[0].take();
    let data = json!({ "sequence": 4, "eventType": "MEMBER_JOINED", "actorId": "ada", "targetUserId": "bob", "metadata": { "role": "VIEWER" }, "hash": event["hash"] });
    let body = json!({ "id": event["id"], "type": "MEMBER_JOINED", "timestamp": event["createdAt"], "organizationId": org.id, "maletId": null, "data": data });
    assert_eq!(request.body, body.to_string());
    assert!(request.is_signed_by(&secret));
    assert_eq!(request.header("content-type"), "application/json");
    assert_eq!(pluck(&org.deliveries(&webhook).await, "id"), json!([request.header("webhook-id")]));
    assert_eq!(app.database.mentions(&secret["whsec_".len()..]).await, []);
}

#[tokio::test]
async fn every_secret_in_its_grace_period_signs() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    let (webhook, first) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let rotate = async |grace: Option<i32>| {
        text(
            &org.does(gql!("rotateWebhookSecret(webhookId: $0, graceMinutes: $1) { secret }", webhook, grace)).await["secret"],
        )
    };
    let signers = async |secrets: &[&String]| {
        let count = receiver.count();
        org.publish_order().await;
        let request = receiver.wait_for(count + 1).await.remove(count);
        secrets.iter().map(|secret| request.is_signed_by(secret)).collect::<Vec<_>>()
    };
    let (second, third) = (rotate(None).await, rotate(Some(60)).await);
    assert_eq!(signers(&[&first, &second, &third]).await, [true, true, true]);
    app.pass(HOUR);
    assert_eq!(signers(&[&first, &second, &third]).await, [true, false, true]);
    let fourth = rotate(Some(0)).await;
    assert_eq!(signers(&[&first, &third, &fourth]).await, [false, false, true]);
    assert_eq!(
        org.tries(gql!("rotateWebhookSecret(webhookId: $0, graceMinutes: -1) { secret }", webhook)).await,
        "BAD_USER_INPUT graceMinutes"
    );
}

#[tokio::test]
async fn a_test_is_sent_now_recorded_never_retried_and_rate_limited() {
    let (app, receiver) = (App::start().await, Receiver::answering(Answer::Status(500)).await);
    let org = app.org("ada").await;
    let (webhook, secret) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let test = gql!("testWebhookSubscription(webhookId: $0) { success httpStatus error }", webhook);
    assert_eq!(
        org.does(&test).await,
        json!({ "success": false, "httpStatus": 500, "error": "The endpoint answered 500." })
    );
    assert!(receiver.received()[0].is_signed_by(&secret) && receiver.received()[0].json()["type"] == "WEBHOOK_TEST");
    let delivery = org.deliveries(&webhook).await[0].take();
    assert_eq!((&delivery["status"], &delivery["nextAttemptAt"]), (&json!("FAILED"), &json!(null)));

    receiver.answer(Answer::Status(204));
    for _ in 1..10 {
        assert_eq!(org.does(&test).await["success"], true);
    }
    assert_eq!(org.tries(&test).await, "LIMIT_EXCEEDED 10");
    app.pass(MINUTE);
    assert_eq!(org.tries(&test).await, "OK");

    let all = org.deliveries(&webhook).await;
    let page = org
        .read(gql!(
            "webhookDeliveries(webhookId: $0, limit: 2, status: SUCCESS, before: $1) { id }",
            webhook,
            all[8]["id"]
        ))
        .await;
    assert_eq!(pluck(&page, "id"), json!([all[9]["id"]]));
}

#[tokio::test]
async fn a_subscription_needs_a_public_https_url_and_some_events_and_there_are_at_most_fifty() {
    let app = App::with(&["--webhook-allow-networks", "", "--no-dispatcher"]).await;
    let org = app.org("ada").await;
    let create = |url: &str, events: &str| {
        gql!(r#"createWebhookSubscription(input: {name: "N", url: $0, events: [#1]}) { secret }"#, url, events)
    };
    for url in
        ["nonsense", "http://example.com/", "https://user:pw@example.com/", "https://localhost/", "https://0x7f.1/"]
    {
        assert_eq!(org.tries(create(url, "ORDER_CREATED")).await, "BAD_USER_INPUT url", "{url}");
    }
    assert_eq!(org.tries(create("https://example.com/", "")).await, "BAD_USER_INPUT events");
    for _ in 0..50 {
        org.does(create("https://example.com/?key=hush", "ORDER_CREATED")).await;
    }
    assert_eq!(org.tries(create("https://example.com/", "ORDER_CREATED")).await, "LIMIT_EXCEEDED 50");
    assert!(!org.read("organizationAuditEvents { metadata }").await.to_string().contains("hush"));
}

#[tokio::test]
async fn the_address_rules_apply_again_at_each_attempt() {
    let (lenient, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let org = lenient.org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    org.publish_order().await;

    let _strict = lenient.second_instance(&["--webhook-allow-networks", "192.0.2.0/24"]).await;
    crate::support::eventually("it was tried", async || org.deliveries(&webhook).await[0]["attempts"] == 1).await;
    assert!(text(&org.deliveries(&webhook).await[0]["error"]).contains("public address"));
    assert_eq!(receiver.count(), 0);
}
