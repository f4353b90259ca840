//! An instance answers from the rosters in its memory, and no answer shows it.

use bson::{Document, doc, oid::ObjectId};
use serde_json::{Value, json};

use crate::support::{App, Client, HOUR, MINUTE, Org, eventually, is_sharded_run, length, text};

const EAGER: &[&str] = &["--no-dispatcher", "--reuse-eagerly"];
const WITHOUT_REUSE: &[&str] = &["--no-dispatcher", "--reuse-mib", "0"];
/// More than an instance needs to count one organization's reads, and less than any roster.
const SMALLEST_ROSTER: usize = 1024;

async fn reused_bytes(instance: &Client) -> usize {
    let metrics = text(&instance.service().get("/metrics").await.body);
    metrics.lines().find_map(|line| line.strip_prefix("orgs_reused_bytes ")).unwrap().parse().unwrap()
}

/// For an instance that has read no other organization.
async fn until_reused(org: &Org) {
    eventually("a roster is in memory", async || {
        org.authorize("ada", None, None).await;
        reused_bytes(org).await > SMALLEST_ROSTER
    })
    .await;
}

/// What each way in says about bob.
async fn answers(org: &Org) -> Value {
    let member = "userId name role suspendedAt permissions customRoles { name permissions } teams { name }";
    let question = |kind: &str, id: &str| json!({ "resource": { "type": kind, "id": id } });
    let batch = json!({
        "subject": { "type": "user", "id": "bob" },
        "action": { "name": "MANAGE_ORDERS" },
        "evaluations": [question("organization", &org.id), question("malet", "stall")],
    });
    json!([
        org.authorize("bob", Some("MANAGE_ORDERS"), None).await,
        org.authorize("bob", Some("MANAGE_ORDERS"), Some("stall")).await,
        org.service().post("/access/v1/evaluations", &batch).await.body,
        org.query(format!("organization {{ members {{ {member} }} }}")).await.body["data"],
        org.as_user("bob").query(format!("organization {{ viewerMembership {{ {member} }} }}")).await.body["data"],
    ])
}

#[tokio::test]
async fn whatever_another_instance_changes_shows_in_the_very_next_answer() {
    let plain = App::with(WITHOUT_REUSE).await;
    let (reusing, org) = (plain.second_instance(EAGER).await, plain.org("ada").await);
    let (bob, warm) = (org.add("bob", "MEMBER").await, org.at(&reusing.anonymous));
    org.own_malet("stall").await;
    let role = org.does(r#"createCustomRole(input: {name: "Clerk", permissions: [MANAGE_ORDERS]}) { id }"#).await;
    let team = org.does(r#"createTeam(input: {name: "Floor", permissions: [MANAGE_ORDERS]}) { id }"#).await;
    let (role, team) = (&role["id"], &team["id"]);
    let named_bob = bob.with("x-user-name", "Bob Stone");
    let changes = [
        (&*org, gql!(r#"setMemberCustomRoles(userId: "bob", roleIds: [$0]) { id }"#, role)),
        (&*org, gql!("updateCustomRole(input: {roleId: $0, permissions: [VIEW_ANALYTICS]}) { id }", role)),
        (&*org, gql!(r#"addTeamMember(teamId: $0, userId: "bob") { id }"#, team)),
        (&*org, gql!(r#"updateTeam(input: {teamId: $0, maletIds: ["stall"]}) { id }"#, team)),
        // A new name has no audit event, so only the stamp tells of it.
        (&named_bob, gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id)),
        (&*org, gql!(r#"suspendMember(userId: "bob") { id }"#)),
        (&*org, gql!(r#"reinstateMember(userId: "bob") { id }"#)),
        (&*org, gql!(r#"updateMemberRole(input: {userId: "bob", role: ADMIN}) { id }"#)),
        (&*org, gql!(r#"removeMember(userId: "bob") { id }"#)),
    ];
    for (author, change) in changes {
        until_reused(&warm).await;
        let before = answers(&warm).await;
        assert_eq!(before, answers(&org).await, "before {change}");
        author.does(&change).await;
        let after = answers(&warm).await;
        assert_eq!(after, answers(&org).await, "after {change}");
        assert_ne!(after, before, "{change} shows nowhere");
    }
    assert_eq!(reused_bytes(&plain.anonymous).await, 0);
}

#[tokio::test]
async fn a_busy_organization_is_answered_from_its_own_document_and_a_quiet_one_takes_no_memory() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    let before = answers(&org).await;
    assert!(reused_bytes(&org).await < SMALLEST_ROSTER);

    until_reused(&org).await;
    // `mongos` has no profiler.
    if !is_sharded_run() {
        let commands = app.database.profile(async { assert_eq!(answers(&org).await, before) }).await;
        let reads = |name: &str| commands.iter().filter(|one| one.get_str("ns").unwrap().ends_with(name)).count();
        assert_eq!([reads(".organizations"), reads(".memberships")], [5, 0]);
    }
    assert_eq!(answers(&org).await, before);
}

#[tokio::test]
async fn a_membership_in_memory_ends_by_the_clock_and_a_mutation_answers_with_what_it_wrote() {
    let app = App::with(EAGER).await;
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    let end = (app.now() + MINUTE / 2).to_string();
    org.does(gql!(r#"setMembershipExpiry(userId: "bob", expiresAt: $0) { id }"#, end)).await;
    until_reused(&org).await;

    let renaming = gql!("switchOrganization(orgId: $0) { membership { organization { members { name } } } }", org.id);
    let renamed = org.with("x-user-name", "Ada Okafor").does(renaming).await;
    assert_eq!(renamed["membership"]["organization"]["members"][0]["name"], "Ada Okafor");

    until_reused(&org).await;
    assert_eq!(org.authorize("bob", None, None).await["allowed"], true);
    app.pass(MINUTE / 2);
    assert_eq!(org.authorize("bob", None, None).await["allowed"], false);
}

#[tokio::test]
async fn an_older_instances_change_and_a_restored_backup_show_at_once_and_an_edit_by_hand_within_a_minute() {
    let app = App::with(EAGER).await;
    let org = app.org("ada").await;
    org.add("bob", "ADMIN").await;
    let (own, bob) = (doc! { "_id": org.stored_id() }, doc! { "organizationId": org.stored_id(), "userId": "bob" });
    let set = async |collection: &str, filter: &Document, fields: Document| {
        app.database.collection(collection).update_one(filter.clone(), doc! { "$set": fields }).await.unwrap();
    };
    let role = async || text(&org.authorize("bob", None, None).await["role"]);
    let backup = app.database.find("organizations", own.clone()).await.remove(0);

    until_reused(&org).await;
    set("memberships", &bob, doc! { "role": "VIEWER" }).await;
    set("organizations", &own, doc! { "auditHash": "moved by an instance that knows no stamp" }).await;
    assert_eq!(role().await, "VIEWER");

    until_reused(&org).await;
    set("memberships", &bob, doc! { "role": "ADMIN" }).await;
    set("organizations", &own, backup).await;
    assert_eq!(role().await, "ADMIN");

    until_reused(&org).await;
    set("memberships", &bob, doc! { "role": "MEMBER" }).await;
    assert_eq!(role().await, "ADMIN");
    app.pass(MINUTE);
    assert_eq!(role().await, "MEMBER");

    until_reused(&org).await;
    app.pass(HOUR);
    set("memberships", &bob, doc! { "joinedAt": "damaged" }).await;
    for _ in 0..20 {
        assert!(org.allows("ada", "DELETE_ORG").await);
    }
    assert!(reused_bytes(&org).await < SMALLEST_ROSTER);
    set("organizations", &own, doc! { "stamp": 0.5, "membersCount": "damaged" }).await;
    assert!(org.allows("ada", "DELETE_ORG").await);
}

#[tokio::test]
async fn a_roster_that_nobody_asks_for_leaves_the_memory() {
    let app = App::with(&["--reuse-eagerly"]).await;
    until_reused(&app.org("ada").await).await;
    app.pass(2 * MINUTE);
    eventually("it is gone", async || reused_bytes(&app.anonymous).await == 0).await;
}

#[tokio::test]
async fn rosters_stay_within_their_memory_and_those_that_do_not_fit_are_read_as_ever() {
    const MEMBERS: usize = 250;
    let app = App::with(&[EAGER, &["--reuse-mib", "1"]].concat()).await;
    let mut orgs = Vec::new();
    for _ in 0..12 {
        let org = app.org("ada").await;
        let owner = app.database.find("memberships", doc! { "organizationId": org.stored_id() }).await.remove(0);
        let others = (1..MEMBERS).map(|number| {
            let (mut member, user) = (owner.clone(), format!("user-{number}"));
            member.extend(doc! { "_id": ObjectId::new(), "memberKey": format!("{}:{user}", org.id), "userId": user, "role": "VIEWER" });
            member
        });
        app.database.collection("memberships").insert_many(others).await.unwrap();
        orgs.push(org);
    }
    let mut rounds = 0;
    eventually("several rosters are in memory, after a few rounds", async || {
        for org in &orgs {
            assert_eq!(org.authorize("user-249", None, None).await["role"], "VIEWER");
        }
        let bytes = reused_bytes(&app.anonymous).await;
        assert!(bytes <= 1 << 20, "{bytes}");
        rounds += 1;
        rounds > 5 && bytes > 1 << 18
    })
    .await;
    assert_eq!(length(&orgs[0].read("organization { members { id } }").await["members"]), MEMBERS);
}
