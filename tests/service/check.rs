//! `orgs check`, on the kinds of damage that a bad restore or an edit by hand leaves.

use std::cell::Cell;

use bson::{Document, doc};
use serde_json::{Value, json};

use crate::support::{App, Database, Org, Receiver, Release, orgs_command, text};

async fn start() -> App {
    App::with(&["--no-dispatcher"]).await
}

/// The exit code, and what is printed about this organization.
async fn findings(app: &App, arguments: &[&str], org: &Org) -> (i32, Vec<String>) {
    let (code, printed) = app.database.run(arguments).await;
    let lines = printed.lines().filter(|line| line.starts_with(&org.id));
    (code, lines.map(|line| line.split_once(": ").unwrap().1.to_owned()).collect())
}

/// Some of an organization's documents, as a dump has caught them.
struct Copy(&'static str, Document, Vec<Document>);

impl Copy {
    async fn of(app: &App, collection: &'static str, org: &Org) -> Self {
        let filter = doc! { if collection == "organizations" { "_id" } else { "organizationId" }: org.stored_id() };
        Self(collection, filter.clone(), app.database.find(collection, filter).await)
    }

    async fn restore(self, app: &App) {
        app.database.collection(self.0).delete_many(self.1).await.unwrap();
        app.database.collection(self.0).insert_many(self.2).await.unwrap();
    }
}

async fn edit(app: &App, collection: &str, filter: Document, fields: Document) {
    let edited = app.database.collection(collection).update_one(filter, doc! { "$set": fields }).await.unwrap();
    assert_eq!(edited.modified_count, 1);
}

async fn newest_event(org: &Org) -> (Value, Value) {
    let event = org.read("organizationAuditEvents(limit: 1) { eventType actorId metadata }").await[0].take();
    assert_eq!(event["actorId"], "system");
    let metadata =
        event["metadata"].as_str().map_or(event["metadata"].clone(), |text| serde_json::from_str(text).unwrap());
    (event["eventType"].clone(), metadata)
}

#[tokio::test]
async fn a_log_that_is_ahead_of_its_head_is_named_and_repaired_and_no_member_is_touched() {
    let app = start().await;
    let (org, sound) = (app.org("ada").await, app.org("zoe").await);
    for (user, role) in [("bob", "ADMIN"), ("cy", "ADMIN"), ("di", "MEMBER")] {
        org.add(user, role).await;
    }
    let own = Copy::of(&app, "organizations", &org).await;
    org.add("eve", "VIEWER").await;
    org.set_role("di", "VIEWER").await;
    let members = Copy::of(&app, "memberships", &org).await;
    org.set_role("bob", "MEMBER").await;
    org.does(r#"removeMember(userId: "cy") { id }"#).await;
    org.add("fay", "ADMIN").await;
    let (stored_members, events) = (members.2.clone(), Copy::of(&app, "org_audit_events", &org).await.2);
    own.restore(&app).await;
    members.restore(&app).await;
    assert_ne!(org.tries(r#"addMember(userId: "gus", role: VIEWER) { id }"#).await, "OK");

    let expected = |remedy: &str| {
        let contradicts = |user: &str, how: &str| format!("the member {user:?} contradicts the log: {how}");
        vec![
            format!("its head is event 4, and its log goes on to event 9 [{remedy}]"),
            format!("membersCount is 4, and should be 5 [{remedy}]"),
            contradicts("bob", r#"their role is "ADMIN", and the log says "MEMBER""#),
            contradicts("cy", "they were removed, and are still a member"),
            contradicts("fay", "they should be a member, and are not"),
        ]
    };
    assert_eq!(findings(&app, &["check"], &org).await, (1, expected("repairable")));
    assert_eq!(findings(&app, &["check"], &sound).await, (1, vec![]));
    assert_eq!(findings(&app, &["check", "--repair"], &org).await, (1, expected("repaired")));

    app.database.assert_in_order().await;
    assert_eq!(Copy::of(&app, "memberships", &org).await.2, stored_members);
    let after = Copy::of(&app, "org_audit_events", &org).await.2;
    assert!(after.len() == 10 && events.iter().all(|event| after.contains(event)));
    let told = json!({ "head": { "old": 4, "new": 9 }, "contradictingMembers": ["bob", "cy", "fay"], "membersCount": { "old": 4, "new": 5 } });
    assert_eq!(newest_event(&org).await, (json!("ORG_UPDATED"), json!({ "repaired": told })));
    org.add("gus", "VIEWER").await;
    assert_eq!(org.read("verifyAuditLog { intact }").await["intact"], true);
}

#[tokio::test]
async fn members_who_agree_with_every_kind_of_event_past_the_head_are_not_named() {
    let app = start().await;
    let org = app.org("ada").await;
    let (own, mut ids) = (Copy::of(&app, "organizations", &org).await, Vec::new());
    for name in ["Floor", "Cellar"] {
        ids.push(text(&org.does(gql!("createTeam(input: {name: $0}) { id }", name)).await["id"]));
        ids.push(text(
            &org.does(gql!("createCustomRole(input: {name: $0, permissions: []}) { id }", name)).await["id"],
        ));
    }
    let steps = r#"a: addMember(userId: "bob", role: MEMBER) { id } b: addMember(userId: "cy", role: MEMBER) { id }
        c: addTeamMember(teamId: $0, userId: "bob") { id } d: addTeamMember(teamId: $2, userId: "bob") { id }
        updateTeamMemberRole(teamId: $0, userId: "bob", role: LEAD) { id } setMemberCustomRoles(userId: "bob", roleIds: [$3, $1]) { id }
        deleteTeam(teamId: $2) { id } deleteCustomRole(roleId: $3) { id } suspendMember(userId: "cy") { id }
        setMembershipExpiry(userId: "bob", expiresAt: "2100-01-01T00:00:00Z") { id } updateOrganization(input: {tagline: "New"}) { id }"#;
    org.does(gql!(steps, ids[0], ids[1], ids[2], ids[3])).await;
    own.restore(&app).await;

    let (_, found) = findings(&app, &["check"], &org).await;
    let doubt = |kind: &str, sequence: u8| {
        format!("its {kind} at [{sequence}] lies past its head, and may not have taken effect")
    };
    assert_eq!(found[1..4], [doubt("CUSTOM_ROLE_DELETED", 13), doubt("ORG_UPDATED", 16), doubt("TEAM_DELETED", 12)]);
    assert_eq!(
        found[4..],
        ["membersCount is 1, and should be 3 [repairable]", "suspendedCount is 0, and should be 1 [repairable]"]
    );
}

#[tokio::test]
async fn a_demotion_that_a_restore_has_undone_is_named_until_it_is_made_again() {
    let app = start().await;
    let org = app.org("ada").await;
    org.add("bob", "ADMIN").await;
    let members = Copy::of(&app, "memberships", &org).await;
    org.set_role("bob", "VIEWER").await;
    members.restore(&app).await;

    let named = r#"the member "bob" contradicts the log: their role is "ADMIN", and the log says "VIEWER""#;
    assert_eq!(findings(&app, &["check", "--repair"], &org).await, (1, vec![named.into()]));
    org.set_role("bob", "VIEWER").await;
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn wrong_counts_are_recomputed_and_the_log_says_so() {
    let (app, receiver) = (start().await, Receiver::start().await);
    let org = app.org("ada").await;
    org.own_malet("shop").await;
    org.subscribe(&receiver, "ORDER_CREATED").await;
    let wrong = doc! { "membersCount": 7_i64, "suspendedCount": -1_i64, "maletsCount": 0_i64, "webhooksCount": 0_i64 };
    edit(&app, "organizations", doc! {}, wrong).await;

    assert_eq!(findings(&app, &["check", "--repair"], &org).await.1.len(), 4);
    let moved = |old, new| json!({ "old": old, "new": new });
    let told = json!({ "membersCount": moved(7, 1), "suspendedCount": moved(-1, 0), "maletsCount": moved(0, 1), "webhooksCount": moved(0, 1) });
    assert_eq!(newest_event(&org).await, (json!("ORG_UPDATED"), json!({ "repaired": told })));
    app.assert_consistent(&org).await;
    assert_eq!(findings(&app, &["check", "--repair"], &org).await, (0, vec![]));
    assert_eq!(app.database.count("org_audit_events", doc! { "eventType": "ORG_UPDATED" }).await, 1);
}

#[tokio::test]
async fn what_cannot_be_repaired_is_named_and_left_as_it_is() {
    let (app, mut orgs) = (start().await, Vec::new());
    for _ in 0..8 {
        let org = app.org("ada").await;
        org.add("bob", "ADMIN").await;
        org.invite("cy@example.com").await;
        orgs.push(org);
    }
    let of = |n: usize, mut filter: Document| {
        filter.insert("organizationId", orgs[n].stored_id());
        filter
    };
    let (events, organizations) =
        (app.database.collection("org_audit_events"), app.database.collection("organizations"));
    edit(&app, "org_audit_events", of(0, doc! { "sequence": 2 }), doc! { "actorId": "eve" }).await;
    events.delete_one(of(1, doc! { "sequence": 3 })).await.unwrap();
    let mut forged = app.database.find("org_audit_events", of(2, doc! { "sequence": 3 })).await.remove(0);
    forged.extend(doc! { "_id": bson::oid::ObjectId::new(), "sequence": 4_i64 });
    events.insert_one(forged).await.unwrap();
    edit(&app, "memberships", of(3, doc! { "userId": "ada" }), doc! { "role": "ADMIN" }).await;
    edit(&app, "invitations", of(4, doc! {}), doc! { "role": 7 }).await;
    organizations.delete_one(doc! { "_id": orgs[5].stored_id() }).await.unwrap();
    edit(&app, "organizations", doc! { "_id": orgs[6].stored_id() }, doc! { "name": 7 }).await;
    edit(&app, "memberships", of(7, doc! { "userId": "bob" }), doc! { "customRoleIds": [bson::oid::ObjectId::new()] })
        .await;
    let mut misfiled = app.database.find("memberships", of(7, doc! { "userId": "ada" })).await.remove(0);
    misfiled.extend(doc! { "_id": bson::oid::ObjectId::new(), "organizationId": &orgs[7].id, "memberKey": "none" });
    app.database.collection("memberships").insert_one(misfiled).await.unwrap();
    let stored = async || {
        app.database
            .mentions("")
            .await
            .into_iter()
            .filter(|(name, _)| ["memberships", "org_audit_events"].contains(&&**name))
            .collect::<Vec<_>>()
    };
    let before = stored().await;

    let (code, printed) = app.database.run(&["check", "--repair"]).await;
    let expected = [
        "its log is broken at event 2: its content does not match its hash",
        "its head is event 3, and from event 3 on its log does not lead to that head",
        "what is stored past its head does not chain on, because of event 4",
        "it has no OWNER who can act",
        " in invitations is damaged",
        "no document in organizations",
        " in organizations is damaged",
        r#"the member "bob" has a custom role or a team that does not exist"#,
    ];
    assert_eq!((code, printed.lines().count()), (1, expected.len() + 2), "{printed}");
    assert!(printed.starts_with(&format!("{:?}: a document has this string", orgs[7].id)), "{printed}");
    for ((org, expected), line) in orgs.iter().zip(expected).zip(printed.lines().skip(1)) {
        assert!(line.starts_with(&org.id) && line.contains(expected), "{line}");
    }
    assert_eq!(stored().await, before);
}

#[tokio::test]
async fn a_deleted_organizations_head_is_moved_too_and_nothing_is_found_while_instances_write() {
    let app = start().await;
    let (gone, busy) = (app.org("ada").await, app.org("ada").await);
    gone.does(gql!("deleteOrganization(id: $0) { id }", gone.id)).await;
    let first = app.database.find("org_audit_events", doc! { "organizationId": gone.stored_id(), "sequence": 1 }).await;
    edit(&app, "org_tombstones", doc! {}, doc! { "auditSequence": 1_i64, "auditHash": first[0].get("hash") }).await;
    assert_eq!(
        findings(&app, &["check", "--repair"], &gone).await.1[0],
        "its head is event 1, and its log goes on to event 2 [repaired]"
    );

    let is_done = Cell::new(false);
    let write = async {
        for n in (0..100_000).take_while(|_| !is_done.get()) {
            busy.add(&format!("u{n}"), "MEMBER").await;
        }
    };
    let check = async {
        for _ in 0..5 {
            app.database.assert_in_order().await;
        }
        is_done.set(true);
    };
    tokio::join!(write, check);
}

#[tokio::test]
async fn it_reads_an_earlier_releases_data_without_a_key_and_without_upgrading_it() {
    for release in Release::all() {
        let database = Database::fresh().await;
        assert!(database.run(&["check"]).await.1.contains("no instance has ever opened the database"));
        release.load(&database).await;
        let before = database.mentions("").await;
        let mut check = orgs_command(&["check", "--mongodb-uri", &database.uri, "--database", database.handle.name()]);
        let printed = String::from_utf8(check.output().await.unwrap().stdout).unwrap();
        assert!(printed.ends_with("All are in order.\n"), "{printed}");
        assert_eq!(database.mentions("").await, before);
    }
}
