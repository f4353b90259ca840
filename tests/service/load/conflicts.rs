//! Writes that span organizations, and writes that cannot win.

use bson::{doc, oid::ObjectId};
use futures_util::future::join_all;

use super::{Platform, create_team, during_flood};
use crate::support::{Org, eventually};

/// Two organizations, the older one first, of which `bob` is a second owner.
async fn co_owned(platform: &Platform) -> [Org; 2] {
    let both = [platform.org("ada").await, platform.org("cy").await];
    for org in &both {
        org.add("bob", "ADMIN").await;
        org.set_role("bob", "OWNER").await;
    }
    both
}

#[tokio::test]
async fn a_co_owner_of_two_organizations_is_erased_while_either_is_busy() {
    for busy in 0..2 {
        let platform = Platform::start(&[]).await;
        let both = co_owned(&platform).await;
        platform.slow_commits(100).await;
        let reply = during_flood(8, async |_| drop(create_team(&both[busy]).await), both[0].erase("bob", &[])).await;
        assert_eq!(reply.status, 202, "{reply:?}");
        assert_eq!(platform.mongo.database.count("memberships", doc! { "userId": "bob" }).await, 0);
    }
}

#[tokio::test]
async fn a_co_owner_of_many_busy_organizations_is_erased() {
    let platform = Platform::start(&[]).await;
    let all: Vec<_> = join_all((0..6).map(|_| co_owned(&platform))).await.into_iter().flatten().collect();
    platform.slow_commits(100).await;
    during_flood(24, async |n| drop(create_team(&all[n % 12]).await), async {
        // Each request ends some of the ownerships before its time is up.
        let mut statuses = Vec::new();
        while statuses.len() < 5 && statuses.last() != Some(&202) {
            statuses.push(all[0].erase("bob", &[]).await.status);
        }
        assert_eq!(statuses.last(), Some(&202), "{statuses:?}");
    })
    .await;
    assert_eq!(platform.mongo.database.count("memberships", doc! { "userId": "bob" }).await, 0);
}

#[tokio::test]
async fn a_conflict_over_a_members_own_context_costs_their_organization_nothing() {
    let platform = Platform::start(&[]).await;
    let (org, database) = (platform.org("ada").await, &platform.mongo.database);
    let eve = org.add("eve", "VIEWER").await;
    let mut elsewhere = database.handle.client().start_session().await.unwrap();
    elsewhere.start_transaction().await.unwrap();
    database.collection("user_contexts").insert_one(doc! { "_id": "eve" }).session(&mut elsewhere).await.unwrap();

    let (eve, switch) = (eve.with("x-user-name", "Eve"), gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id));
    tokio::select! {
        outcome = eve.tries(switch) => panic!("it ended as {outcome}"),
        _ = async {
            eventually("it loses", async || database.aborted_transactions().await > 0).await;
            org.does(r#"removeMember(userId: "eve") { id }"#).await
        } => {}
    }
}

#[tokio::test]
async fn a_malet_moves_back_and_forth_between_two_busy_organizations() {
    let platform = Platform::start(&[]).await;
    let both = co_owned(&platform).await;
    both[0].own_malet("shop").await;
    platform.slow_commits(100).await;
    let bob = both[0].as_user("bob");
    during_flood(16, async |n| drop(create_team(&both[n % 2]).await), async {
        for target in [&both[1], &both[0], &both[1]] {
            bob.does(gql!(r#"transferMaletToOrganization(maletId: "shop", targetOrgId: $0) { id }"#, target.id)).await;
        }
    })
    .await;
    for org in &both {
        org.assert_consistent(&platform.mongo.database).await;
    }
}

#[tokio::test]
async fn a_write_that_waits_for_one_organization_holds_up_no_other() {
    for stuck in 0..2 {
        let platform = Platform::start(&[]).await;
        let both = co_owned(&platform).await;
        let lock = platform.mongo.database.lock(&both[stuck]).await;
        let mut erasure = Box::pin(both[0].erase("bob", &[]));
        tokio::select! {
            reply = &mut erasure => panic!("it ended as {reply:?}"),
            _ = async { (lock.is_met().await, both[1 - stuck].add("di", "MEMBER").await) } => {}
        }
        lock.release().await;
        assert_eq!(erasure.await.status, 202);
    }
}

#[tokio::test]
async fn a_conflict_that_can_never_clear_fails_and_the_log_says_why() {
    let platform = Platform::start(&[]).await;
    let (org, other) = (platform.org("ada").await, platform.org("cy").await);
    let events = platform.mongo.database.collection("org_audit_events");
    let mut stray = events.find_one(doc! { "organizationId": org.stored_id() }).await.unwrap().unwrap();
    stray.extend(doc! { "_id": ObjectId::new(), "sequence": stray.get_i64("sequence").unwrap() + 1 });
    let stray = events.insert_one(stray).await.unwrap().inserted_id;

    let add = |n: usize| org.tries(gql!(r#"addMember(userId: "u#0") { id }"#, n));
    let (first, second, elsewhere) = tokio::join!(add(1), add(2), create_team(&other));
    assert_eq!([first, second, elsewhere.outcome()], ["INTERNAL_SERVER_ERROR", "INTERNAL_SERVER_ERROR", "OK"]);
    let log = platform.server.log();
    let says_why = |line: &str| [&org.id, "org_audit_events", "by_sequence"].iter().all(|part| line.contains(part));
    assert!(log.lines().any(says_why), "{log}");

    events.delete_one(doc! { "_id": stray }).await.unwrap();
    assert_eq!(add(1).await, "OK");
}
