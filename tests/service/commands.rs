//! The binary's commands.

use bson::doc;
use serde_json::json;

use crate::support::{App, Database, KEY, OTHER_KEY, Org, Process, Receiver, eventually, orgs_command, terminate};

#[tokio::test]
async fn a_database_in_a_newer_format_is_refused() {
    let app = App::start().await;
    app.database.collection("meta").update_one(doc! {}, doc! { "$set": { "version": 999 } }).await.unwrap();
    assert!(App::on(app.database.clone(), &[]).await.err().unwrap().to_string().contains("format 999"));
}

#[tokio::test]
async fn sharding_a_replica_set_is_refused_before_anything_is_written() {
    let database = Database::fresh().await;
    let (code, printed) = database.run(&["shard"]).await;
    assert!(code == 1 && printed.contains("names a replica set"), "{printed}");
    assert_eq!(database.mentions("").await, []);
}

#[tokio::test]
async fn a_key_can_be_retired_only_after_resealing_and_then_nothing_is_lost() {
    let (old, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let (database, org) = (&old.database, old.org("ada").await);
    let (token, (_, secret)) = (org.invite("bob@example.com").await, org.subscribe(&receiver, "ORDER_CREATED").await);
    let refusal = App::on(database.clone(), &["--encryption-key", OTHER_KEY]).await.err().unwrap();
    assert!(refusal.to_string().starts_with("ORGS_ENCRYPTION_KEY lacks a key"));

    let both = format!("{OTHER_KEY},{KEY}");
    let mut reseal = orgs_command(&[
        "reseal",
        "--mongodb-uri",
        &database.uri,
        "--database",
        database.handle.name(),
        "--encryption-key",
        &both,
    ]);
    assert!(String::from_utf8(reseal.output().await.unwrap().stdout).unwrap().starts_with("Resealed 2 "));

    let new = old.second_instance(&["--encryption-key", OTHER_KEY]).await;
    let org = org.at(&new.anonymous);
    assert_eq!(org.read("pendingInvitations { token }").await, json!([{ "token": token }]));
    org.publish_order().await;
    assert!(receiver.wait_for(1).await[0].is_signed_by(&secret));
}

#[tokio::test]
async fn dev_keeps_its_data_through_kill_9_and_its_mongod_ends_with_it() {
    let folder = tempfile::tempdir().unwrap();
    let dev = async || Process::start(orgs_command(&["dev", "--data-dir", folder.path().to_str().unwrap()])).await;
    let mut first = dev().await;
    let org = Org::found(&first.anonymous, "ada").await;
    let token = org.invite("bob@example.com").await;
    assert!(first.anonymous.get("/graphql").await.body.as_str().unwrap().to_lowercase().contains("graphiql"));
    first.kill().await;

    let mut second = dev().await;
    assert_eq!(org.via(&second.anonymous).read("pendingInvitations { token }").await, json!([{ "token": token }]));
    second.kill().await;
    // mongod empties its lock file as it ends.
    eventually("mongod has ended", async || {
        std::fs::read(folder.path().join("mongodb/node-0/mongod.lock")).unwrap().is_empty()
    })
    .await;
}

#[tokio::test]
async fn a_start_up_that_waits_for_mongodb_stops_on_sigterm() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let uri = format!("mongodb://{}/?serverSelectionTimeoutMS=3600000", silent.local_addr().unwrap());
    let mut command = orgs_command(&["serve", "--mongodb-uri", &uri, "--encryption-key", KEY, "--log", "warn"]);
    let mut child = command.spawn().unwrap();
    let _connection = silent.accept().await.unwrap();
    terminate(&child).await;
    assert!(tokio::time::timeout(crate::support::MINUTE, child.wait()).await.unwrap().unwrap().success());
}
