use bson::doc;
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use super::{ALREADY_APPLIED, keyed};
use crate::support::{App, DAY, MINUTE, Receiver, Reply, eventually, length, text};

const LINK: &str = "createInviteLink(input: {}) { id token }";

fn role_change(role: &str) -> String {
    gql!(
        r#"updateMemberRole(input: {userId: "bob", role: #0}) { searchMembers(search: "bob") { nodes { role } } }"#,
        role
    )
}

#[tokio::test]
async fn a_late_repeat_does_not_undo_a_demotion_even_if_the_first_try_found_nothing_to_do() {
    let app = App::start().await;
    for role_before in ["MEMBER", "ADMIN"] {
        let org = app.org("ada").await;
        org.add("bob", role_before).await;
        keyed(&org, "k").does(role_change("ADMIN")).await;
        org.set_role("bob", "VIEWER").await;
        assert_eq!(keyed(&org, "k").does(role_change("ADMIN")).await["searchMembers"]["nodes"][0]["role"], "VIEWER");
        assert!(!org.allows("bob", "MANAGE_MEMBERS").await);
    }
}

#[tokio::test]
async fn a_key_belongs_to_its_caller_its_organization_and_each_field_by_its_response_name() {
    let app = App::start().await;
    let (org, other) = (app.org("ada").await, app.org("ada").await);
    let (ada, bob) = (keyed(&org, "k"), keyed(&org.add("bob", "ADMIN").await, "k"));
    let both = ada.mutate(format!("a: {LINK} b: {LINK}")).await.body["data"].take();
    assert_ne!(both["a"], both["b"]);
    // As a router may split it.
    assert_eq!(ada.does(format!("b: {LINK}")).await, both["b"]);
    assert_eq!(keyed(&org, r#""k""#).does(format!("a: {LINK}")).await, both["a"]);
    for client in [&bob, &keyed(&other, "k"), &keyed(&org, "K")] {
        assert_ne!(client.does(format!("a: {LINK}")).await, both["a"]);
    }
    assert_eq!(length(&ada.read("inviteLinks { id }").await), 4);
}

#[tokio::test]
async fn other_arguments_are_refused_and_another_spelling_of_the_same_is_not() {
    let app = App::start().await;
    let org = keyed(&*app.org("ada").await, "k");
    let first = org.does("x: createInviteLink(input: {maxUses: 3, role: VIEWER}) { id }").await;
    let in_variables = "mutation Again($it: CreateInviteLinkInput!) { x: createInviteLink(input: $it) { id } }";
    assert_eq!(org.execute(in_variables, json!({ "it": { "role": "VIEWER", "maxUses": 3 } })).await.value(), first);
    for other in [
        "x: createInviteLink(input: {maxUses: 4, role: VIEWER}) { id }",
        r#"x: createTeam(input: {name: "Bar"}) { id }"#,
    ] {
        assert_eq!(org.tries(other).await, "CONFLICT IDEMPOTENCY_KEY_REUSED");
    }
}

#[tokio::test]
async fn a_refusal_is_not_recorded() {
    let app = App::start().await;
    let org = app.org("ada").await;
    assert_eq!(keyed(&org, "k").tries(role_change("OWNER")).await, "NOT_FOUND");
    org.add("bob", "MEMBER").await;
    assert_eq!(keyed(&org, "k").does(role_change("ADMIN")).await["searchMembers"]["nodes"][0]["role"], "ADMIN");
}

#[tokio::test]
async fn many_tries_that_wait_in_one_queue_have_one_effect() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (client, lock) = (keyed(&org, "k"), app.database.lock(&org).await);
    let release = async {
        org.until_waiting(2).await;
        lock.release().await;
    };
    let (links, ()) = tokio::join!(join_all((0..12).map(|_| client.does(LINK))), release);
    assert!(links.iter().all(|link| *link == links[0]));
    assert_eq!(org.read("inviteLinks { id token }").await, json!([links[0]]));
}

#[tokio::test]
async fn a_repeat_tells_someone_who_has_lost_the_right_nothing() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (bob, token) = (keyed(&org.add("bob", "ADMIN").await, "k"), org.link(9).await);
    let cy = keyed(&org.as_user("cy"), "k");
    let (key, leaving) =
        (r#"createApiKey(input: {name: "ERP", permissions: []}) { secret }"#, r#"removeMember(userId: "bob") { id }"#);
    bob.does(key).await;
    assert_eq!(cy.accepts(&token).await, "OK");
    org.set_role("bob", "MEMBER").await;
    assert_eq!(bob.tries(key).await, ALREADY_APPLIED);

    bob.does(leaving).await;
    org.add("bob", "VIEWER").await;
    assert_eq!(bob.tries(leaving).await, ALREADY_APPLIED);
    org.does(r#"removeMember(userId: "cy") { id }"#).await;
    assert_eq!(cy.accepts(&token).await, ALREADY_APPLIED);
    assert_eq!(
        org.read("organization { members { userId } }").await["members"],
        json!([{ "userId": "ada" }, { "userId": "bob" }])
    );
}

#[tokio::test]
async fn a_creation_whose_result_is_gone_is_not_made_again_and_a_deletion_returns_the_thing_as_it_was() {
    let app = App::with(&["--restore-window", "1d"]).await;
    let org = app.org("ada").await;
    let (client, creation) = (keyed(&org, "k"), r#"createTeam(input: {name: "Bar"}) { id }"#);
    let deletion = gql!("deleteTeam(teamId: $0) { id name }", client.does(creation).await["id"]);
    let team = client.does(&deletion).await;
    assert_eq!((client.tries(creation).await, client.does(&deletion).await), (ALREADY_APPLIED.into(), team));

    let founding = r#"createOrganization(input: {name: "Second"}) { id }"#;
    let id = client.does(founding).await["id"].take();
    let deletion = gql!("deleteOrganization(id: $0) { id }", id);
    client.does(&deletion).await;
    assert_eq!(client.tries(founding).await, ALREADY_APPLIED);
    org.does(gql!("restoreOrganization(id: $0) { id }", id)).await;
    assert_eq!(client.tries(deletion).await, ALREADY_APPLIED);
    assert_eq!(length(&org.read("userOrganizations { id }").await), 2);
}

#[tokio::test]
async fn a_repeat_brings_back_nothing_that_was_erased_or_disconnected_since() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.add("eve", "MEMBER").await;
    let invitation = org.does(r#"sendInvitation(email: "eve@example.com") { id }"#).await;
    let changes = [
        r#"suspendMember(userId: "eve") { userId }"#.into(),
        gql!("revokeInvitation(invitationId: $0) { id }", invitation["id"]),
        "connectDirectory { token }".into(),
    ];
    for change in &changes {
        keyed(&org, "k").does(change).await;
    }
    org.does("disconnectDirectory { id }").await;
    app.anonymous.erase("eve", &["eve@example.com"]).await;
    app.anonymous.until_erased("eve").await;
    for change in &changes {
        assert_eq!(keyed(&org, "k").tries(change).await, ALREADY_APPLIED, "{change}");
    }
}

#[tokio::test]
async fn the_repeat_of_a_switch_neither_switches_back_nor_shares_an_old_name() {
    let app = App::start().await;
    let (first, second) = (app.org("ada").await, app.org("ada").await);
    let switch = |id: &str| gql!("switchOrganization(orgId: $0) { membership { organizationId name } }", id);
    let (before, after) = (keyed(&first.with("x-user-name", "Ada Old"), "k"), first.with("x-user-name", "Ada New"));
    before.does(switch(&first.id)).await;
    after.does(switch(&first.id)).await;
    after.does(switch(&second.id)).await;

    assert_eq!(
        before.does(switch(&first.id)).await["membership"],
        json!({ "organizationId": first.id, "name": "Ada New" })
    );
    assert_eq!(
        after.read("viewerContext { membership { organizationId } }").await["membership"]["organizationId"],
        second.id
    );
}

#[tokio::test]
async fn a_record_is_encrypted_and_goes_after_a_day_or_with_its_callers_erasure() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    let (ada, bob) = (keyed(&org, "my-own-key"), keyed(&org.add("bob", "ADMIN").await, "my-own-key"));
    let hook = gql!(
        r#"createWebhookSubscription(input: {name: "ERP", url: $0, events: [ORDER_CREATED]}) { secret }"#,
        receiver.url
    );
    let secret = text(&ada.does(&hook).await["secret"]);
    bob.does(LINK).await;
    for hidden in [&secret[6..30], "my-own-key"] {
        assert_eq!(app.database.mentions(hidden).await, []);
    }

    let records = async || app.database.count("idempotency_records", doc! {}).await;
    app.pass(DAY - MINUTE);
    app.anonymous.erase("bob", &[]).await;
    app.anonymous.until_erased("bob").await;
    assert_eq!((records().await, text(&ada.does(&hook).await["secret"])), (1, secret));
    app.pass(MINUTE);
    eventually("the record is gone", async || records().await == 0).await;
}

#[tokio::test]
async fn a_mutation_with_a_bad_key_is_refused_and_a_query_ignores_it() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for key in ["", r#""""#, &"k".repeat(256)] {
        assert_eq!(keyed(&org, key).tries(LINK).await, "BAD_USER_INPUT Idempotency-Key", "{key}");
        assert_eq!(keyed(&org, key).read("inviteLinks { id }").await, json!([]));
    }
    let twice = keyed(&org, "a").request(Method::POST, "/graphql").header("idempotency-key", "b");
    let reply = Reply::to(twice.json(&json!({ "query": format!("mutation {{ {LINK} }}") }))).await;
    assert_eq!(reply.outcome(), "BAD_USER_INPUT Idempotency-Key");
    assert_eq!(keyed(&org, &"k".repeat(255)).tries(LINK).await, "OK");
}
