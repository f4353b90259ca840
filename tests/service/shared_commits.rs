//! Changes that wait for one organization share a commit, and each sees those before it.

use std::time::Duration;

use bson::doc;
use futures_util::{StreamExt, future::join_all, stream};
use serde_json::json;

use crate::support::{App, Client, FaultyMongo, Org, pluck, tally};

/// Usually long enough for the other requests to reach the queue. The outcomes must be right either way.
const HOLD: Duration = Duration::from_secs(2);

struct Busy {
    mongo: FaultyMongo,
    app: App,
    org: Org,
}

impl Busy {
    async fn start() -> Self {
        let mongo = FaultyMongo::start().await;
        let app = App::on(mongo.database.clone(), &["--no-dispatcher"]).await.unwrap();
        Self { org: app.org("ada").await, mongo, app }
    }

    /// Sends the requests while another change cannot commit, and lets it commit once `waiting` of them are in the queue.
    async fn queued<T>(&self, waiting: usize, requests: impl IntoIterator<Item = impl Future<Output = T>>) -> Vec<T> {
        let lock = self.mongo.database.lock(&self.org).await;
        let ahead = self.org.does(gql!("updateOrganization(input: {tagline: $0}) { id }", hex_word()));
        let behind = async {
            lock.is_met().await;
            let release = async {
                self.org.until_waiting(waiting).await;
                lock.release().await;
            };
            tokio::join!(join_all(requests), release).0
        };
        tokio::join!(ahead, behind).1
    }

    async fn outcomes(&self, mutations: impl IntoIterator<Item = (Client, String)>) -> Vec<String> {
        let mutations = Vec::from_iter(mutations);
        self.queued(mutations.len(), mutations.into_iter().map(async |(client, mutation)| client.tries(mutation).await))
            .await
    }
}

fn hex_word() -> String {
    format!("{:x}", rand::random::<u64>())
}

fn sorted(mut outcomes: Vec<String>) -> Vec<String> {
    outcomes.sort();
    outcomes
}

fn set_role(user: &str, role: &str) -> String {
    gql!("updateMemberRole(input: {userId: $0, role: #1}) { id }", user, role)
}

#[tokio::test]
async fn a_crowd_shares_commits_and_takes_no_more_uses_than_a_link_has() {
    let busy = Busy::start().await;
    let accept = gql!("acceptInvitation(token: $0) { id }", busy.org.link(30).await);
    let crowd =
        (0..40).map(|n| (busy.org.as_person(&format!("u{n}"), "Guest", &format!("u{n}@example.com")), accept.clone()));

    let outcomes = sorted(busy.outcomes(crowd).await);
    assert_eq!(tally(&outcomes), [("CONFLICT INVITATION_USED", 10), ("OK", 30)]);
    // With the change that they waited for.
    assert_eq!(busy.app.database.commit_sizes(&busy.org).await.last(), Some(&31));
    busy.app.assert_consistent(&busy.org).await;
}

#[tokio::test]
async fn removals_share_a_commit_and_remove_each_member_once() {
    let busy = Busy::start().await;
    for n in 0..10 {
        busy.org.add(&format!("u{n}"), ["MEMBER", "ADMIN"][n % 2]).await;
    }
    let removals = (0..20).map(|n| (Client::clone(&busy.org), gql!(r#"removeMember(userId: "u#0") { id }"#, n / 2)));
    assert_eq!(tally(&sorted(busy.outcomes(removals).await)), [("NOT_FOUND", 10), ("OK", 10)]);
    assert_eq!(busy.app.database.commit_sizes(&busy.org).await.last(), Some(&11));
    busy.app.assert_consistent(&busy.org).await;
}

#[tokio::test]
async fn invitations_share_a_commit_and_stop_at_the_limit_of_pending_ones() {
    let busy = Busy::start().await;
    let invite = |n: usize| (Client::clone(&busy.org), gql!(r#"sendInvitation(email: "u#0@example.com") { id }"#, n));
    assert_eq!(tally(&sorted(busy.outcomes((0..10).map(invite)).await)), [("OK", 10)]);
    assert_eq!(busy.app.database.commit_sizes(&busy.org).await.last(), Some(&11));

    let twice = busy.outcomes((20..30).map(|n| invite(n / 2))).await;
    assert_eq!(tally(&sorted(twice)), [("CONFLICT ALREADY_INVITED", 5), ("OK", 5)]);
    for batch in [100..600, 600..1080] {
        let emails: Vec<_> = batch.map(|n| format!("u{n}@example.com")).collect();
        busy.org.does(gql!("sendInvitations(emails: $0) { errorCode }", emails)).await;
    }
    let last = busy.outcomes((2000..2010).map(invite)).await;
    assert_eq!(tally(&sorted(last)), [("LIMIT_EXCEEDED 1000", 5), ("OK", 5)]);
}

#[tokio::test]
async fn a_demotion_ahead_in_the_queue_stops_the_demoted() {
    let busy = Busy::start().await;
    let bob = busy.org.add("bob", "ADMIN").await;
    let rename = |n| (bob.clone(), gql!(r##"updateOrganization(input: {name: "Bob's #0"}) { id }"##, n));
    let demotion = (Client::clone(&busy.org), set_role("bob", "MEMBER"));
    let outcomes = busy.outcomes([demotion].into_iter().chain((0..10).map(rename))).await;

    // Actors take turns, so at most one of bob's is ahead of it.
    let done = outcomes.iter().filter(|outcome| *outcome == "OK").count();
    assert!(outcomes[0] == "OK" && done <= 2, "{outcomes:?}");
    assert_eq!(outcomes.iter().filter(|outcome| outcome.starts_with("FORBIDDEN")).count(), 11 - done);
    assert_eq!(busy.org.latest_events(1).await, json!(["ROLE_CHANGED"]));
}

#[tokio::test]
async fn a_demotion_that_has_to_be_made_again_keeps_its_place() {
    let busy = Busy::start().await;
    let (other, bob) = (busy.app.second_instance(&["--no-dispatcher"]).await, busy.org.add("bob", "ADMIN").await);
    // It has been planned by then, and has locked nothing.
    let stall = busy.mongo.stall("update memberships", HOLD).await;
    let (demotion, outcomes) = tokio::join!(busy.org.tries(set_role("bob", "MEMBER")), async {
        stall.is_reached().await;
        busy.org.at(&other.anonymous).add("cy", "MEMBER").await;
        bob.tries(r#"removeMember(userId: "cy") { id }"#).await
    });
    assert_eq!([demotion, outcomes], ["OK", "FORBIDDEN MANAGE_MEMBERS"]);
    assert_eq!(busy.org.latest_events(1).await, json!(["ROLE_CHANGED"]));
}

#[tokio::test]
async fn owners_who_queue_to_step_down_or_leave_cannot_all_do_so() {
    let busy = Busy::start().await;
    for leaves in [false, true] {
        let mut owners = Vec::new();
        let org = busy.app.org("ada").await;
        for user in ["bob", "cy", "di"] {
            owners.push((org.add(user, "ADMIN").await, user));
            org.set_role(user, "OWNER").await;
        }
        owners.push((Client::clone(&org), "ada"));
        let go = |user| if leaves { gql!("removeMember(userId: $0) { id }", user) } else { set_role(user, "ADMIN") };
        let stall = busy.mongo.stall("commitTransaction", HOLD).await;
        let (_, outcomes) = tokio::join!(org.add("ed", "MEMBER"), async {
            stall.is_reached().await;
            join_all(owners.iter().map(|(client, user)| client.tries(go(user)))).await
        });
        assert_eq!(tally(&sorted(outcomes)), [("CONFLICT LAST_OWNER", 1), ("OK", 3)]);
        assert_eq!(
            busy.app.database.count("memberships", doc! { "organizationId": org.stored_id(), "role": "OWNER" }).await,
            1
        );
    }
}

#[tokio::test]
async fn a_member_is_changed_and_removed_in_the_order_of_the_log_even_before_their_joining_has_committed() {
    let busy = Busy::start().await;
    let steps = [
        r#"inviteMember(input: {targetUserId: "bob"}) { id }"#.to_owned(),
        set_role("bob", "VIEWER"),
        set_role("bob", "ADMIN"),
        r#"removeMember(userId: "bob") { id }"#.to_owned(),
    ];
    let outcomes =
        busy.outcomes(steps.iter().cycle().take(23).map(|step| (Client::clone(&busy.org), step.clone()))).await;
    assert!(outcomes.iter().all(|outcome| ["OK", "NOT_FOUND", "CONFLICT ALREADY_MEMBER"].contains(&outcome.as_str())));

    let events = busy.org.read("organizationAuditEvents(limit: 500) { eventType targetUserId metadata }").await;
    let mut role = json!(null);
    for event in events.as_array().unwrap().iter().rev().filter(|event| event["targetUserId"] == "bob") {
        let (kind, details) = (&event["eventType"], &event["metadata"]);
        assert_eq!(role.is_null(), kind == "MEMBER_JOINED", "{events}");
        assert!(kind != "ROLE_CHANGED" || details["oldRole"] == role, "{events}");
        role = details[if kind == "MEMBER_JOINED" { "role" } else { "newRole" }].clone();
    }
    let members = busy.org.read("organization { members { role } }").await;
    assert_eq!(pluck(&members["members"], "role")[1], role);
    busy.app.assert_consistent(&busy.org).await;
}

#[tokio::test]
async fn nobody_is_refused_for_a_neighbour_that_does_not_commit() {
    let busy = Busy::start().await;
    busy.mongo.fail("commitTransaction", doc! { "errorCode": 365 }).await;
    let add = r#"inviteMember(input: {targetUserId: "bob"}) { id }"#;
    let outcomes = join_all((0..20).map(|_| busy.org.tries(add))).await;
    assert_eq!(tally(&outcomes), [("UNAVAILABLE", 20)]);
}

#[tokio::test]
async fn a_directorys_first_sync_takes_each_user_name_once() {
    let busy = Busy::start().await;
    let scim = busy.org.connect_directory().await;
    let create = |n: usize| scim.tries("POST", "/Users", json!({ "userName": format!("u{}@acme.example", n / 2) }));
    // A directory has four requests at work at a time.
    let outcomes = sorted(busy.queued(4, (0..20).map(create)).await);
    assert_eq!(tally(&outcomes), [("201", 10), ("409 uniqueness", 10)]);
}

#[tokio::test]
async fn requests_that_are_dropped_in_the_queue_hold_up_no_other() {
    let busy = Busy::start().await;
    let add = |n: usize| Box::pin(busy.org.tries(gql!(r#"inviteMember(input: {targetUserId: "u#0"}) { id }"#, n)));
    let lock = busy.mongo.database.lock(&busy.org).await;
    let (mut staying, mut leaving) = (join_all((0..10).map(add)), join_all((10..20).map(add)));
    tokio::select! {
        outcomes = futures_util::future::join(&mut staying, &mut leaving) => panic!("they ended as {outcomes:?}"),
        () = busy.org.until_waiting(19) => drop(leaving),
    }
    lock.release().await;
    assert_eq!(tally(&staying.await), [("OK", 10)]);
    busy.org.add("last", "MEMBER").await;
    busy.app.assert_consistent(&busy.org).await;
}

#[tokio::test]
async fn a_crowd_on_two_instances_all_joins() {
    let one = App::with(&["--no-dispatcher"]).await;
    let (two, org) = (one.second_instance(&["--no-dispatcher"]).await, one.org("ada").await);
    let token = org.link(100).await;
    let join = async |n: usize| [&one, &two][n % 2].user(&format!("u{n}")).accepts(&token).await;
    let outcomes: Vec<_> = stream::iter(0..100).map(join).buffer_unordered(32).collect().await;
    assert_eq!(tally(&outcomes), [("OK", 100)]);
    one.assert_consistent(&org).await;
}
