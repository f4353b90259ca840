use bson::doc;
use serde_json::{Value, json};

use super::Endpoint;
use crate::support::{Answer, App, HOUR, Org, Release, eventually, pluck, text};

async fn find(org: &Org, filter: &str) -> Value {
    pluck(
        &org.read(format!("findWebhookDeliveries(filter: {{{filter}}}) {{ nodes {{ eventId }} }}")).await["nodes"],
        "eventId",
    )
}

#[tokio::test]
async fn deliveries_are_found_by_event_type_outcome_time_and_text() {
    let app = App::with(&["--webhook-retry-schedule", "30d"]).await;
    let org = app.org("ada").await;
    let (good, bad) = (Endpoint::of(&org, Answer::Status(200)).await, Endpoint::of(&org, Answer::Status(500)).await);
    let (odd, mut times) = ("a\"b.*\\ $c", Vec::new());
    for (id, kind) in [("order-1001", "ORDER_CREATED"), ("order-10011", "ORDER_REFUNDED"), (odd, "ORDER_CREATED")] {
        app.pass(HOUR);
        times.push(app.now().to_string());
        org.publish(id, kind).await;
    }
    tokio::join!(good.until_attempts(3), bad.until_attempts(3));

    let own = gql!("webhookId: $0", good.id);
    for (filter, found) in [
        (r#"eventId: "order-1001""#.into(), json!(["order-1001", "order-1001"])),
        (r#"eventId: "order""#.into(), json!([])),
        (gql!("eventId: $0, status: RETRYING", odd), json!([odd])),
        ("eventType: ORDER_REFUNDED, status: SUCCESS".into(), json!(["order-10011"])),
        ("eventType: ORDER_CREATED, status: RETRYING".into(), json!([odd, "order-1001"])),
        (format!(r#"{own}, eventId: "", since: """#), json!([odd, "order-10011", "order-1001"])),
        (format!("{own}, since: {:?}", times[1]), json!([odd, "order-10011"])),
        (format!("{own}, since: {0:?}, until: {0:?}", times[1]), json!(["order-10011"])),
        (
            format!(r#"{own}, since: "0001-01-01T00:00:00Z", until: "9999-01-01T00:00:00Z""#),
            json!([odd, "order-10011", "order-1001"]),
        ),
        (format!(r#"{own}, text: "ABOUT order-1001""#), json!(["order-10011", "order-1001"])),
        (format!(r#"{own}, text: ".*""#), json!([odd])),
    ] {
        assert_eq!(find(&org, &filter).await, found, "{filter}");
    }

    let (mut after, mut ids) = (Value::Null, Vec::new());
    for has_next in [true, false] {
        let page = org
            .read(gql!(
                "findWebhookDeliveries(first: 4, after: $0) { nodes { id } pageInfo { hasNextPage endCursor } }",
                after
            ))
            .await;
        org.publish_order().await;
        assert_eq!(page["pageInfo"]["hasNextPage"], has_next);
        ids.extend(page["nodes"].as_array().unwrap().iter().map(|node| text(&node["id"])));
        after = page["pageInfo"]["endCursor"].clone();
    }
    assert!(ids.len() == 6 && ids.is_sorted_by(|a, b| a > b), "{ids:?}");
}

#[tokio::test]
async fn a_releases_delivery_is_found_by_its_event_before_and_after_that_is_filled_in() {
    for release in Release::all() {
        let (app, org) = release.open().await;
        // Start-up does one batch and no more, so a long log is left like this.
        app.database
            .collection("webhook_deliveries")
            .update_many(doc! {}, doc! { "$unset": { "eventId": 1 } })
            .await
            .unwrap();
        let before = find(&org, r#"eventId: "order-1""#).await;
        assert_eq!((&before, find(&org, r#"eventId: "order""#).await), (&json!(["order-1"]), json!([])));

        let _janitor = app.second_instance(&["--encryption-key", &release.fact("key")]).await;
        eventually("it is filled in", async || {
            app.database.count("webhook_deliveries", doc! { "eventId": null }).await == 0
        })
        .await;
        assert_eq!(find(&org, r#"eventId: "order-1""#).await, before);
    }
}

#[tokio::test]
async fn start_up_does_not_wait_for_the_event_ids_of_a_long_log() {
    let app = App::with(&["--no-dispatcher"]).await;
    let endpoint = Endpoint::alone(&app, Answer::Status(200)).await;
    endpoint.org.publish("order-1", "ORDER_CREATED").await;
    let mut old = app.database.find("webhook_deliveries", doc! {}).await.remove(0);
    for field in ["_id", "eventId"] {
        old.remove(field);
    }
    app.database.collection("webhook_deliveries").insert_many(vec![old; 1200]).await.unwrap();
    app.database.collection("migrations").delete_many(doc! {}).await.unwrap();

    let started = app.second_instance(&["--no-dispatcher"]).await;
    let org = endpoint.org.at(&started.anonymous);
    assert_eq!(app.database.count("webhook_deliveries", doc! { "eventId": null }).await, 700);
    assert_eq!(
        org.read(r#"findWebhookDeliveries(filter: {eventId: "order-1"}) { totalCount }"#).await["totalCount"],
        1201
    );
}

#[tokio::test]
async fn text_is_found_however_json_has_spaced_and_escaped_it_and_so_is_a_deliverys_id() {
    let (app, receiver) =
        (crate::support::App::with(&["--no-dispatcher"]).await, crate::support::Receiver::start().await);
    let org = app.org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    org.publish_order().await;
    let data = r#"{"who":"Jos\u00e9 O\u0027Neill \ud83d\ude00", "url" : "https:\/\/shop.example\/a","total":10.50,"note":"say \"hi\"\nbye"}"#;
    let event = format!(r#"{{"type":"ORDER_CREATED","organizationId":"{}","data":{data}}}"#, org.id);
    let publishing =
        app.service().request(reqwest::Method::POST, "/internal/events").header("content-type", "application/json");
    assert_eq!(publishing.body(event).send().await.unwrap().status(), 202);
    let id = org.deliveries(&webhook).await[0]["id"].take();

    let found = async |text: &str| {
        org.read(gql!("findWebhookDeliveries(filter: {text: $0}) { nodes { id } }", text)).await["nodes"].take()
    };
    let shown = [
        "    \"total\": 10.50,",
        r#""url":"https://shop.example/a""#,
        r"Jos\u00e9",
        "JOSÉ o'neill 😀",
        r#"say "hi" bye"#,
    ];
    for text in shown.into_iter().chain([id.as_str().unwrap()]) {
        assert_eq!(found(text).await, json!([{ "id": id }]), "{text}");
    }
    for text in ["Jose", "10 .50", "tot al", "Jos.", "(?:"] {
        assert_eq!(found(text).await, json!([]), "{text}");
    }
}
