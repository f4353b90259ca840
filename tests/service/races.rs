//! Each invariant, raced across two instances.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use bson::doc;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::{App, Client, DnsServer, Nest, Receiver, length, pluck, tally, text};

const ROUNDS: usize = 10;

async fn pair(flags: &[&str]) -> [App; 2] {
    let flags = &[flags, &["--reuse-eagerly"]].concat();
    let one = App::with(flags).await;
    let two = one.second_instance(flags).await;
    [one, two]
}

/// Sends the mutations at once, to the instances in turn, and gives their outcomes sorted.
async fn race(apps: &[App; 2], entrants: impl IntoIterator<Item = (Client, String)>) -> Vec<String> {
    let run = |(index, (client, mutation)): (usize, (Client, String))| async move {
        client.via(&apps[index % 2].anonymous).tries(mutation).await
    };
    let mut outcomes = join_all(entrants.into_iter().enumerate().map(run)).await;
    outcomes.sort();
    outcomes
}

fn accept(token: &str) -> String {
    gql!("acceptInvitation(token: $0) { id }", token)
}

#[tokio::test]
async fn two_owners_cannot_both_go() {
    let apps = pair(&[]).await;
    for round in 0..3 * ROUNDS {
        let org = apps[0].org("ada").await;
        let bob = org.add("bob", "ADMIN").await;
        org.set_role("bob", "OWNER").await;
        let (mutation, targets) = match round % 3 {
            0 => ("updateMemberRole(input: {userId: $0, role: MEMBER}) { id }", ["bob", "ada"]),
            1 => ("removeMember(userId: $0) { id }", ["bob", "ada"]),
            _ => ("removeMember(userId: $0) { id }", ["ada", "bob"]),
        };
        let outcomes =
            race(&apps, [(Client::clone(&org), gql!(mutation, targets[0])), (bob, gql!(mutation, targets[1]))]).await;
        assert_eq!(outcomes.iter().filter(|outcome| *outcome == "OK").count(), 1, "{outcomes:?}");
        apps[0].assert_consistent(&org).await;
    }
}

#[tokio::test]
async fn a_manager_who_is_being_demoted_does_nothing_after_it_and_cannot_undo_it() {
    let apps = pair(&[]).await;
    for _ in 0..ROUNDS {
        let org = apps[0].org("ada").await;
        let admin = org.add("bob", "ADMIN").await;
        let attempts = [
            "createInviteLink(input: {role: ADMIN}) { id }",
            r#"updateMemberRole(input: {userId: "bob", role: ADMIN}) { id }"#,
        ];
        let mut entrants: Vec<_> = (0..8).map(|n| (admin.clone(), attempts[n / 2 % 2].to_owned())).collect();
        entrants.insert(
            2,
            (Client::clone(&org), r#"updateMemberRole(input: {userId: "bob", role: VIEWER}) { id }"#.into()),
        );
        race(&apps, entrants).await;

        assert_eq!(org.authorize("bob", None, None).await["role"], "VIEWER");
        assert_eq!(org.read("inviteLinks { id }").await, json!([]));
        assert_eq!(org.read("organizationAuditEvents(limit: 1) { actorId }").await[0]["actorId"], "ada");
    }
}

#[tokio::test]
async fn a_read_begun_after_a_removal_never_sees_the_old_rights_while_queries_are_shared() {
    let apps = pair(&[]).await;
    let (org, is_done) = (apps[0].org("ada").await, AtomicBool::new(false));
    let elsewhere = org.at(&apps[1].anonymous);
    let load = join_all((0..12).map(|_| async {
        for _ in (0..100_000).take_while(|_| !is_done.load(SeqCst)) {
            elsewhere.allows("bob", "MANAGE_MEMBERS").await;
        }
    }));
    let removals = async {
        for _ in 0..4 * ROUNDS {
            let bob = org.add("bob", "ADMIN").await.via(&elsewhere);
            assert!(elsewhere.allows("bob", "MANAGE_MEMBERS").await);
            org.does(r#"removeMember(userId: "bob") { id }"#).await;
            let (is_allowed, read) =
                tokio::join!(elsewhere.allows("bob", "MANAGE_MEMBERS"), bob.query("pendingInvitations { id }"));
            assert_eq!((is_allowed, read.outcome().as_str()), (false, "FORBIDDEN MANAGE_MEMBERS"));
        }
        is_done.store(true, SeqCst);
    };
    tokio::join!(load, removals);
}

#[tokio::test]
async fn a_user_joins_once_by_however_many_routes_and_each_join_is_one_event_and_one_webhook() {
    let (apps, receiver) = (pair(&[]).await, Receiver::start().await);
    let org = apps[0].org("ada").await;
    let ((webhook, _), link) = (org.subscribe(&receiver, "MEMBER_JOINED").await, org.link(1000).await);
    for round in 0..ROUNDS {
        let user = format!("u{round}");
        let (client, token) = (apps[0].user(&user), org.invite(&format!("{user}@example.com")).await);
        let add = (Client::clone(&org), gql!("inviteMember(input: {targetUserId: $0}) { id }", user));
        let outcomes = race(
            &apps,
            [(client.clone(), accept(&link)), (client.clone(), accept(&link)), (client, accept(&token)), add],
        )
        .await;
        assert_eq!(tally(&outcomes), [("CONFLICT ALREADY_MEMBER", 3), ("OK", 1)]);
    }
    apps[0].assert_consistent(&org).await;
    assert_eq!((length(&org.deliveries(&webhook).await), receiver.wait_for(ROUNDS).await.len()), (ROUNDS, ROUNDS));
}

#[tokio::test]
async fn a_link_admits_exactly_its_uses_and_an_address_is_invited_once() {
    let apps = pair(&[]).await;
    let org = apps[0].org("ada").await;
    let link = org.link(7).await;
    let outcomes = race(&apps, (0..24).map(|n| (apps[0].user(&format!("u{n}")), accept(&link)))).await;
    assert_eq!(tally(&outcomes), [("CONFLICT INVITATION_USED", 17), ("OK", 7)]);

    let outcomes =
        race(&apps, vec![(Client::clone(&org), r#"sendInvitation(email: "bob@example.com") { id }"#.to_owned()); 8])
            .await;
    assert_eq!(tally(&outcomes), [("CONFLICT ALREADY_INVITED", 7), ("OK", 1)]);
    apps[0].assert_consistent(&org).await;
}

#[tokio::test]
async fn seat_and_malet_limits_are_exact() {
    let payments = Nest::start().await;
    payments.plan("starter", Some(4), Some(2));
    let apps = pair(&["--payments-addr", &payments.address]).await;
    let org = apps[0].org("ada").await;
    let link = org.link(100).await;
    let join = |n: usize| match n / 2 % 2 {
        0 => (apps[0].user(&format!("u{n}")), accept(&link)),
        _ => (Client::clone(&org), gql!(r#"inviteMember(input: {targetUserId: "u#0"}) { id }"#, n)),
    };
    assert_eq!(tally(&race(&apps, (0..12).map(join)).await), [("LIMIT_EXCEEDED 4", 9), ("OK", 3)]);

    join_all((0..8).map(|n| format!("m{n}")).map(async |malet| org.register(&malet, "USER", "ada").await)).await;
    let transfer = |n| {
        (Client::clone(&org), gql!(r#"transferMaletToOrganization(maletId: "m#0", targetOrgId: $1) { id }"#, n, org.id))
    };
    assert_eq!(tally(&race(&apps, (0..8).map(transfer)).await), [("LIMIT_EXCEEDED 2", 6), ("OK", 2)]);
    apps[0].assert_consistent(&org).await;
}

#[tokio::test]
async fn a_malet_is_counted_once_wherever_it_ends_up_and_never_in_a_deleted_organization() {
    let apps = pair(&[]).await;
    for round in 0..ROUNDS {
        let (orgs, malet) = (join_all((0..3).map(|_| apps[0].org("ada"))).await, format!("m{round}"));
        orgs[0].own_malet(&malet).await;
        let transfer =
            |to: usize| gql!("transferMaletToOrganization(maletId: $0, targetOrgId: $1) { id }", malet, orgs[to].id);
        let mutations =
            [transfer(1), transfer(2), gql!("deleteOrganization(id: $0) { id }", orgs[2].id), transfer(0), transfer(2)];
        race(&apps, mutations.map(|mutation| (apps[0].user("ada"), mutation))).await;

        let counts = join_all(orgs.iter().map(|org| org.read("organization { maletsCount }"))).await;
        assert_eq!(counts.iter().filter_map(|org| org["maletsCount"].as_u64()).sum::<u64>(), 1, "{counts:?}");
        apps[0].assert_consistent(&orgs[0]).await;
        apps[0].assert_consistent(&orgs[1]).await;
    }
}

#[tokio::test]
async fn foundings_at_once_make_one_organization_per_user_name_or_slug() {
    let apps = pair(&[]).await;
    let same = |user: &str, mutation: &str| vec![(apps[0].user(user), mutation.to_owned()); 10];
    assert_eq!(tally(&race(&apps, same("ada", r#"ensureOrganization(name: "Store") { id }"#)).await), [("OK", 10)]);
    assert_eq!(apps[0].database.count("organizations", doc! {}).await, 1);

    let create = r#"createOrganization(input: {name: "Shop"}) { id }"#;
    assert_eq!(tally(&race(&apps, same("bob", create)).await), [("CONFLICT NAME_TAKEN", 9), ("OK", 1)]);
    let many = |mutation: &'static str| {
        (0..10).map(|n| apps[0].user(&format!("u{n}"))).map(move |client| (client, mutation.to_owned()))
    };
    assert_eq!(tally(&race(&apps, many(r#"createOrganization(input: {name: "Bar"}) { id }"#)).await), [("OK", 10)]);
    assert_eq!(
        tally(&race(&apps, many(r#"createOrganization(input: {name: "N", slug: "wanted"}) { id }"#)).await),
        [("CONFLICT SLUG_TAKEN", 9), ("OK", 1)]
    );
}

#[tokio::test]
async fn two_organizations_cannot_verify_one_host() {
    let dns = DnsServer::start().await;
    let apps = pair(&["--dns-server", &dns.address]).await;
    let orgs = [apps[0].org("ada").await, apps[0].org("bob").await];
    for round in 0..ROUNDS {
        for org in &orgs {
            dns.publish_record(
                &org.does(gql!(r#"addOrganizationDomain(host: "h#0.example") { txtName txtValue }"#, round)).await,
            );
        }
        let verify = gql!(r#"verifyOrganizationDomain(host: "h#0.example") { host }"#, round);
        assert_eq!(
            race(&apps, orgs.iter().map(|org| (Client::clone(org), verify.clone()))).await,
            ["CONFLICT DOMAIN_TAKEN", "OK"]
        );
    }
}

#[tokio::test]
async fn paging_neither_skips_nor_repeats_while_others_come_and_go() {
    let apps = pair(&[]).await;
    let org = apps[0].org("ada").await;
    for n in 0..20 {
        org.add(&format!("stays{n}"), "MEMBER").await;
        org.add(&format!("goes{n}"), "MEMBER").await;
    }
    let churn = (0..20).flat_map(|n| {
        [
            gql!(r#"removeMember(userId: "goes#0") { id }"#, n),
            gql!(r#"inviteMember(input: {targetUserId: "new#0"}) { id }"#, n),
        ]
    });
    let walk = async {
        let (mut seen, mut after) = (Vec::new(), Value::Null);
        for _ in 0..100 {
            let page = org.read(gql!("organization { page: membersConnection(first: 2, after: $0) { nodes { userId } pageInfo { endCursor hasNextPage } } }", after)).await;
            seen.extend(pluck(&page["page"]["nodes"], "userId").as_array().unwrap().iter().map(text));
            after = page["page"]["pageInfo"]["endCursor"].clone();
            if page["page"]["pageInfo"]["hasNextPage"] == false {
                break;
            }
        }
        seen
    };
    let (outcomes, seen) = tokio::join!(race(&apps, churn.map(|mutation| (Client::clone(&org), mutation))), walk);
    assert_eq!(tally(&outcomes), [("OK", 40)]);
    assert_eq!(seen.iter().filter(|user| user.starts_with("stays")).count(), 20);
    assert_eq!(seen.iter().collect::<std::collections::HashSet<_>>().len(), seen.len());
}

#[tokio::test]
async fn the_same_event_published_at_once_is_delivered_once() {
    let (apps, receiver) = (pair(&[]).await, Receiver::start().await);
    let org = apps[0].org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let event = json!({ "id": "order-1", "type": "ORDER_CREATED", "organizationId": org.id, "data": {} });
    for reply in join_all((0..12).map(async |n| apps[n % 2].service().post("/internal/events", &event).await)).await {
        assert_eq!((reply.status, reply.body), (202, json!({ "id": "order-1", "deliveries": 1 })));
    }
    assert_eq!(length(&org.deliveries(&webhook).await), 1);
}

#[tokio::test]
async fn instances_may_start_at_once_on_a_new_database() {
    let database = crate::support::Database::fresh().await;
    let apps = join_all((0..3).map(|_| App::on(database.clone(), &[]))).await;
    for app in apps {
        app.unwrap().org("ada").await;
    }
    assert_eq!(database.find("meta", doc! {}).await[0].get_i32("version").unwrap(), 3);
}
