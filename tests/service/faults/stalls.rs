//! Commands that MongoDB holds up or refuses. A stall lasts an hour, so whatever is answered did not wait for it.

use std::time::Duration;

use bson::doc;
use serde_json::json;

use crate::support::{App, FaultyMongo, HOUR, Org, Process, Receiver, eventually};

const ADD: &str = r#"inviteMember(input: {targetUserId: "bob"}) { id }"#;

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn a_stalled_command_holds_up_no_other_organization() {
    let add_twice = async |org: &Org| [org.tries(ADD).await, org.tries(ADD).await];
    for target in [
        "find organizations",
        "find memberships",
        "update organizations",
        "insert org_audit_events",
        "commitTransaction",
        // The barrier that a refusal waits for.
        "find meta",
    ] {
        // A failpoint cannot be set again while it holds a command.
        let mongo = FaultyMongo::start().await;
        let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
        let (unlucky, other) = (app.org("ada").await, app.org("cy").await);
        let stall = mongo.stall(target, HOUR).await;
        tokio::select! {
            outcomes = add_twice(&unlucky) => panic!("{target}: the stalled request ended first, as {outcomes:?}"),
            outcomes = async { stall.is_reached().await; add_twice(&other).await } => {
                assert_eq!(outcomes, ["OK", "CONFLICT ALREADY_MEMBER"], "{target}");
            }
        }
    }
}

#[tokio::test]
async fn a_stalled_record_of_an_attempt_holds_up_no_other_subscription() {
    let (mongo, receiver) = (FaultyMongo::start().await, Receiver::start().await);
    let app = App::on(mongo.database.clone(), &[]).await.unwrap();
    let (unlucky, other) = (app.org("ada").await, app.org("cy").await);
    let hooks =
        [unlucky.subscribe(&receiver, "ORDER_CREATED").await.0, other.subscribe(&receiver, "ORDER_CREATED").await.0];

    let stall = mongo.stall("update webhook_deliveries", HOUR).await;
    unlucky.publish_order().await;
    stall.is_reached().await;
    other.publish_order().await;
    eventually("it is recorded", async || other.deliveries(&hooks[1]).await[0]["status"] == "SUCCESS").await;
    assert_eq!(unlucky.deliveries(&hooks[0]).await[0]["status"], "PENDING");
}

/// An attempt lasts eight seconds, and MongoDB's own limit is sixty.
async fn takes_a_change_by_the_second_attempt(org: &Org) {
    let add = r#"inviteMember(input: {targetUserId: "cy"}) { id }"#;
    if org.tries(add).await != "OK" {
        assert_eq!(org.tries(add).await, "OK");
    }
    let members = org.read("organization { members { userId } }").await;
    assert_eq!(members["members"], json!([{ "userId": "ada" }, { "userId": "cy" }]));
}

#[tokio::test]
async fn a_transaction_that_a_killed_instance_left_open_is_ended_and_no_other() {
    let mongo = FaultyMongo::start().await;
    let (mut doomed, heir) = (Process::serve(&mongo.database, &[]).await, Process::serve(&mongo.database, &[]).await);
    let org = Org::found(&doomed.anonymous, "ada").await;
    let mut foreign = mongo.database.handle.client().start_session().await.unwrap();
    foreign.start_transaction().await.unwrap();
    mongo.database.collection("foreign").insert_one(doc! {}).session(&mut foreign).await.unwrap();

    // By the time of its inserts, a transaction has locked the organization.
    let stall = mongo.stall("insert org_audit_events", Duration::from_secs(4)).await;
    tokio::select! {
        outcome = org.tries(ADD) => panic!("it ended as {outcome}"),
        () = stall.is_reached() => {}
    }
    doomed.kill().await;
    assert_eq!(mongo.open_transactions().await, 1);

    takes_a_change_by_the_second_attempt(&org.at(&heir.anonymous)).await;
    foreign.commit_transaction().await.unwrap();
}

#[tokio::test]
async fn a_transaction_that_times_out_is_ended_and_never_commits() {
    let mongo = FaultyMongo::start().await;
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = app.org("ada").await;
    mongo.stall("insert org_audit_events", HOUR).await;
    assert_eq!(org.tries(ADD).await, "UNAVAILABLE");

    takes_a_change_by_the_second_attempt(&org).await;
    assert_eq!(mongo.open_transactions().await, 0);
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn a_malet_whose_organization_cannot_be_read_loses_only_that_field() {
    let mongo = FaultyMongo::start().await;
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = app.org("ada").await;
    org.own_malet("shop").await;
    mongo.fail("find organizations", doc! { "errorCode": 365 }).await;
    let entity = r#"_entities(representations: [{__typename: "Malet", id: "shop"}])"#;
    let reply = org.query(format!("{entity} {{ ... on Malet {{ id organization {{ id }} }} }}")).await;
    assert_eq!(reply.body["data"]["_entities"], json!([{ "id": "shop", "organization": null }]));
    assert_eq!(reply.body["errors"][0]["path"], json!(["_entities", 0, "organization"]));
}

#[tokio::test]
async fn an_overloaded_mongodb_is_unavailable_and_no_bug() {
    let mongo = FaultyMongo::start().await;
    let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = app.org("ada").await;
    let question = json!({ "userId": "ada", "orgId": org.id });
    for error in [
        doc! { "errorCode": 462, "errorLabels": ["SystemOverloadedError", "RetryableError"] },
        doc! { "errorCode": 462, "errorLabels": [] },
        doc! { "errorCode": 365 },
        doc! { "errorCode": 261 },
        doc! { "errorCode": 123_456, "errorLabels": ["SystemOverloadedError"] },
    ] {
        for command in ["update", "insert", "commitTransaction", "find"] {
            mongo.fail(command, error.clone()).await;
            assert_eq!(org.tries(ADD).await, "UNAVAILABLE", "{command} {error}");
            assert_eq!(mongo.open_transactions().await, 0, "{command} {error}");
        }
        assert_eq!(org.query("organization { id }").await.outcome(), "UNAVAILABLE", "{error}");
        assert_eq!(app.service().post("/internal/authorize", &question).await.status, 503, "{error}");
    }
    mongo.recover().await;
    assert_eq!(org.tries(ADD).await, "OK");
}
