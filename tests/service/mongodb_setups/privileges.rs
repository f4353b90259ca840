//! A sharded cluster that asks for passwords.

use std::io::Write;

use bson::{Document, doc};
use orgs_local_mongo::{ReplicaSet, Setup, ShardedCluster};
use serde_json::Value;

use super::block_in_manual;
use crate::support::{Database, Org, Process};

const ADD: &str = r#"addMember(userId: "bob", role: VIEWER) { id }"#;

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn start_up_names_the_missing_privilege_and_with_the_manuals_role_a_dead_instance_blocks_nothing_for_long() {
    let mut key_file = tempfile::NamedTempFile::new().unwrap();
    key_file.write_all(b"onlyforthistest").unwrap();
    let (arguments, mut setup) = (["--keyFile".into(), key_file.path().into()], Setup::shard("s0"));
    setup.arguments.extend_from_slice(&arguments);
    let shard = ReplicaSet::relayed(setup, str::to_owned).await.unwrap();
    let cluster = ShardedCluster::of(vec![shard], 2, &arguments).await.unwrap();
    let routers: Vec<_> = cluster.routers().collect();
    let as_user = async |user: &str, router: usize| {
        Database::at(&format!("mongodb://{user}:secret@{}", routers[router]), "organizations").await
    };

    let user = |name: &str, roles: Vec<Document>| doc! { "createUser": name, "pwd": "secret", "roles": roles };
    let role = |name: &str, database: &str| doc! { "role": name, "db": database };
    Database::at(&format!("mongodb://{}", routers[0]), "admin")
        .await
        .admin(user("root", vec![role("root", "admin")]))
        .await;
    let (root, read_write) = (as_user("root", 0).await, role("readWrite", "organizations"));
    let block = block_in_manual("sharding.md", "## Privileges");
    let definition: Value =
        serde_json::from_str(block.split_once("runCommand(").unwrap().1.trim_end().trim_end_matches(')')).unwrap();
    root.admin(bson::serialize_to_document(&definition).unwrap()).await;
    root.admin(user("plain", vec![read_write.clone()])).await;
    root.admin(user("operator", vec![read_write, role("clusterManager", "admin")])).await;
    root.admin(user("service", vec![role(definition["createRole"].as_str().unwrap(), "admin")])).await;

    let plain = as_user("plain", 0).await;
    assert!(Process::serve(&plain, &[]).await.log().contains("lacks the privilege inprog"));
    assert!(plain.run(&["shard"]).await.1.contains("needs the role clusterManager"));
    as_user("operator", 0).await.shard().await;

    let (mut doomed, heir) = (
        Process::serve(&as_user("service", 0).await, &[]).await,
        Process::serve(&as_user("service", 1).await, &[]).await,
    );
    assert!(!heir.log().contains("lacks the privilege"));
    let org = Org::found(&doomed.anonymous, "ada").await;
    // By the time of its inserts, a transaction has locked the organization.
    let stall = doc! { "failCommands": ["insert"], "appName": "orgs", "blockConnection": true, "blockTimeMS": 2000 };
    let entered = root.admin(doc! { "configureFailPoint": "failCommand", "mode": { "times": 1 }, "data": stall }).await;
    assert_eq!(entered.get("count").and_then(|count| count.as_i64().or(count.as_i32().map(i64::from))), Some(0));
    tokio::select! {
        outcome = org.tries(ADD) => panic!("it ended as {outcome}"),
        _ = root.admin(doc! { "waitForFailPoint": "failCommand", "timesEntered": 1, "maxTimeMS": 60_000 }) => doomed.kill().await,
    }
    // An attempt lasts eight seconds, and MongoDB's own limit is sixty.
    let org = org.at(&heir.anonymous);
    if org.tries(ADD).await != "OK" {
        assert_eq!(org.tries(ADD).await, "OK");
    }
    assert!(heir.log().contains("ending transactions that are past their deadline"));
    plain.assert_in_order().await;
}
