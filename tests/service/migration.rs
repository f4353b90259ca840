//! From the first release's format to today's, also while one of its instances still writes.

use std::time::Duration;

use bson::{Bson, Document, doc, oid::ObjectId};
use serde_json::{Value, json};

use crate::support::{App, Client, Database, FaultyMongo, HOUR, KEY, Release, eventually, orgs_command, pluck};

async fn found(client: &Client, search: &str) -> Value {
    pluck(&client.read(gql!("organizations(filter: {search: $0}) { nodes { name } }", search)).await["nodes"], "name")
}

async fn completed_steps(database: &Database) -> u64 {
    database.count("migrations", doc! { "completedAt": { "$type": "date" } }).await
}

/// An organization as the first release stores one. Its slug gives no search away.
fn old_organization(name: &str, n: usize) -> Document {
    let mut org = Release::first().documents("organizations").remove(0);
    org.extend(doc! { "_id": ObjectId::new(), "orgID": format!("ORG-{n}"), "slug": format!("old-{n}"), "name": name, "nameKey": name.to_lowercase() });
    org
}

#[tokio::test]
async fn the_first_releases_data_is_searchable_at_once_and_each_step_leaves_its_mark() {
    let (app, org) = Release::first().open().await;
    assert_eq!(found(&org, "cafe zurich").await, json!(["Café Zürich"]));
    assert_eq!(app.database.count("meta", doc! { "version": 3 }).await, 1);

    let _worker = app.second_instance(&[]).await;
    eventually("every step is complete", async || completed_steps(&app.database).await == 4).await;
    for delivery in app.database.find("webhook_deliveries", doc! {}).await {
        let payload: Value = serde_json::from_str(delivery.get_str("payload").unwrap()).unwrap();
        assert_eq!(payload["id"], delivery.get_str("eventId").unwrap());
    }
}

#[tokio::test]
async fn what_an_old_instance_writes_after_the_migration_is_caught_up() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let token = org.invite("lee@example.com").await;
    assert_eq!(completed_steps(&app.database).await, 4);
    app.pass(HOUR);

    let (organizations, own) = (app.database.collection("organizations"), doc! { "organizationId": org.stored_id() });
    organizations.insert_one(old_organization("Crêperie Zoë", 1)).await.unwrap();
    let rename =
        doc! { "$set": { "name": "Bäckerei Søren", "nameKey": "bäckerei søren", "updatedAt": Bson::from(app.now()) } };
    organizations.update_one(doc! { "_id": org.stored_id() }, rename).await.unwrap();
    let pasted = "lee\u{200b}@example.com";
    app.database.collection("invitations").update_one(own, doc! { "$set": { "email": pasted } }).await.unwrap();
    let as_before =
        doc! { "$set": { "metadata": json!({ "email": pasted }).to_string() }, "$unset": { "personKeys": 1 } };
    app.database
        .collection("org_audit_events")
        .update_one(doc! { "eventType": "MEMBER_INVITED" }, as_before)
        .await
        .unwrap();

    eventually("the new one is found", async || found(&org, "creperie zoe").await == json!(["Crêperie Zoë"])).await;
    eventually("the renamed one is", async || found(&org, "backerei soren").await == json!(["Bäckerei Søren"])).await;
    let lee = app.user("lee").with("x-user-email", "lee@example.com");
    eventually("the invitation is mended", async || lee.accepts(&token).await == "OK").await;
}

#[tokio::test]
async fn a_migration_that_is_killed_halfway_is_finished_by_instances_that_start_at_once() {
    let mongo = FaultyMongo::start().await;
    let database = &mongo.database;
    Release::first().load(database).await;
    database.collection("organizations").insert_many((0..1300).map(|n| old_organization("Épicerie", n))).await.unwrap();

    // The first batch goes through, and the next is never sent.
    let stall = mongo.stall("update organizations", Duration::from_secs(3)).await;
    let mut command = orgs_command(&["serve", "--mongodb-uri", &database.uri, "--database", database.handle.name()]);
    let mut doomed = command.args(["--encryption-key", KEY, "--listen", "127.0.0.1:0"]).spawn().unwrap();
    stall.is_reached().await;
    doomed.kill().await.unwrap();
    let unmigrated = async || database.count("organizations", doc! { "searchKey": null }).await;
    eventually("the first batch has landed", async || unmigrated().await == 801).await;
    assert_eq!(completed_steps(database).await, 0);

    let start = || App::on(database.clone(), &["--no-dispatcher"]);
    for app in <[_; 3]>::from(tokio::try_join!(start(), start(), start()).unwrap()) {
        let all = app.anonymous.read(r#"organizations(filter: {search: "epicerie"}) { totalCount }"#).await;
        assert_eq!(all["totalCount"], 1300);
    }
}

#[tokio::test]
async fn names_that_now_count_as_alike_stay_and_can_be_edited() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.does(r#"createTeam(input: {name: "Night Shift"}) { id }"#).await;
    let id = org.does(r#"createTeam(input: {name: "Other"}) { id }"#).await["id"].take();
    let alike = doc! { "$set": { "name": "Night\u{200b} Shift", "nameKey": "night\u{200b} shift" } };
    app.database.collection("teams").update_one(doc! { "name": "Other" }, alike).await.unwrap();

    let edited = org.does(gql!(r#"updateTeam(input: {teamId: $0, description: "Late"}) { name }"#, id)).await;
    assert_eq!(edited["name"], "Night\u{200b} Shift");
    assert_eq!(
        org.tries(gql!(r#"updateTeam(input: {teamId: $0, name: "Night Shift"}) { id }"#, id)).await,
        "CONFLICT NAME_TAKEN"
    );
}
