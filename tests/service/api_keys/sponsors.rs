//! Each route by which a sponsor can fall, and what an owner can do about it.

use bson::doc;
use serde_json::json;

use super::{link_by, status_of};
use crate::support::{App, Client, HOUR, Key, MailServer, Org, Scim, eventually, text};

const MANAGES: &str = "permissions: [MANAGE_MEMBERS]";

/// An organization of Ada's, in which Bob is an admin by the directory's word. He has a key, which has a link.
struct Shop {
    org: Org,
    bob: Client,
    scim: Scim,
    record: String,
    group: String,
    key: Key,
    link: String,
}

impl Shop {
    async fn new(app: &App, is_directed: bool) -> Self {
        let org = Org::found(&app.anonymous.as_person("ada", "Ada", "ada@example.com"), "ada").await;
        let (bob, scim) = (org.welcome("bob", "Bob", "bob@example.com").await, org.connect_directory().await);
        let record = scim.hire(if is_directed { "bob@example.com" } else { "someone@example.com" }).await;
        let group = scim.group("IT", &[&record]).await;
        org.map_group(&group, "role: ADMIN").await;
        org.set_role("bob", "ADMIN").await;
        let key = bob.create_key(MANAGES).await;
        Self { link: link_by(&key).await, org, bob, scim, record, group, key }
    }

    async fn falls(&self, route: &str) {
        let Self { org, bob, scim, record, group, .. } = self;
        match route {
            "demotion" => org.set_role("bob", "MEMBER").await,
            "suspension" => drop(org.does(r#"suspendMember(userId: "bob") { id }"#).await),
            "removal" => drop(org.does(r#"removeMember(userId: "bob") { id }"#).await),
            "leaving" => drop(bob.does(r#"removeMember(userId: "bob") { id }"#).await),
            "stepping down" => drop(bob.does(r#"updateMemberRole(input: {userId: "bob", role: VIEWER}) { id }"#).await),
            "erasure" => assert_eq!(org.erase("bob", &[]).await.status, 202),
            "directory: deactivation" => assert_eq!(scim.set_active(record, false).await, "200"),
            "directory: deletion" => drop(scim.does("DELETE", &format!("/Users/{record}"), json!(null)).await),
            "directory: out of the group" => drop(scim.move_member("remove", record, group).await),
            "directory: the group's deletion" => {
                drop(scim.does("DELETE", &format!("/Groups/{group}"), json!(null)).await)
            }
            "directory: another mapping" => org.map_group(group, "role: MEMBER").await,
            "a leaver's other account" => {
                let emails = json!([{ "value": "left@example.com", "primary": true }, { "value": "bob@example.com" }]);
                scim.does(
                    "POST",
                    "/Users",
                    json!({ "userName": "left@example.com", "emails": emails, "active": false }),
                )
                .await;
            }
            "directory: transfer of ownership" => {
                org.does(r#"transferOwnership(userId: "bob") { id }"#).await;
                let scim = Org::named(bob, &org.id).connect_directory().await;
                assert_eq!((scim.set_active(record, false).await, self.key.works().await), ("200".into(), true));
                bob.does(r#"transferOwnership(userId: "ada") { id }"#).await;
            }
            _ => panic!("there is no route {route}"),
        }
    }
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn however_a_sponsor_falls_their_key_is_paused_in_that_commit_and_the_owner_is_told() {
    let server = MailServer::start().await;
    let app = server.app(&[]).await;
    let routes = [
        "demotion",
        "suspension",
        "removal",
        "leaving",
        "stepping down",
        "directory: deactivation",
        "directory: deletion",
        "directory: out of the group",
        "directory: the group's deletion",
        "directory: another mapping",
        "directory: transfer of ownership",
        "a leaver's other account",
        "erasure",
    ];
    for route in routes {
        // One address gets only so many mails a day.
        app.pass(25 * HOUR);
        let shop = Shop::new(&app, route.starts_with("directory")).await;
        let (Shop { org, key, link, .. }, told) = (&shop, server.all_from(&app).await.len());
        let unrelated = org.create_key(MANAGES).await;
        shop.falls(route).await;
        eventually("Bob has fallen", async || !org.allows("bob", "MANAGE_ROLES").await).await;

        assert_eq!((key.works().await, org.allows(&key.id, "MANAGE_MEMBERS").await), (false, false), "{route}");
        assert_eq!(
            (org.key_field(key, "status").await, status_of(org, link).await),
            (json!("PAUSED"), "REVOKED".into()),
            "{route}"
        );
        assert!(unrelated.works().await, "{route}");
        let events = |filter| {
            app.database.find("org_audit_events", doc! { "$and": [{ "organizationId": org.stored_id() }, filter] })
        };
        let falls = doc! { "targetUserId": "bob", "eventType": { "$in": ["ROLE_CHANGED", "MEMBER_SUSPENDED", "MEMBER_REMOVED"] } };
        let (pauses, falls, commits) =
            (events(doc! { "eventType": "API_KEY_PAUSED" }).await, events(falls).await, app.database.commits().await);
        let commit_of = |event: &bson::Document| commits[&event.get_object_id("_id").unwrap()];
        assert_eq!(
            pauses.iter().map(commit_of).collect::<Vec<_>>(),
            [falls.iter().map(commit_of).max().unwrap()],
            "{route}"
        );
        let mails: Vec<_> =
            server.all_from(&app).await.into_iter().skip(told).map(|mail| (mail.to, mail.subject)).collect();
        assert_eq!(mails, [("ada@example.com".into(), "The API key “ERP” was paused".into())], "{route}");
    }
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn an_owner_who_hands_over_stays_an_admin_and_keeps_their_keys_until_the_heir_demotes_them() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (key, heir) = (org.create_key(MANAGES).await, org.add("bob", "MEMBER").await);
    org.does(r#"transferOwnership(userId: "bob") { id }"#).await;
    assert!(key.works().await);
    assert_eq!(org.tries(gql!("adoptApiKey(keyId: $0) { id }", key.id)).await, "FORBIDDEN OWNER_REQUIRED");
    Org::named(&heir, &org.id).set_role("ada", "MEMBER").await;
    assert!(!key.works().await);
}

#[tokio::test]
async fn adopting_keeps_or_resumes_the_secret_and_rotating_resumes_the_key_without_it() {
    let app = App::start().await;
    let Shop { org, bob, key: adopted_before, link, .. } = Shop::new(&app, false).await;
    let (adopted_after, rotated) = (bob.create_key(MANAGES).await, bob.create_key(MANAGES).await);
    let adopt = async |key: &Key| org.does(gql!("adoptApiKey(keyId: $0) { status sponsorId }", key.id)).await;
    adopt(&adopted_before).await;
    org.does(r#"removeMember(userId: "bob") { id }"#).await;

    assert_eq!((adopted_before.works().await, status_of(&org, &link).await), (true, "PENDING".into()));
    assert!(!adopted_after.works().await);
    assert_eq!(
        (adopt(&adopted_after).await, adopted_after.works().await),
        (json!({ "status": "ACTIVE", "sponsorId": "ada" }), true)
    );
    let renewed = org.add("cy", "ADMIN").await.rotate_key(&rotated, 60).await;
    assert_eq!((renewed.works().await, rotated.works().await), (true, false));
    assert_eq!(org.key_field(&renewed, "sponsorId").await, "cy");
}

#[tokio::test]
async fn a_former_sponsors_fall_ends_the_links_that_they_could_have_read_and_no_later_one() {
    let app = App::start().await;
    let Shop { org, key: old, link: before, .. } = Shop::new(&app, false).await;
    let new = org.rotate_key(&old, 60).await;
    let in_grace = link_by(&new).await;
    app.pass(2 * HOUR);
    let newest = org.rotate_key(&new, 60).await;
    let later = link_by(&newest).await;
    org.set_role("bob", "MEMBER").await;

    let statuses = [status_of(&org, &before).await, status_of(&org, &in_grace).await, status_of(&org, &later).await];
    assert_eq!((statuses, new.works().await), (["REVOKED", "REVOKED", "PENDING"].map(String::from), true));
}

#[tokio::test]
async fn whatever_a_key_or_its_sponsor_does_while_the_sponsor_is_removed_nothing_of_it_stays_usable() {
    let app = App::start().await;
    let second = app.second_instance(&[]).await;
    for _ in 0..10 {
        let org = app.org("ada").await;
        let bob = org.add("bob", "ADMIN").await.via(&second.anonymous);
        let key = bob.create_key(MANAGES).await;
        let (_, made, rotated, _) = tokio::join!(
            org.does(r#"removeMember(userId: "bob") { id }"#),
            bob.mutate(r#"made: createApiKey(input: {name: "More", permissions: []}) { secret }"#),
            bob.mutate(gql!("made: rotateApiKey(keyId: $0) { secret }", key.id)),
            key.mutate("createInviteLink(input: {}) { token }"),
        );
        let secrets = [made, rotated]
            .into_iter()
            .filter(|reply| reply.outcome() == "OK")
            .map(|reply| text(&reply.value()["secret"]));
        for secret in secrets.chain([key.secret.clone()]) {
            assert_eq!(org.verify_secret(&secret).await["valid"], false);
        }
        assert_eq!(org.read("inviteLinks { id }").await, json!([]));
    }
}

#[tokio::test]
async fn a_damaged_key_keeps_nobody_from_being_removed_and_is_paused_all_the_same() {
    let app = App::with(&["--console", "true"]).await;
    let Shop { org, bob, key, link, .. } = Shop::new(&app, false).await;
    let keys = app.database.collection("api_keys");
    let set = async |fields| {
        keys.update_one(doc! { "organizationId": org.stored_id() }, doc! { "$set": fields }).await.unwrap()
    };
    let own = bob.read("organization { slug viewerMembership { id } }").await;
    set(doc! { "name": 7 }).await;
    assert_eq!(
        org.get(&gql!("/console/org/#0/members/#1", own["slug"], own["viewerMembership"]["id"])).await.status,
        200
    );
    org.does(r#"removeMember(userId: "bob") { id }"#).await;
    set(doc! { "name": "ERP" }).await;
    assert_eq!((key.works().await, status_of(&org, &link).await), (false, "REVOKED".into()));

    set(doc! { "pausedAt": null }).await;
    let (code, printed) = app.database.run(&["check"]).await;
    assert!(code == 1 && printed.contains("is active, and its sponsor is no admin"), "{printed}");
}

#[tokio::test]
async fn a_keys_mail_counts_against_its_sponsor() {
    let server = MailServer::start().await;
    let app = server.app(&[]).await;
    let key = app.org("ada").await.create_key(MANAGES).await;
    key.does(r#"sendInvitation(email: "kim@example.com") { id }"#).await;
    assert_eq!(server.all_from(&app).await.len(), 1);
    let counted = app.database.find("rate_limits", doc! { "_id": { "$regex": "^mail-by:" } }).await;
    assert_eq!(counted.iter().map(|one| one.get_str("_id").unwrap()).collect::<Vec<_>>(), ["mail-by:ada"]);
}
