//! A seeded mix of every kind of change, sent in waves to two organizations. Afterwards, replaying each audit log must
//! give the stored state, and each event's actor must have had the right at that point.
//!
//! `ORGS_TEST_MIX_SEEDS=0..20` runs more seeds. A seed fixes the choices, and the machine decides how they interleave.
//! With `ORGS_TEST_SHARDED` it runs on two shards, while chunks move and one shard is slow.

mod replay;
mod requests;

use std::collections::BTreeSet;

use bson::doc;
use futures_util::{
    StreamExt,
    future::{OptionFuture, join_all},
    stream,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use self::{replay::State, requests::Scene};
use crate::support::{
    App, Database, DnsServer, FaultyMongo, Org, Receiver, Shards, Turmoil, eventually, is_sharded_run,
};

const WAVES: usize = 12;
const A_WAVE: usize = 150;
const AT_ONCE: usize = 32;

/// Nothing in the mix causes these. They need days to pass, or begin or end the organization.
const LEFT_OUT: [&str; 6] =
    ["ORG_DELETED", "ORG_RESTORED", "OWNER_ASSIGNED", "ORG_IMPORTED", "WEBHOOK_DISABLED", "WEBHOOK_REDELIVERED"];

/// Queues more changes than one group takes, all of which can share a commit.
async fn fill_a_group(app: &App, org: &Org) {
    join_all((0..30).map(async |n| org.add(&format!("guest{n}"), "MEMBER").await)).await;
    let lock = app.database.lock(org).await;
    let changes = (0..30).flat_map(|n| {
        [
            gql!(r#"addMember(userId: "visitor#0", role: VIEWER) { id }"#, n),
            gql!(r#"removeMember(userId: "guest#0") { id }"#, n),
            gql!(r#"sendInvitation(email: "first#0@example.com") { id }"#, n),
            gql!(r#"updateOrganization(input: {tagline: "Take #0"}) { id }"#, n),
        ]
    });
    let mut changes = changes.map(async |change| org.does(change).await);
    tokio::join!(changes.next().unwrap(), async {
        lock.is_met().await;
        tokio::join!(join_all(changes), async {
            org.until_waiting(119).await;
            lock.release().await;
        })
    });
    assert_eq!(app.database.commit_sizes(org).await.into_iter().max(), Some(100));
}

/// Makes the changes that need a long run-up, which random requests reach only now and then.
async fn make_rare_changes(org: &Org, dns: &DnsServer) {
    let (kim, scim) = (org.welcome("kim", "Kim", "kim@example.com").await, org.connect_directory().await);
    let record = scim.hire("kim@example.com").await;
    org.map_group(&scim.group("Staff", &[&record]).await, "role: MEMBER").await;
    org.does(r#"suspendMember(userId: "kim") { id }"#).await;
    for active in [false, true] {
        scim.set_active(&record, active).await;
    }
    dns.publish_record(&org.does(r#"addOrganizationDomain(host: "shop.example") { txtName txtValue }"#).await);
    let team = org.does(r#"createTeam(input: {name: "Kitchen"}) { id }"#).await["id"].take();
    let role = org.does(r#"createCustomRole(input: {name: "Clerk", permissions: []}) { id }"#).await["id"].take();
    let steps = r#"reinstateMember(userId: "kim") { id } releaseFromDirectory(userId: "kim") { id }
        addTeamMember(teamId: $0, userId: "kim") { id } updateTeamMemberRole(teamId: $0, userId: "kim", role: LEAD) { id }
        setMemberCustomRoles(userId: "kim", roleIds: [$1]) { id }
        verifyOrganizationDomain(host: "shop.example") { host } setDomainJoinRole(host: "shop.example", role: VIEWER) { host }
        transferOwnership(userId: "kim") { id }"#;
    org.does(gql!(steps, team, role)).await;
    let manages = "permissions: [MANAGE_MEMBERS]";
    let (rotated, adopted, _paused) =
        (kim.create_key(manages).await, kim.create_key(manages).await, kim.create_key(manages).await);
    kim.does(r#"transferOwnership(userId: "u0") { id }"#).await;
    org.rotate_key(&rotated, 60).await.does("createInviteLink(input: {}) { id }").await;
    org.does(gql!("adoptApiKey(keyId: $0) { id }", adopted.id)).await;
    org.erase("kim", &[]).await;
    org.until_erased("kim").await;
}

/// Gives the kinds of event that came up.
async fn run(seed: u64, instances: usize) -> BTreeSet<String> {
    if !is_sharded_run() {
        return run_on(&FaultyMongo::start().await.database, seed, instances).await;
    }
    let shards = Shards::start().await;
    shards.database.shard().await;
    run_on(&shards.database, seed, instances).await
}

async fn run_on(database: &Database, seed: u64, instances: usize) -> BTreeSet<String> {
    let (dns, receiver) = (DnsServer::start().await, Receiver::start().await);
    let flags = ["--dns-server", &dns.address, "--reuse-eagerly"];
    let mut apps = vec![App::on(database.clone(), &flags).await.unwrap()];
    for _ in 1..instances {
        apps.push(apps[0].second_instance(&flags).await);
    }
    let mut random = StdRng::seed_from_u64(seed);
    let orgs = [apps[0].org("u0").await, apps[0].org("u0").await];
    fill_a_group(&apps[0], &orgs[0]).await;
    make_rare_changes(&orgs[1], &dns).await;

    let turmoil = is_sharded_run().then(|| Turmoil::in_database(database, seed));
    for _ in 0..WAVES {
        let scenes = [
            Scene::of(database, &orgs, 0, &dns, &receiver).await,
            Scene::of(database, &orgs, 1, &dns, &receiver).await,
        ];
        let requests = (0..A_WAVE).map(|_| {
            let (scene, app) = (&scenes[random.random_range(0..2)], &apps[random.random_range(0..instances)]);
            scene.request(&app.anonymous, &mut random)
        });
        let mut replies = stream::iter(requests).buffer_unordered(AT_ONCE);
        while let Some(reply) = replies.next().await {
            let is_mistake = reply.body.to_string().contains("The query is not valid");
            assert!(
                reply.status != 500 && !reply.body.to_string().contains("INTERNAL") && !is_mistake,
                "seed {seed}: {reply:?}"
            );
        }
        let is_quiet = async || {
            let erasures = database.count("erasures", doc! { "status": "RUNNING" }).await;
            let unbound = database.count("directory_users", doc! { "isPending": true }).await;
            erasures + unbound + database.count("directory_pending", doc! {}).await == 0
        };
        eventually("the background work is done", is_quiet).await;
    }

    OptionFuture::from(turmoil.map(Turmoil::end)).await;
    database.assert_in_order().await;

    let mut kinds = BTreeSet::new();
    for org in &orgs {
        let (mut log, mut state) =
            (database.find("org_audit_events", doc! { "organizationId": org.stored_id() }).await, State::default());
        log.sort_by_key(|event| event.get_i64("sequence").unwrap());
        for event in &log {
            state.replay(event).unwrap_or_else(|fault| panic!("seed {seed}: {fault}: {event} in {state:#?}"));
            kinds.insert(event.get_str("eventType").unwrap().to_owned());
        }
        assert_eq!(state.data, replay::stored(database, org).await, "seed {seed}");
        org.assert_consistent(database).await;
    }
    kinds
}

async fn holds_on(instances: usize) {
    let seeds = std::env::var("ORGS_TEST_MIX_SEEDS").unwrap_or("0..1".into());
    let (first, end) = seeds.split_once("..").expect("ORGS_TEST_MIX_SEEDS is a range, such as 0..20");
    let mut missing: BTreeSet<_> = orgs_core::audit::AuditEventType::ALL.iter().map(ToString::to_string).collect();
    missing.retain(|kind| !LEFT_OUT.contains(&kind.as_str()));
    // A rare kind may not come up with one seed, so a few more follow until each has.
    let (first, end): (u64, u64) = (first.parse().unwrap(), end.parse().unwrap());
    for seed in first..end + 4 {
        if seed < end || !missing.is_empty() {
            missing = &missing - &run(seed, instances).await;
            println!("after seed {seed}, these kinds have not come up: {missing:?}");
        }
    }
    assert_eq!(missing, BTreeSet::new(), "these kinds of change never went through");
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn the_log_of_a_mix_on_one_instance_gives_the_stored_state_and_each_actor_had_the_right() {
    holds_on(1).await;
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn the_log_of_a_mix_on_two_instances_gives_the_stored_state_and_each_actor_had_the_right() {
    holds_on(2).await;
}
