//! The manual's own commands for a backup and a restore, with MongoDB's own tools.

use std::{
    path::Path,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
};

use bson::doc;
use futures_util::future::join_all;
use orgs_local_mongo::ReplicaSet;

use super::block_in_manual;
use crate::support::{App, Database, KEY, Org, Shards, fixture::AppWithPeers};

const TOOLS_VERSION: &str = "100.13.0";

/// Runs the block that follows these words, in this folder.
async fn follow_manual(words: &str, folder: &Path, database: &Database) {
    let tools = orgs_local_mongo::install("mongo-tools", TOOLS_VERSION).await.unwrap();
    let binary = Path::new(env!("CARGO_BIN_EXE_orgs")).parent().unwrap();
    let path = format!("{}:{}:{}", tools.display(), binary.display(), std::env::var("PATH").unwrap());
    let mut shell = tokio::process::Command::new("sh");
    shell.args(["-ec", &block_in_manual("backups.md", words)]).current_dir(folder).env_clear();
    let output = shell
        .envs([("PATH", &*path), ("ORGS_MONGODB_URI", &database.uri), ("ORGS_ENCRYPTION_KEY", KEY)])
        .output()
        .await
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stderr, output.stdout].concat()));
}

async fn assert_takes_changes(database: &Database, orgs: &[Org]) -> App {
    let app = App::on(database.clone(), &["--no-dispatcher"]).await.unwrap();
    for org in orgs.iter().map(|org| org.at(&app.anonymous)) {
        org.add("after-the-restore", "MEMBER").await;
        app.assert_consistent(&org).await;
    }
    app
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_replica_set_that_is_dumped_under_writes_is_restored_whole() {
    let (source, target, folder) =
        (ReplicaSet::scratch(1).await.unwrap(), ReplicaSet::scratch(1).await.unwrap(), tempfile::tempdir().unwrap());
    let (database, restored) =
        (Database::at(&source.uri(), "organizations").await, Database::at(&target.uri(), "organizations").await);
    let app = App::on(database.clone(), &[]).await.unwrap();
    let (orgs, is_done) = (join_all([(); 8].map(|()| app.org("ada"))).await, AtomicBool::new(false));
    let write = async |org: &Org| {
        for n in (0..100_000).take_while(|_| !is_done.load(SeqCst)) {
            org.add(&format!("u{n}"), "MEMBER").await;
        }
    };
    let (_, before) = tokio::join!(join_all(orgs.iter().map(write)), async {
        let before = database.count("org_audit_events", doc! {}).await;
        follow_manual("To back up a replica set", folder.path(), &database).await;
        is_done.store(true, SeqCst);
        before
    });

    follow_manual("To restore a replica set", folder.path(), &restored).await;
    assert!(restored.count("org_audit_events", doc! {}).await > before, "nothing was written during the dump");
    assert_takes_changes(&restored, &orgs).await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_sharded_cluster_is_restored_into_another_or_into_a_replica_set() {
    let (source, folder) = (Shards::start().await, tempfile::tempdir().unwrap());
    source.database.shard().await;
    let mut world = AppWithPeers::on(source.database.clone()).await;
    let fixtures = join_all([(); 8].map(|()| world.fixture())).await;
    let orgs: Vec<_> = fixtures.iter().map(|fixture| fixture.org.clone()).collect();
    world.app.server.stop().await;
    let stored = source.database.mentions("").await;
    follow_manual("To back up a sharded cluster", folder.path(), &source.database).await;
    drop(source);

    let target = Shards::start().await;
    follow_manual("To restore a sharded cluster", folder.path(), &target.database).await;
    assert_eq!(target.database.mentions("").await, stored);
    assert_eq!(target.database.chunks("memberships").await.len(), 2);

    let set = ReplicaSet::scratch(1).await.unwrap();
    let small = Database::at(&set.uri(), "organizations").await;
    follow_manual("To restore it into a replica set", folder.path(), &small).await;
    for database in [&target.database, &small] {
        let twin = gql!(r#"createOrganization(input: {name: "Twin", slug: $0}) { id }"#, fixtures[0].values["slug"]);
        assert_eq!(assert_takes_changes(database, &orgs).await.user("eve").tries(twin).await, "CONFLICT SLUG_TAKEN");
    }
    assert!(small.collection("organizations").list_index_names().await.unwrap().contains(&"by_slug".into()));
}
