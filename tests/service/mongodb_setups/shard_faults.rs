//! A shard that is slow, fails over or is dead.

use std::{cell::Cell, time::Duration};

use bson::doc;
use futures_util::future::join_all;
use serde_json::json;

use crate::support::{
    Answer, App, Cluster, Database, HOUR,
    Host::{Instance, Node},
    Org, Receiver, Shards,
    authzen::check,
    eventually,
};

fn demote(user: &str) -> String {
    gql!("updateMemberRole(input: {userId: $0, role: MEMBER}) { id }", user)
}

/// Runs `work` while this shard holds back its half of every commit.
async fn while_slow<T>(shard: &Database, work: impl Future<Output = T>) -> T {
    let set = |mode| shard.admin(doc! { "configureFailPoint": "hangBeforeCommitingTxn", "mode": mode });
    set("alwaysOn").await;
    let output = work.await;
    set("off").await;
    output
}

/// Waits until so many reads on the shard are held up by a commit that it has yet to apply.
async fn until_reads_wait(shard: &Database, count: usize) {
    let waiting = doc! { "currentOp": 1, "prepareReadConflicts": { "$gt": 0 } };
    eventually("reads wait for the commit", async || {
        shard.admin(waiting.clone()).await.get_array("inprog").unwrap().len() >= count
    })
    .await;
}

async fn until_head_is(database: &Database, org: &Org, sequence: i64) {
    let moved = doc! { "_id": org.stored_id(), "auditSequence": sequence };
    eventually("the other shard shows the commit", async || database.count("organizations", moved.clone()).await == 1)
        .await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn nobody_acts_on_half_a_commit_while_a_shard_is_slow_to_apply_the_other() {
    let Shards { cluster: _cluster, database } = Shards::start().await;
    database.shard().await;
    database.separate_organizations_from_their_documents().await;
    let app = App::on(database.clone(), &["--no-dispatcher"]).await.unwrap();
    let (second, org) = (app.second_instance(&["--no-dispatcher"]).await, app.org_on(1).await);
    let bob = org.add("bob", "ADMIN").await.via(&second.anonymous);
    org.set_role("bob", "OWNER").await;
    let (there, slow) = (org.at(&second.anonymous), database.on_each_shard().await.remove(1));

    let (held, is_held) = tokio::sync::oneshot::channel();
    let (_, first, (reply, check)) = tokio::join!(
        while_slow(&slow, async {
            held.send(()).unwrap();
            until_reads_wait(&slow, 2).await;
        }),
        async {
            is_held.await.unwrap();
            org.tries(demote("bob")).await
        },
        async {
            until_head_is(&database, &org, 4).await;
            tokio::join!(bob.tries(demote("ada")), there.authorize("bob", None, None))
        },
    );
    assert_eq!((first.as_str(), &check["role"]), ("OK", &json!("MEMBER")));
    assert!(reply.starts_with("FORBIDDEN"), "{reply}");
    app.assert_consistent(&org).await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn no_answer_rests_on_a_change_that_a_shards_failover_takes_back() {
    let cluster = Cluster::as_first_shard(HOUR).await;
    let receiver = Receiver::start().await;
    // Nothing is sharded, so all is on the first shard.
    let app = App::on(cluster.database_for(0), &[]).await.unwrap();
    let other = app.second_instance(&["--no-dispatcher", "--mongodb-uri", &cluster.database_for(1).uri]).await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "ADMIN").await;
    org.subscribe(&receiver, "AUDIT_EVENT").await;

    cluster.cut(&[Node(0), Instance(0)], &[Node(1), Node(2), Instance(1)]);
    assert_eq!(org.tries(r#"addMember(userId: "bob", role: VIEWER) { id }"#).await, "UNAVAILABLE", "a refusal");
    let old_primary = cluster.database_on(0).await;
    // It stands for a commit that was on its way when the network was cut. The service itself would not get that far now.
    let demotion = old_primary.collection("memberships");
    let unreplicated = mongodb::options::WriteConcern::nodes(1);
    demotion
        .update_one(doc! { "userId": "bob" }, doc! { "$set": { "role": "MEMBER" } })
        .write_concern(unreplicated)
        .await
        .unwrap();
    assert!(!org.allows("bob", "MANAGE_MEMBERS").await, "reads go on");
    let add = r#"addMember(userId: "cy", role: VIEWER) { id }"#;
    assert_eq!(
        join_all([org.tries(demote("bob")), bob.tries(add.to_owned()), org.tries(add.to_owned())]).await,
        ["UNAVAILABLE"; 3]
    );

    cluster.set().elect(1).await.unwrap();
    cluster.heal();
    let there = org.at(&other.anonymous);
    eventually("it takes changes", async || bob.via(&other.anonymous).tries(add).await != "UNAVAILABLE").await;
    assert!(there.allows("bob", "MANAGE_MEMBERS").await, "the demotion was rolled back");
    assert_eq!(receiver.wait_for(1).await[0].json()["data"]["actorId"], "bob");
    app.assert_consistent(&there).await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_dead_shard_fails_only_the_requests_that_need_it_and_with_none_alive_the_instance_is_not_ready() {
    let Shards { cluster, database } = Shards::start().await;
    database.shard().await;
    let (app, receiver) = (App::on(database, &[]).await.unwrap(), Receiver::answering(Answer::Status(500)).await);
    let (org, mut unlucky) = (app.org_on(1).await, Vec::new());
    for n in 0..150 {
        let other = app.org(&format!("founder{n}")).await;
        if app.database.shard_of(&other).await == 0 {
            unlucky.push(other);
        }
    }
    org.subscribe(&receiver, "ROLE_CHANGED").await;
    org.add("bob", "ADMIN").await;
    let scim = org.connect_directory().await;

    cluster.shards[0].kill_primary().await.unwrap();
    let (service, is_done) = (app.service(), Cell::new(false));
    let check_all = async || {
        let check = async |org: &Org| {
            service.post("/internal/authorize", &json!({ "userId": "ada", "orgId": org.id })).await.status
        };
        assert_eq!(join_all(unlucky.iter().map(check)).await, vec![503; unlucky.len()]);
    };
    // Their first reads take every connection until their deadline. From then on the shard is known to be down.
    for _ in 0..3 {
        check_all().await;
    }
    let doomed = async {
        assert_eq!(unlucky[0].tries(demote("bob")).await, "UNAVAILABLE");
        for _ in (0..1000).take_while(|_| !is_done.get()) {
            check_all().await;
        }
    };
    let spared = async {
        assert_eq!(join_all((0..20).map(|_| org.allows("bob", "MANAGE_MEMBERS"))).await, [true; 20]);
        assert!(org.decides(&check("bob", "MANAGE_MEMBERS", &org.resource())).await);
        assert!(!org.decides(&check("eve", "MANAGE_MEMBERS", &org.resource())).await);
        org.set_role("bob", "MEMBER").await;
        assert_eq!(org.read("organization { membersCount }").await["membersCount"], 2);
        assert_eq!(org.latest_events(1).await, json!(["ROLE_CHANGED"]));
        scim.hire("lee@example.com").await;
        receiver.wait_for(1).await;
        receiver.answer(Answer::Status(200));
        let is_retried = async || {
            app.pass(Duration::from_secs(1));
            receiver.received().len() > 1
        };
        eventually("the poll finds the retry", is_retried).await;
        assert_eq!(service.get("/readyz").await.status, 200);
        is_done.set(true);
    };
    tokio::join!(doomed, spared);

    cluster.shards[1].kill_primary().await.unwrap();
    assert_eq!(service.get("/readyz").await.status, 503);
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn an_instance_starts_while_a_shard_is_dead_unless_that_is_the_databases_primary_shard() {
    let Shards { cluster, database } = Shards::start().await;
    database.shard().await;
    let app = App::on(database, &["--no-dispatcher"]).await.unwrap();
    let org = app.org_on(0).await;
    cluster.shards[1].kill_primary().await.unwrap();
    let restarted = app.second_instance(&[]).await;
    org.at(&restarted.anonymous).add("bob", "MEMBER").await;
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_change_gives_up_its_lock_to_a_chunk_that_arrives_on_its_shard() {
    let Shards { cluster: _cluster, database } = Shards::start().await;
    database.shard().await;
    let app = App::on(database.clone(), &["--no-dispatcher"]).await.unwrap();
    let org = app.org_on(0).await;
    org.add("bob", "ADMIN").await;
    let chunks = database.chunks("organizations").await;
    let arriving = chunks.iter().find(|chunk| chunk.get_str("shard").unwrap() == "s1").unwrap();

    // The change loses once, and so takes the lock. Its next read is held up until the chunk waits for that lock too.
    let lock = database.lock(&org).await;
    let moving = async {
        lock.is_met().await;
        let data = doc! {
            "appName": "orgs", "failCommands": ["find"], "namespace": "organizations.organizations",
            "blockConnection": true, "blockTimeMS": 3000,
        };
        let stall = doc! { "configureFailPoint": "failCommand", "mode": { "times": 1 }, "data": data };
        database.admin(stall).await;
        lock.release().await;
        database.admin(doc! { "waitForFailPoint": "failCommand", "timesEntered": 1, "maxTimeMS": 60_000 }).await;
        database.move_chunk("organizations", arriving).await.unwrap();
    };
    assert_eq!(tokio::join!(org.tries(demote("bob")), moving).0, "OK");
    app.assert_consistent(&org).await;
}
