//! Nothing that a member can set up keeps an owner from removing them.

use std::{
    collections::HashSet,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
};

use bson::doc;
use futures_util::future::join_all;
use serde_json::Value;

use crate::support::{App, Client, FaultyMongo, HOUR, Org, Process, Receiver, eventually, text};

const REMOVE: &str = r#"removeMember(userId: "bob") { id }"#;

/// An organization whose admin has sent so many invitations, under so many subscriptions to everything.
async fn set_up(app: &App, receiver: &Receiver, invitations: usize, subscriptions: usize) -> Org {
    let org = app.org("ada").await;
    let bob = org.add("bob", "ADMIN").await;
    let emails: Vec<_> = (0..invitations).map(|n| format!("guest{n}@example.com")).collect();
    for some in emails.chunks(500) {
        bob.does(gql!("sendInvitations(emails: $0) { errorCode }", some)).await;
    }
    for _ in 0..subscriptions {
        org.subscribe(receiver, "AUDIT_EVENT").await;
    }
    eventually("nothing is left to expand", async || app.database.count("webhook_fan_outs", doc! {}).await == 0).await;
    org
}

#[tokio::test]
async fn a_removal_commits_its_revocations_and_one_entry_for_all_their_deliveries() {
    let (app, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let org = set_up(&app, &receiver, 1000, 50).await;
    let count = async |collection: &str, filter| app.database.count(collection, filter).await;
    let deliveries = count("webhook_deliveries", doc! {}).await;

    org.does(REMOVE).await;
    assert_eq!(count("invitations", doc! { "status": "REVOKED" }).await, 1000);
    assert_eq!(count("org_audit_events", doc! { "eventType": "INVITATION_REVOKED" }).await, 1000);
    assert_eq!(
        [count("webhook_deliveries", doc! {}).await - deliveries, count("webhook_fan_outs", doc! {}).await],
        [0, 1]
    );
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_large_fan_out_is_expanded_exactly_once_although_its_instance_is_killed() {
    let (mongo, receiver) = (FaultyMongo::start().await, Receiver::start().await);
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = set_up(&app, &receiver, 600, 2).await;
    app.database.collection("webhook_deliveries").delete_many(doc! {}).await.unwrap();
    org.does(REMOVE).await;
    // It hears nothing of what came before it.
    let late = Receiver::start().await;
    org.subscribe(&late, "AUDIT_EVENT").await;

    let entry = app.database.find("webhook_fan_outs", doc! {}).await.pop().unwrap();
    let last_step = mongo.stall("delete webhook_fan_outs", HOUR).await;
    let mut doomed = Process::serve(&app.database, &[]).await;
    last_step.is_reached().await;
    doomed.kill().await;
    let left = app.database.find("webhook_fan_outs", doc! {}).await;
    assert!(left.len() == 1 && left[0] != entry, "it was to die halfway");

    let _heirs = [Process::serve(&app.database, &[]).await, Process::serve(&app.database, &[]).await];
    let expected = 2 * (600 + 2);
    eventually("all have come", async || receiver.distinct() >= expected).await;
    let stored = app.database.find("webhook_deliveries", doc! {}).await;
    let key = |one: &bson::Document| {
        let payload: Value = serde_json::from_str(one.get_str("payload").unwrap()).unwrap();
        (one.get_object_id("subscriptionId").unwrap(), text(&payload["id"]))
    };
    assert_eq!([stored.len(), stored.iter().map(key).collect::<HashSet<_>>().len()], [expected; 2]);
    assert_eq!((late.count(), app.database.count("webhook_fan_outs", doc! {}).await), (0, 0));
}

async fn flood(bob: &Client, writer: usize, is_removed: &AtomicBool) {
    for n in (0..20_000).take_while(|_| !is_removed.load(SeqCst)) {
        bob.tries(gql!(r##"updateOrganization(input: {tagline: "#0-#1"}) { id }"##, writer, n)).await;
    }
}

#[tokio::test]
async fn an_admin_who_floods_every_instance_with_changes_is_removed_all_the_same() {
    let (one, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let two = one.second_instance(&["--no-dispatcher"]).await;
    let (org, is_removed) = (set_up(&one, &receiver, 1000, 0).await, AtomicBool::new(false));
    let bobs = [org.as_user("bob"), org.as_user("bob").via(&two.anonymous)];

    let (_, outcome) = tokio::join!(join_all((0..16).map(|n| flood(&bobs[n % 2], n, &is_removed))), async {
        let updates = async || one.database.count("org_audit_events", doc! { "eventType": "ORG_UPDATED" }).await;
        eventually("the flood is on", async || updates().await > 20).await;
        let outcome = org.tries(REMOVE).await;
        is_removed.store(true, SeqCst);
        outcome
    });
    assert_eq!(outcome, "OK");
    one.assert_consistent(&org).await;
}
