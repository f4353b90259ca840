//! Which shards are asked, by their own profilers and counters.

use std::collections::BTreeSet;

use bson::doc;
use futures_util::future::join_all;

use crate::support::{Answer, App, Org, Receiver, Shards, eventually, fixture::AppWithPeers, text};

/// A document in these is found by its own id, so it is on one shard, but on any.
const KEYED_BY_ID: [&str; 5] = ["erasures", "malets", "rate_limits", "reservations", "user_contexts"];
/// The operations that ask a second shard about any other collection. The manual lists them.
const ASK_EVERY_SHARD: [&str; 11] = [
    "Mutation.acceptInvitation",
    "Mutation.createOrganization",
    "Mutation.declineInvitation",
    "Mutation.ensureOrganization",
    "Query.deletedOrganizations",
    "Query.invitationPreview",
    "Query.myInvitations",
    "Query.organizations",
    "Query.userOrganizations",
    "Query.userOrganizationsConnection",
    "entity Membership",
];

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn a_check_asks_one_shard_and_a_role_change_commits_on_one() {
    let Shards { cluster: _cluster, database } = Shards::start().await;
    database.shard().await;
    let app = App::on(database.clone(), &["--no-dispatcher"]).await.unwrap();
    let (orgs, receiver) = ([app.org_on(0).await, app.org_on(1).await], Receiver::start().await);
    for (home, org) in orgs.iter().enumerate() {
        org.subscribe(&receiver, "AUDIT_EVENT").await;
        org.welcome("bob", "Bob", "bob@example.com").await;
        let team = text(&org.does(r#"createTeam(input: {name: "Floor"}) { id }"#).await["id"]);
        let role = text(
            &org.does(r#"createCustomRole(input: {name: "Editor", permissions: [EDIT_BLOGS]}) { id }"#).await["id"],
        );
        org.does(gql!(r#"addTeamMember(teamId: $0, userId: "bob") { id } setMemberCustomRoles(userId: "bob", roleIds: [$1]) { id }"#, team, role)).await;

        let asked = database.asked_during(async { assert!(org.allows("bob", "EDIT_BLOGS").await) }).await;
        assert_eq!(asked[home], ["custom_roles", "memberships", "organizations", "teams"]);
        assert_eq!(asked[1 - home], [""; 0]);

        for finds_nothing_more in [
            "verifyAuditLog { events }",
            "exportAuditLog(format: JSONL) { content }",
            r#"auditLog(filter: {since: "2999-01-01T00:00:00Z"}) { totalCount }"#,
            r#"auditLog(filter: {until: "2001-01-01T00:00:00Z", actorId: "bob"}) { totalCount }"#,
        ] {
            let asked = database.asked_during(async { drop(org.read(finds_nothing_more).await) }).await;
            assert_eq!(asked[1 - home], [""; 0], "{finds_nothing_more}");
        }

        let (before, prepared) =
            (database.transactions("totalCommitted").await, database.transactions("totalPrepared").await);
        assert_eq!(database.asked_during(org.set_role("bob", "VIEWER")).await[1 - home], [""; 0]);
        let after = database.transactions("totalCommitted").await;
        // One confirms the organization's version, and one makes the change.
        assert_eq!([after[home] - before[home], after[1 - home] - before[1 - home]], [2, 0]);
        assert_eq!(database.transactions("totalPrepared").await, prepared, "it took two phases");
    }

    let work =
        async { assert_eq!(join_all((0..100).map(|n| orgs[n % 2].allows("ada", "DELETE_ORG"))).await, [true; 100]) };
    let seen_by_first = database.on_each_shard().await[0].profile(work).await;
    assert!(
        (2..100).contains(&seen_by_first.len()),
        "50 checks of two reads each took {} commands",
        seen_by_first.len()
    );
    assert!(!seen_by_first.iter().any(|entry| entry.to_string().contains(&orgs[1].id)), "a query went to both shards");

    let prepared = database.transactions("totalPrepared").await;
    join_all((0..40).map(async |n| orgs[n % 2].add(&format!("u{n}"), "MEMBER").await)).await;
    assert_eq!(database.transactions("totalPrepared").await, prepared, "two organizations shared a commit");

    let key = orgs[0].create_key("permissions: []").await;
    assert!(key.works().await);
    let asked = database.asked_during(async { assert!(key.works().await) }).await;
    assert_eq!(asked[1], [""; 0], "verifying a known key's secret asked the other shard");
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn only_the_operations_that_the_manual_lists_ask_every_shard() {
    let Shards { cluster: _cluster, database } = Shards::start().await;
    database.shard().await;
    let (world, mut asking) = (AppWithPeers::on(database.clone()).await, BTreeSet::new());
    for (operation, fixture) in world.every_operation(|_| None).await {
        // A restore works on the fixture's deleted organization, which may lie on either shard.
        let is_restore = operation.name == "Mutation.restoreOrganization";
        let org = if is_restore { Org::named(&fixture.org, &fixture.values["deleted"]) } else { fixture.org.clone() };
        let other = 1 - database.shard_of(&org).await;
        let asked = database.asked_during(async { drop(fixture.run(&world.app, operation).await) }).await;
        if asked[other].iter().any(|collection| !KEYED_BY_ID.contains(&collection.as_str())) {
            eprintln!("{} asked the other shard about {:?}", operation.name, asked[other]);
            asking.insert(operation.name);
        }
    }
    assert_eq!(asking, BTreeSet::from(ASK_EVERY_SHARD));
    let manual = include_str!("../../../docs/sharding.md");
    assert!(asking.iter().all(|name| manual.contains(name.rsplit(['.', ' ']).next().unwrap())));
}

#[tokio::test]
#[ignore = "scripts/check-mongodb runs it"]
async fn the_poll_finds_a_retry_behind_a_long_lane_without_reading_that_lane() {
    let Shards { cluster: _cluster, database } = Shards::start().await;
    database.shard().await;
    let quiet = App::on(database.clone(), &["--no-dispatcher"]).await.unwrap();
    let (suspended, other) = (quiet.org_on(0).await, quiet.org_on(0).await);
    let (unused, receiver) = (Receiver::answering(Answer::Hang).await, Receiver::start().await);
    for (org, receiver) in [(&suspended, &unused), (&other, &receiver)] {
        org.subscribe(receiver, "ORDER_CREATED").await;
        org.publish_order().await;
    }
    quiet.set_status(&suspended, "SUSPENDED").await;
    let mut waiting =
        database.find("webhook_deliveries", doc! { "organizationId": suspended.stored_id() }).await.remove(0);
    let copies = (0..5000).map(|_| {
        waiting.insert("_id", bson::oid::ObjectId::new());
        waiting.clone()
    });
    database.collection("webhook_deliveries").insert_many(copies).await.unwrap();

    let work = async {
        let mut worker = quiet.second_instance(&[]).await;
        eventually("it is sent", async || receiver.received().len() == 1).await;
        worker.server.stop().await;
    };
    let profile = database.on_each_shard().await[0].profile(work).await;
    let most_read = profile.iter().filter_map(|entry| entry.get_i32("keysExamined").ok()).max().unwrap();
    assert!((2..200).contains(&most_read), "one command read {most_read} keys");
}
