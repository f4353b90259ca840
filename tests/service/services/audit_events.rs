//! Other services' events in an organization's audit log.

use bson::doc;
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{App, Client, DAY, Org, Receiver, Reply, pluck, text, verify_as_the_manual_does, verify_offline};

fn refund(org: &Org, id: &str, more: Value) -> Value {
    let mut event = json!({ "id": id, "organizationId": org.id, "action": "order.refunded", "actorId": "bob" });
    event.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    event
}

async fn record(instance: &Client, event: &Value) -> Value {
    let reply = instance.service().post("/internal/audit", event).await;
    assert_eq!(reply.status, 201, "{}", reply.body);
    reply.body
}

async fn assert_exports_verify(org: &Org) {
    let file = text(&org.read("exportAuditLog(format: JSONL) { content }").await["content"]);
    let head = text(&org.read("verifyAuditLog { headHash }").await["headHash"]);
    assert_eq!(
        (verify_offline(&file, Some(&head)).await, verify_as_the_manual_does(&file, &head).await),
        (Ok(()), Ok(()))
    );
}

#[tokio::test]
async fn an_event_joins_the_chain_and_its_webhooks_and_only_the_logs_readers_see_it() {
    let (app, receiver) = (App::with(&["--console", "true"]).await, Receiver::start().await);
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    org.own_malet("shop").await;
    org.subscribe(&receiver, "AUDIT_EVENT").await;
    let details = json!({ "order": "<b>A-17</b> \"=ü\"\n", "cents": 1999, "rate": 0.19, "$whole": true, "a.b": null });
    let place =
        record(&org, &refund(&org, "r1", json!({ "targetUserId": "guest", "maletId": "shop", "details": details })))
            .await;
    record(&org, &refund(&org, "r2", json!({ "action": "order.note_added" }))).await;

    let fields = "totalCount nodes { sequence hash eventType actorId targetUserId metadata }";
    let found =
        org.read(format!(r#"auditLog(filter: {{action: "order.refunded", actorId: "bob"}}) {{ {fields} }}"#)).await;
    let metadata = json!({ "service": "default", "action": "order.refunded", "maletId": "shop", "details": details });
    let event = json!({
        "sequence": 5, "hash": place["hash"], "eventType": "SERVICE_EVENT", "actorId": "bob", "targetUserId": "guest", "metadata": metadata,
    });
    assert_eq!((&found, &place["sequence"]), (&json!({ "totalCount": 1, "nodes": [event] }), &json!(5)));
    let sent =
        receiver.wait_for(2).await.iter().map(|one| one.json()).find(|one| one["data"]["sequence"] == 5).unwrap();
    assert_eq!((&sent["data"]["metadata"], &sent["maletId"]), (&metadata, &json!("shop")));
    app.assert_consistent(&org).await;
    app.database.assert_in_order().await;
    assert_exports_verify(&org).await;

    for reader in [&bob, &*org] {
        assert_eq!(
            pluck(&reader.read("organizationActivityFeed(limit: 2) { sequence }").await, "sequence"),
            json!([4, 3])
        );
        let feed = reader.read("organization { activityFeeds(first: 1) { totalCount nodes { sequence } } }").await;
        assert_eq!(feed["activityFeeds"], json!({ "totalCount": 4, "nodes": [{ "sequence": 4 }] }));
    }
    assert_eq!(bob.query("auditLog { totalCount }").await.outcome(), "FORBIDDEN VIEW_AUDIT_LOGS");
    let base = format!("/console/org/{}", text(&org.read("organization { slug }").await["slug"]));
    assert!(!text(&bob.get(&base).await.body).contains("order."));
    let page = text(&org.get(&format!("{base}/audit?action=order.refunded")).await.body);
    assert!(page.contains("A-17") && !page.contains("<b>A-17") && !page.contains("note_added"), "{page}");
}

#[tokio::test]
async fn an_id_gets_the_same_answer_for_thirty_days_however_many_send_it_at_once() {
    let app = App::start().await;
    let (second, org, other) = (app.second_instance(&[]).await, app.org("ada").await, app.org("ada").await);
    let events: Vec<_> =
        (0..40).map(|n| refund(&org, &format!("r{}", n / 8), json!({ "details": { "try": n } }))).collect();
    let instances = [&app.anonymous, &second.anonymous];
    let answers = join_all(events.iter().enumerate().map(|(n, event)| record(instances[n % 2], event))).await;
    assert!(answers.chunks(8).all(|same| same.iter().all(|one| *one == same[0])), "{answers:?}");
    assert_eq!(app.database.count("org_audit_events", doc! { "eventType": "SERVICE_EVENT" }).await, 5);
    assert_eq!(record(&other, &refund(&other, "r0", json!({}))).await["sequence"], 2);

    app.pass(30 * DAY);
    assert_eq!(record(&org, &events[0]).await, answers[0]);
    app.pass(DAY);
    let anew = record(&org, &events[0]).await;
    assert_eq!((&anew["sequence"], record(&org, &events[0]).await), (&json!(7), anew.clone()));
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn a_bad_event_is_refused_with_its_cause_and_leaves_nothing() {
    let app = App::start().await;
    let (org, other) = (app.org("ada").await, app.org("eve").await);
    other.own_malet("kiosk").await;
    other.register("stall", "USER", "bob").await;
    let values = |count| (0..count).map(|n| (format!("k{n}"), json!(n))).collect::<serde_json::Map<_, _>>();
    let filled = |bytes: usize| json!({ "k": "x".repeat(bytes - r#"{"k":""}"#.len()) });
    for (more, outcome) in [
        (json!({ "actorId": "system" }), "BAD_USER_INPUT actorId"),
        (json!({ "actorId": "directory" }), "BAD_USER_INPUT actorId"),
        (json!({ "targetUserId": "" }), "BAD_USER_INPUT targetUserId"),
        (json!({ "id": "" }), "BAD_USER_INPUT id"),
        (json!({ "id": null }), "BAD_USER_INPUT body"),
        (json!({ "service": "payments" }), "BAD_USER_INPUT body"),
        (json!({ "action": "MEMBER_REMOVED" }), "BAD_USER_INPUT action"),
        (json!({ "action": "order.was refunded" }), "BAD_USER_INPUT action"),
        (json!({ "details": [1] }), "BAD_USER_INPUT body"),
        (json!({ "details": { "lines": [1] } }), "BAD_USER_INPUT details"),
        (json!({ "details": { "card": {} } }), "BAD_USER_INPUT details"),
        (json!({ "details": values(51) }), "LIMIT_EXCEEDED 50"),
        (json!({ "details": filled(8193) }), "LIMIT_EXCEEDED 8192"),
        (json!({ "maletId": "kiosk" }), "CONFLICT MALET_OWNED_ELSEWHERE"),
        (json!({ "maletId": "stall" }), "CONFLICT MALET_OWNED_ELSEWHERE"),
        (json!({ "organizationId": "nowhere" }), "NOT_FOUND"),
    ] {
        assert_eq!(
            org.service().post("/internal/audit", &refund(&org, "r", more.clone())).await.outcome(),
            outcome,
            "{more}"
        );
    }
    for unreadable in ["1e999", "123456789012345678901234567890", r#""\ud800""#] {
        let body = refund(&org, "r", json!({ "details": { "k": "HERE" } })).to_string().replace("\"HERE\"", unreadable);
        assert_eq!(
            Reply::to(org.service().request(Method::POST, "/internal/audit").body(body)).await.outcome(),
            "BAD_USER_INPUT details"
        );
    }
    assert_eq!(org.latest_events(2).await, json!(["ORG_CREATED"]));

    app.set_status(&org, "SUSPENDED").await;
    record(&org, &refund(&org, "most", json!({ "details": values(50), "maletId": "unregistered" }))).await;
    record(&org, &refund(&org, "largest", json!({ "details": filled(8192) }))).await;
}

#[tokio::test]
async fn erasing_the_actor_or_the_target_erases_the_details_everywhere_and_the_chain_holds() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let (org, gone) = (app.org("ada").await, app.org("ada").await);
    org.subscribe(&receiver, "AUDIT_EVENT").await;
    let by_kim =
        refund(&org, "1", json!({ "actorId": "kim", "maletId": "shop", "details": { "street": "Hidden Lane 1" } }));
    let place = record(&org, &by_kim).await;
    record(&org, &refund(&org, "2", json!({ "targetUserId": "kim", "details": { "street": "Hidden Lane 2" } }))).await;
    record(&org, &refund(&org, "3", json!({ "details": { "street": "Open Road" } }))).await;
    record(&gone, &refund(&gone, "4", json!({ "actorId": "kim", "details": { "street": "Hidden Lane 4" } }))).await;
    gone.does(gql!("deleteOrganization(id: $0) { id }", gone.id)).await;
    receiver.wait_for(3).await;

    assert_eq!(org.erase("kim", &[]).await.status, 202);
    org.until_erased("kim").await;
    assert_eq!(app.database.mentions("Hidden Lane").await, []);
    let events = org.read("organizationAuditEvents(eventType: SERVICE_EVENT) { metadata }").await;
    assert_eq!(pluck(&pluck(&events, "metadata"), "details"), json!([{ "street": "Open Road" }, null, null]));
    assert_eq!(
        events[2]["metadata"],
        json!({ "service": "default", "action": "order.refunded", "maletId": "shop", "details": null })
    );
    assert_eq!(
        app.database.count("webhook_deliveries", doc! { "payload": { "$regex": r#""maletId":"shop","data""# } }).await,
        1
    );
    assert_eq!(record(&org, &by_kim).await, place, "a repeat brings nothing back");
    app.assert_consistent(&org).await;
    assert_exports_verify(&org).await;
}

#[tokio::test]
async fn a_flood_about_a_member_neither_buries_who_gave_their_grant_nor_is_read_for_a_demotion_or_the_feed() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    org.add("bob", "ADMIN").await;
    org.does(r#"updateMemberVerticalRole(input: {userId: "bob", verticalRole: KITCHEN}) { id }"#).await;
    record(&org, &refund(&org, "r", json!({ "targetUserId": "bob" }))).await;
    let original = app.database.find("org_audit_events", doc! { "sequence": 4 }).await.remove(0);
    let copies = (5..=10_100_i64).map(|sequence| {
        original
            .clone()
            .into_iter()
            .chain(doc! { "_id": bson::oid::ObjectId::new(), "sequence": sequence })
            .collect::<bson::Document>()
    });
    app.database.collection("org_audit_events").insert_many(copies).await.unwrap();
    app.database
        .collection("organizations")
        .update_one(doc! {}, doc! { "$set": { "auditSequence": 10_100_i64 } })
        .await
        .unwrap();

    let work = async {
        let demoted = org.does(r#"updateMemberRole(input: {userId: "bob", role: MEMBER}) { id }"#);
        assert!(demoted.await.is_object() && org.allows("bob", "ACCESS_KDS").await);
        assert_eq!(org.read("organization { activityFeeds { totalCount } }").await["activityFeeds"]["totalCount"], 4);
    };
    let most = app.database.profile(work).await.iter().filter_map(|entry| entry.get_i32("keysExamined").ok()).max();
    assert!(most.unwrap() < 200, "{most:?}");
}
