//! What a key can be given, and the limits of one that manages members or webhooks.

use futures_util::future::join_all;
use serde_json::json;

use super::link_by;
use crate::support::{App, Receiver, pluck, tally, text};

#[tokio::test]
async fn a_key_that_cannot_be_is_refused_with_its_cause() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.own_malet("shop").await;
    let barred =
        ["DELETE_ORG", "MANAGE_SETTINGS", "MANAGE_ROLES", "MANAGE_MALETS"].map(|name| format!("permissions: [{name}]"));
    let cases = barred.iter().map(|terms| (terms.as_str(), "permissions")).chain([
        (r#"permissions: [VIEW_AUDIT_LOGS], maletIds: ["shop"]"#, "permissions"),
        ("permissions: [], maletIds: []", "maletIds"),
        (r#"permissions: [], maletIds: ["shop", "other"]"#, "maletIds"),
        (r#"permissions: [], expiresAt: "2020-01-01T00:00:00Z""#, "expiresAt"),
    ]);
    for (terms, field) in cases {
        let outcome = org.tries(format!(r#"createApiKey(input: {{name: "ERP", {terms}}}) {{ secret }}"#)).await;
        assert_eq!(outcome, format!("BAD_USER_INPUT {field}"), "{terms}");
    }
    assert_eq!(org.read("apiKeys { id }").await, json!([]));
}

#[tokio::test]
async fn racing_instances_make_a_hundred_keys_and_a_revoked_one_frees_its_place() {
    let app = App::start().await;
    let (org, second) = (app.org("ada").await, app.second_instance(&[]).await);
    let (first, clients) = (org.create_key("permissions: []").await, [org.clone(), org.at(&second.anonymous)]);
    let create = r#"createApiKey(input: {name: "ERP", permissions: []}) { secret }"#;
    let mut outcomes = join_all((0..104).map(|n| clients[n % 2].tries(create))).await;
    outcomes.sort();
    assert_eq!(tally(&outcomes), [("LIMIT_EXCEEDED 100", 5), ("OK", 99)]);
    org.does(gql!("revokeApiKey(keyId: $0) { id }", first.id)).await;
    assert_eq!(org.tries(create).await, "OK");
}

#[tokio::test]
async fn a_key_deals_with_members_and_viewers_alone() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let key = org.create_key("permissions: [MANAGE_MEMBERS]").await;
    org.add("bob", "ADMIN").await;
    let on_member = ["suspendMember", "reinstateMember", "setMembershipExpiry", "removeMember"];

    let on_managers =
        on_member.iter().flat_map(|name| ["ada", "bob"].map(|user| gql!("#0(userId: $1) { id }", name, user)));
    let making_admins = [
        r#"addMember(userId: "cy", role: ADMIN) { id }"#,
        r#"inviteMember(input: {targetUserId: "cy@example.com", role: ADMIN}) { id }"#,
        r#"sendInvitation(email: "cy@example.com", role: "admin") { id }"#,
        r#"sendInvitations(emails: ["cy@example.com"], role: ADMIN) { errorCode }"#,
        "createInviteLink(input: {role: ADMIN}) { id }",
        r#"createTeam(input: {name: "Mine"}) { id }"#,
    ];
    for change in on_managers.chain(making_admins.map(String::from)) {
        assert_eq!(key.tries(&change).await, "FORBIDDEN PERSON_REQUIRED", "{change}");
    }
    for role in ["MEMBER", "VIEWER"] {
        key.does(gql!(r#"addMember(userId: "cy", role: #0) { id }"#, role)).await;
        for name in on_member {
            key.does(gql!(r#"#0(userId: "cy") { id }"#, name)).await;
        }
    }
}

#[tokio::test]
async fn a_key_cannot_have_the_directory_make_an_admin() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (key, scim) = (org.create_key("permissions: [MANAGE_MEMBERS]").await, org.connect_directory().await);
    org.welcome("bob", "Bob", "bob@example.com").await;
    org.does(r#"setMembershipExpiry(userId: "bob", expiresAt: "2999-01-01T00:00:00Z") { id }"#).await;
    org.map_group(&scim.group("IT", &[&scim.hire("bob@example.com").await]).await, "role: ADMIN").await;

    assert_eq!(key.tries(r#"setMembershipExpiry(userId: "bob") { role }"#).await, "FORBIDDEN PERSON_REQUIRED");
    key.does(r#"removeMember(userId: "bob") { id }"#).await;
    assert_eq!(key.tries(r#"addMember(userId: "bob") { role }"#).await, "FORBIDDEN PERSON_REQUIRED");
    assert_eq!(app.user("bob").accepts(&link_by(&key).await).await, "FORBIDDEN PERSON_REQUIRED");
    assert_eq!(org.does(r#"addMember(userId: "bob") { role }"#).await["role"], "ADMIN");
}

#[tokio::test]
async fn a_key_sees_and_changes_only_the_invitations_that_it_issued() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (key, sibling) =
        (org.create_key("permissions: [MANAGE_MEMBERS]").await, org.create_key("permissions: [MANAGE_MEMBERS]").await);
    let sent = key.does(r#"sendInvitation(email: "bob@example.com") { id invitedBy }"#).await;
    let (link, resend) = (link_by(&key).await, gql!("resendInvitation(invitationId: $0) { token }", sent["id"]));
    let seen = "pendingInvitations { email } invitations { totalCount } inviteLinks { token }";
    let all = json!({ "pendingInvitations": [{ "email": "bob@example.com" }], "invitations": { "totalCount": 1 }, "inviteLinks": [{ "token": link }] });
    let none = json!({ "pendingInvitations": [], "invitations": { "totalCount": 0 }, "inviteLinks": [] });

    assert_eq!(sent["invitedBy"], key.id);
    for (client, expected) in [(&*org, &all), (&*key, &all), (&*sibling, &none)] {
        assert_eq!(&client.query(seen).await.body["data"], expected);
    }
    assert_eq!((sibling.tries(&resend).await, key.tries(&resend).await), ("NOT_FOUND".into(), "OK".into()));
    let token = text(&org.does(&resend).await["token"]);
    assert_eq!(key.read("pendingInvitations { token }").await, json!([]), "it is the owner's now");
    assert_eq!(
        (app.user("bob").accepts(&token).await, app.user("cy").accepts(&link).await),
        ("OK".into(), "OK".into())
    );
}

#[tokio::test]
async fn a_webhook_names_the_key_that_set_its_url_until_a_person_sets_another() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    let (key, (id, _)) =
        (org.create_key("permissions: [MANAGE_WEBHOOKS]").await, org.subscribe(&receiver, "ORDER_CREATED").await);
    let to = |path: &str| gql!("url: $0", format!("{}{path}", receiver.url));
    for (client, edit, setter) in [
        (&*key, r#"name: "Renamed""#.to_owned(), None),
        (&*key, to("a"), Some(&key.id)),
        (&*org, to("a"), Some(&key.id)),
        (&*org, to("b"), None),
    ] {
        client.does(format!("updateWebhookSubscription(input: {{webhookId: {id:?}, {edit}}}) {{ id }}")).await;
        assert_eq!(
            pluck(&org.read("webhookSubscriptions { urlSetByApiKeyId }").await, "urlSetByApiKeyId"),
            json!([setter])
        );
    }
}
