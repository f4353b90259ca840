//! Large events: what is read and stored follows what was asked for.

use bson::doc;
use serde_json::{Value, json};

use crate::support::{Database, Org, Process, Receiver, eventually, length, pluck, text};

const SIZE: usize = 250 * 1024;

async fn publish(org: &Org, id: &str) -> Value {
    let event = json!({ "id": id, "type": "ORDER_CREATED", "organizationId": org.id, "data": { "note": "é".repeat(SIZE / 2) } });
    let reply = org.service().post("/internal/events", &event).await;
    assert_eq!(reply.status, 202, "{reply:?}");
    reply.body
}

async fn without_dispatcher() -> (Database, Process, Org) {
    let database = Database::empty().await;
    let server = Process::serve(&database, &[("ORGS_NO_DISPATCHER", "true"), ("ORGS_LOG", "info")]).await;
    let org = Org::found(&server.anonymous, "ada").await;
    (database, server, org)
}

#[tokio::test]
async fn a_list_of_deliveries_reads_payloads_only_if_it_is_asked_for_them() {
    let ((database, _server, org), receiver) = (without_dispatcher().await, Receiver::start().await);
    let hook = org.subscribe(&receiver, "ORDER_CREATED").await.0;
    for n in 0..10 {
        publish(&org, &format!("order-{n}")).await;
    }
    let lists = |fields: &str| {
        [
            (format!("webhookDeliveries(webhookId: {hook:?}) {{ {fields} }}"), ""),
            (format!("findWebhookDeliveries {{ nodes {{ {fields} }} }}"), "/nodes"),
        ]
    };
    for (list, items) in lists("eventId") {
        let read = async { assert_eq!(org.read(&list).await.pointer(items).unwrap()[9]["eventId"], "order-0") };
        let commands = database.profile(read).await;
        let bytes: i32 = commands.iter().map(|command| command.get_i32("responseLength").unwrap()).sum();
        assert!((bytes as usize) < SIZE, "{list} read {bytes} bytes");
    }

    let stored = database.find("webhook_deliveries", doc! { "eventId": "order-9" }).await.remove(0);
    let by_edges = ("findWebhookDeliveries { edges { node { body: payload } } }".into(), "/edges/0/node/body");
    let [plain, nodes] = lists("... on WebhookDelivery { body: payload }");
    for (list, newest) in [(plain.0, "/0/body"), (nodes.0, "/nodes/0/body"), by_edges] {
        assert!(text(org.read(&list).await.pointer(newest).unwrap()) == stored.get_str("payload").unwrap(), "{list}");
    }
}

#[tokio::test]
async fn a_large_event_for_many_subscriptions_is_stored_once_and_reaches_each_once() {
    let ((database, _server, org), receiver) = (without_dispatcher().await, Receiver::start().await);
    let mut hooks = Vec::new();
    for _ in 0..12 {
        hooks.push(org.subscribe(&receiver, "ORDER_CREATED").await.0);
    }
    for _repeat in 0..2 {
        assert_eq!(publish(&org, "order-1").await, json!({ "id": "order-1", "deliveries": 12 }));
    }
    assert_eq!(database.mentions("ééé").await.len(), 1);

    let _dispatchers = (Process::serve(&database, &[]).await, Process::serve(&database, &[]).await);
    eventually("all are sent", async || database.count("webhook_deliveries", doc! { "status": "SUCCESS" }).await == 12)
        .await;
    for hook in &hooks {
        assert_eq!(pluck(&org.deliveries(hook).await, "eventId"), json!(["order-1"]));
    }
    let notes: Vec<_> = receiver.received().iter().map(|request| text(&request.json()["data"]["note"]).len()).collect();
    assert_eq!((notes, database.mentions("ééé").await.len()), (vec![SIZE; 12], 12));
    assert_eq!(length(&org.read("findWebhookDeliveries { nodes { id } }").await["nodes"]), 12);
}
