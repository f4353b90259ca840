use bson::doc;
use serde_json::{Value, json};

use super::{FLAGS, delete, delete_fixture, restore};
use crate::support::{App, DAY, MINUTE, Nest, Receiver, eventually, fixture::AppWithPeers, pluck, text};

#[tokio::test]
async fn members_roles_teams_and_settings_come_back_and_nothing_that_lets_in_or_sends_resumes() {
    let world = AppWithPeers::start().await;
    for fixture in [world.fixture().await, world.moved_in_fixture().await] {
        let (app, org, values) = (&world.app, &fixture.org, &fixture.values);
        let (key, link) = (org.create_key("permissions: [VIEW_ORDERS]").await, org.link(5).await);
        let hired = format!("hal@{}", values["host"]);
        fixture.scim.hire(&hired).await;
        app.set_status(org, "UNDER_REVIEW").await;
        let lasting = "organization { id orgID slug name status metadata membersCount settings { billing { taxId } } \
            members { id userId name role suspendedAt customRoles { name } teams { name } } }";
        let before = org.read(lasting).await;
        delete_fixture(&fixture).await;
        app.pass(DAY);
        assert_eq!(restore(org, org).await, "OK");

        assert_eq!(org.read(lasting).await, before);
        assert_eq!(org.latest_events(2).await, json!(["ORG_RESTORED", "ORG_DELETED"]));
        let invited = org.as_user("stranger").with("x-user-email", &format!("{}@{}", fixture.marker, values["host"]));
        for token in [&values["token"], &link] {
            assert_eq!(invited.accepts(token).await, "CONFLICT INVITATION_REVOKED");
        }
        assert_eq!(invited.read("joinableOrganizations { name }").await, json!([]));
        let unverified = json!({ "verifiedAt": null, "joinRole": null });
        assert_eq!(
            org.read("organization { domains { verifiedAt joinRole } }").await["domains"],
            json!([unverified, unverified])
        );
        assert_eq!(
            org.read("webhookSubscriptions { isActive waiting }").await,
            json!([{ "isActive": false, "waiting": 0 }])
        );
        assert_eq!((key.works().await, org.key_field(&key, "status").await), (false, json!("PAUSED")));
        assert_eq!(fixture.scim.tries("GET", "/Users", Value::Null).await, "401");

        assert!(org.rotate_key(&key, 60).await.works().await && !key.works().await);
        org.does(gql!("verifyOrganizationDomain(host: $0) { host }", values["host"])).await;
        // The directory could not say so if this person has left the company meanwhile.
        let (hired, join) = (org.as_person("hired", "Hal", &hired), gql!("joinOrganization(orgId: $0) { id }", org.id));
        assert_eq!(hired.tries(&join).await, "FORBIDDEN");
        assert_eq!(org.connect_directory().await.get("/Users").await["totalResults"], 2);
        assert_eq!(hired.tries(&join).await, "OK");
        app.assert_consistent(org).await;
    }
    world.app.database.assert_in_order().await;
}

#[tokio::test]
async fn what_was_waiting_to_be_sent_is_not_sent_once_the_webhook_is_on_again() {
    let (app, receiver) = (App::with(&["--no-dispatcher", "--restore-window", "1h"]).await, Receiver::start().await);
    let org = app.org("ada").await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    org.publish_order().await;
    delete(&org).await;
    assert_eq!(restore(&org, &org).await, "OK");
    org.does(gql!("updateWebhookSubscription(input: {webhookId: $0, isActive: true}) { id }", webhook)).await;
    org.publish_order().await;

    let _dispatcher = app.second_instance(&[]).await;
    let statuses = async || pluck(&org.deliveries(&webhook).await, "status");
    eventually("the new order is sent", async || statuses().await[0] == "SUCCESS").await;
    assert_eq!((statuses().await, receiver.count()), (json!(["SUCCESS", "FAILED"]), 1));
}

#[tokio::test]
async fn it_is_listed_for_those_who_could_act_as_owners_and_for_staff_until_its_time_is_up() {
    let app = App::with(&["--no-dispatcher", "--restore-window", "30d"]).await;
    let org = app.org("ada").await;
    org.does(r#"updateOrganization(input: {name: "Café Zoë (Köln)"}) { id }"#).await;
    for user in ["bob", "cy", "admin"] {
        org.add(user, "ADMIN").await;
    }
    org.set_role("bob", "OWNER").await;
    org.set_role("cy", "OWNER").await;
    org.does(r#"suspendMember(userId: "cy") { id }"#).await;
    let (slug, deleted_at) = (org.read("organization { slug }").await["slug"].take(), app.now());
    delete(&org).await;
    delete(&app.org("dan").await).await;

    let expected = json!([{
        "id": org.id, "name": "Café Zoë (Köln)", "slug": slug, "deletedBy": "ada", "deletedAt": deleted_at.to_string(),
        "restorableUntil": (deleted_at + 30 * DAY).to_string(),
    }]);
    let list = |search: &str| {
        gql!("deletedOrganizations(search: $0) { nodes { id name slug deletedBy deletedAt restorableUntil } }", search)
    };
    for (user, listed) in [("ada", &expected), ("bob", &expected), ("cy", &json!([])), ("admin", &json!([]))] {
        assert_eq!(&app.user(user).read(list("")).await["nodes"], listed, "{user}");
    }
    for search in ["cafe zoe", "(KÖLN)", &text(&slug)] {
        assert_eq!(app.staff().read(list(search)).await["nodes"], expected, "{search}");
    }
    let first = app.staff().read("deletedOrganizations(first: 1) { totalCount pageInfo { endCursor } }").await;
    let rest = gql!("deletedOrganizations(after: $0) { nodes { deletedBy } }", first["pageInfo"]["endCursor"]);
    assert_eq!(
        (&first["totalCount"], &app.staff().read(rest).await["nodes"]),
        (&json!(2), &json!([{ "deletedBy": "dan" }]))
    );
    for user in ["cy", "admin", "dan"] {
        assert_eq!(restore(&app.user(user), &org).await, "NOT_FOUND");
    }
    assert_eq!(restore(&app.staff(), &org).await, "NOT_CONFIGURED");

    // The time was fixed at the deletion, whatever an instance is set to now.
    let generous = app.second_instance(&["--no-dispatcher", "--restore-window", "90d"]).await;
    app.pass(30 * DAY);
    assert_eq!(generous.user("ada").read(list("")).await["nodes"], json!([]));
    assert_eq!(restore(&generous.user("ada"), &org).await, "NOT_FOUND");
}

#[tokio::test]
async fn without_a_window_nothing_is_kept() {
    let app = App::with(&["--no-dispatcher", "--staff-rescue"]).await;
    let org = app.org("ada").await;
    delete(&org).await;
    assert_eq!([restore(&org, &org).await, restore(&app.staff(), &org).await], ["NOT_FOUND", "NOT_FOUND"]);
    assert_eq!(app.database.count("deleted_organizations", doc! {}).await, 0);
}

#[tokio::test]
async fn a_slug_that_was_taken_meanwhile_must_be_replaced_and_it_can_be_deleted_and_restored_again() {
    let app = App::with(&FLAGS).await;
    let org = app.org("ada").await;
    let slug = org.read("organization { slug }").await["slug"].take();
    delete(&org).await;
    app.user("bob").does(gql!(r#"createOrganization(input: {name: "N", slug: $0}) { id }"#, slug)).await;
    assert_eq!(restore(&org, &org).await, "CONFLICT SLUG_TAKEN");
    let with_slug = |slug| gql!("restoreOrganization(id: $0, slug: $1) { slug }", org.id, slug);
    assert_eq!(org.tries(with_slug("not a slug!")).await, "BAD_USER_INPUT slug");
    assert_eq!(org.does(with_slug("back-again")).await["slug"], "back-again");
    assert_eq!(restore(&org, &org).await, "NOT_FOUND");

    delete(&org).await;
    assert_eq!(restore(&app.staff(), &org).await, "OK");
    assert_eq!(org.read("organizationAuditEvents(limit: 1) { actorId }").await, json!([{ "actorId": "staff" }]));
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn the_creation_policy_applies() {
    let (app, payments) = (App::with(&FLAGS).await, Nest::start().await);
    let org = app.org("ada").await;
    delete(&org).await;
    payments.plan("starter", None, None);
    let strict = app.second_instance(&["--creation-policy", "paid", "--payments-addr", &payments.address]).await;
    assert_eq!(restore(&strict.user("ada"), &org).await, "FORBIDDEN UPGRADE_REQUIRED");
}

#[tokio::test]
async fn an_erasure_and_an_expiry_reach_it_and_without_an_owner_it_cannot_come_back() {
    let app = App::with(&FLAGS).await;
    let (org, orphan) = (app.org("ada").await, app.org("lee").await);
    org.welcome("lee", "Lee Quill", "lee@example.com").await;
    org.invite("lee.quill@example.com").await;
    org.add("temp", "MEMBER").await;
    org.does(gql!(r#"setMembershipExpiry(userId: "temp", expiresAt: $0) { id }"#, (app.now() + MINUTE).to_string()))
        .await;
    delete(&org).await;
    delete(&orphan).await;

    app.pass(MINUTE);
    assert_eq!(app.anonymous.erase("lee", &["lee.quill@example.com"]).await.status, 202);
    app.anonymous.until_erased("lee").await;
    for trace in ["Quill", "lee@example.com", "lee.quill"] {
        assert_eq!(app.database.mentions(trace).await, []);
    }
    eventually("the expired member is gone", async || {
        app.database.count("memberships", doc! { "userId": "temp" }).await == 0
    })
    .await;
    assert_eq!(restore(&app.staff(), &orphan).await, "CONFLICT LAST_OWNER");
    assert_eq!(restore(&org, &org).await, "OK");
    assert_eq!(org.read("organization { members { userId } }").await["members"], json!([{ "userId": "ada" }]));
    app.assert_consistent(&org).await;
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn orgs_check_names_one_that_a_backup_has_left_by_halves_and_the_others_are_purged_all_the_same() {
    let app = App::with(&["--no-dispatcher", "--restore-window", "1d"]).await;
    let orgs = [app.org("ada").await, app.org("ada").await, app.org("ada").await];
    for org in &orgs {
        delete(org).await;
    }
    for (org, collection) in orgs.iter().zip(["org_tombstones", "deleted_organizations"]) {
        app.database.collection(collection).delete_one(doc! { "_id": org.stored_id() }).await.unwrap();
    }
    let (_, printed) = app.database.run(&["check"]).await;
    let is_named = |id: &str| printed.lines().any(|line| line.starts_with(id) && line.contains("cannot be restored"));
    assert_eq!(orgs.each_ref().map(|org| is_named(&org.id)), [true, true, false], "{printed}");

    app.pass(DAY);
    let _janitor = app.second_instance(&[]).await;
    let own = doc! { "organizationId": orgs[2].stored_id() };
    eventually("the sound one is purged", async || app.database.count("memberships", own.clone()).await == 0).await;
}
