//! More requests than an organization or an instance can take.

use std::{cell::Cell, time::Duration};

use bson::doc;
use futures_util::future::join_all;
use serde_json::json;
use tokio::time::sleep;

use super::{Platform, create_team, during_flood};
use crate::support::{HOUR, Reply, eventually};

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn an_organization_that_is_offered_five_times_its_capacity_goes_on_working_and_turns_the_excess_away() {
    let platform = Platform::start(&[]).await;
    let org = platform.org("ada").await;
    org.add("eve", "MEMBER").await;
    platform.slow_commits(200).await;

    let every = Duration::from_millis(40);
    let offer = async |n: u32| {
        sleep(every * n).await;
        create_team(&org).await
    };
    let removal = async {
        sleep(every * 350).await;
        org.tries(r#"removeMember(userId: "eve") { id }"#).await
    };
    let (replies, removal) = tokio::join!(join_all((0..400).map(offer)), removal);

    let done = |replies: &[Reply]| replies.iter().filter(|reply| reply.outcome() == "OK").count();
    let turned_away = replies.iter().filter(|reply| reply.is_turned_away()).count();
    assert_eq!((removal.as_str(), done(&replies) + turned_away), ("OK", 400));
    assert!(turned_away > 0 && done(&replies[200..]) > 0, "{turned_away} were turned away");
    assert_eq!(platform.mongo.database.count("teams", doc! {}).await, done(&replies) as u64);
}

#[tokio::test]
async fn a_member_who_keeps_many_changes_in_flight_hurts_no_other_organization_and_is_removed() {
    let platform = Platform::start(&[("ORGS_MAX_IN_FLIGHT", "64")]).await;
    let (org, other) = (platform.org("ada").await, platform.org("cy").await);
    let (eve, refused) = (org.add("eve", "ADMIN").await, Cell::new(0));
    platform.slow_commits(200).await;

    let flood = async |_| {
        if create_team(&eve).await.outcome() != "OK" {
            refused.update(|count| count + 1);
            sleep(Duration::from_millis(250)).await;
        }
    };
    during_flood(150, flood, async {
        eventually("she has used up her share", async || refused.get() > 50).await;
        for _ in 0..20 {
            assert!(other.allows("cy", "DELETE_ORG").await && org.allows("ada", "DELETE_ORG").await);
            other.read("organization { members { role } }").await;
        }
        other.add("di", "MEMBER").await;
        org.does(r#"removeMember(userId: "eve") { id }"#).await;
    })
    .await;
}

#[tokio::test]
async fn a_flood_of_another_services_audit_events_keeps_out_no_other_change() {
    let platform = Platform::start(&[("ORGS_MAX_IN_FLIGHT", "8")]).await;
    let (org, refused) = (platform.org("ada").await, Cell::new(0));
    platform.slow_commits(200).await;
    let flood = async |_| {
        let id = rand::random::<u64>().to_string();
        let event = json!({ "id": id, "organizationId": org.id, "action": "order.viewed", "actorId": "bob" });
        let reply = org.service().post("/internal/audit", &event).await;
        if reply.status != 201 {
            assert!(reply.is_turned_away(), "{reply:?}");
            refused.update(|count| count + 1);
            sleep(Duration::from_millis(50)).await;
        }
    };
    during_flood(80, flood, async {
        eventually("the flood is more than the instance takes", async || refused.get() > 50).await;
        for n in 0..3 {
            assert_eq!(create_team(&org).await.outcome(), "OK");
            org.own_malet(&format!("shop-{n}")).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_crowd_of_strangers_keeps_no_member_from_working() {
    let platform = Platform::start(&[]).await;
    let org = platform.org("ada").await;
    let bob = org.add("bob", "ADMIN").await;
    let intrude = async |n| {
        let reply = create_team(&org.as_user(&format!("stranger{n}"))).await;
        assert!(reply.outcome() == "FORBIDDEN MANAGE_MEMBERS" || reply.is_turned_away(), "{reply:?}");
    };
    during_flood(200, intrude, async {
        for _ in 0..3 {
            assert_eq!(create_team(&bob).await.outcome(), "OK");
        }
    })
    .await;
}

#[tokio::test]
async fn an_organizations_members_get_half_of_an_instance_and_one_caller_a_quarter() {
    let platform = Platform::start(&[("ORGS_MAX_IN_FLIGHT", "8")]).await;
    let (org, other) = (platform.org("ada").await, platform.org("cy").await);
    let [bob, di, ed] = [org.add("bob", "MEMBER").await, org.add("di", "MEMBER").await, org.add("ed", "MEMBER").await];

    let stall = platform.mongo.stall_several(4, "find teams", HOUR).await;
    let hanging = join_all([&bob, &bob, &di, &di].map(|member| member.query("teams { id }")));
    let others = async {
        stall.is_reached_by(4).await;
        let (third, fifth) = (bob.query("__typename").await, ed.query("teams { id }").await);
        assert!(third.is_turned_away() && third.message().starts_with("You have too many"), "{third:?}");
        assert!(fifth.is_turned_away() && fifth.message().starts_with("This organization has too many"), "{fifth:?}");
        assert_eq!(org.as_user("stranger").query("teams { id }").await.outcome(), "FORBIDDEN");
        assert_eq!([org.read("teams { id }").await, other.read("teams { id }").await], [json!([]), json!([])]);
        assert!(org.allows("bob", "VIEW_ANALYTICS").await);
    };
    tokio::select! {
        replies = hanging => panic!("they ended as {replies:?}"),
        () = others => {}
    }
}

#[tokio::test]
async fn checks_are_answered_while_every_other_place_is_taken() {
    let platform = Platform::start(&[("ORGS_MAX_IN_FLIGHT", "2")]).await;
    let org = platform.org("ada").await;
    let stall = platform.mongo.stall_several(2, "find teams", HOUR).await;
    tokio::select! {
        replies = join_all([(); 2].map(|()| org.query("teams { id }"))) => panic!("they ended as {replies:?}"),
        () = async {
            stall.is_reached_by(2).await;
            assert!(org.allows("ada", "DELETE_ORG").await);
            assert_eq!(org.get("/auth/verify").await.header("x-org-role"), "OWNER");
            assert!(org.as_user("bob").query("__typename").await.is_turned_away());
        } => {}
    }
}

#[tokio::test]
async fn a_client_that_hangs_up_in_the_middle_of_a_shared_commit_costs_the_others_nothing() {
    let platform = Platform::start(&[]).await;
    let (org, database) = (platform.org("ada").await, &platform.mongo.database);
    let edit = |text: &str| Box::pin(org.tries(gql!("updateOrganization(input: {tagline: $0}) { id }", text)));

    let lock = database.lock(&org).await;
    let (mut leaving, mut staying) = (edit("Gone"), edit("Here"));
    tokio::select! {
        outcome = &mut leaving => panic!("it ended as {outcome}"),
        () = lock.is_met() => {}
    }
    let until_both_are_staged = async {
        org.until_waiting(1).await;
        let stall = platform.mongo.stall("insert org_audit_events", Duration::from_secs(2)).await;
        lock.release().await;
        stall.is_reached().await;
    };
    tokio::select! {
        outcome = &mut staying => panic!("it ended as {outcome}"),
        () = until_both_are_staged => {}
    }
    let aborted = database.aborted_transactions().await;
    drop(leaving);

    assert_eq!((staying.await.as_str(), database.aborted_transactions().await), ("OK", aborted));
    assert_eq!(database.commit_sizes(&org).await, [1, 2]);
}

#[tokio::test]
async fn a_mutation_is_turned_away_even_if_an_earlier_one_in_its_request_has_committed() {
    let platform = Platform::start(&[]).await;
    let org = platform.org("ada").await;
    platform.slow_commits(200).await;
    let both =
        |n| gql!(r#"a: switchOrganization(orgId: null) { lastMaletId } b: createTeam(input: {name: "T#0"}) { id }"#, n);
    let from = async |n: usize| org.add(&format!("u{n}"), "ADMIN").await;
    let admins = join_all((0..60).map(from)).await;
    let replies = join_all(admins.iter().enumerate().map(|(n, admin)| admin.mutate(both(n)))).await;
    let unclear = replies.iter().find(|reply| reply.outcome() != "OK" && !reply.is_turned_away());
    assert!(unclear.is_none() && replies.iter().any(Reply::is_turned_away), "{unclear:?}");
}

#[tokio::test]
async fn directories_take_no_slot_from_other_requests() {
    let platform = Platform::start(&[("ORGS_MAX_IN_FLIGHT", "2")]).await;
    let org = platform.org("ada").await;
    let scim = org.connect_directory().await;
    let stall = platform.mongo.stall_several(2, "find directories", HOUR).await;
    tokio::select! {
        replies = join_all([(); 2].map(|()| scim.get("/Users"))) => panic!("they ended as {replies:?}"),
        () = async {
            stall.is_reached_by(2).await;
            assert_eq!(scim.tries("GET", "/Users", json!(null)).await, "503");
            org.add("bob", "MEMBER").await;
        } => {}
    }
}
