//! Where a secret is accepted, and who can never be a key.

use std::time::Duration;

use futures_util::{StreamExt, stream::FuturesUnordered};
use serde_json::{Value, json};

use crate::support::{App, Client, FaultyMongo, Org, Provider, Scim};

const OWN: &str = "organization { id members { userId } }";

fn with_checksum(text: &str) -> String {
    format!("{text}{:08x}", crc32fast::hash(text.as_bytes()))
}

/// The status of `/auth/verify`, and its identity headers.
async fn at_front_door(client: &Client) -> (u16, Value) {
    let reply = client.get("/auth/verify").await;
    let identity = reply
        .headers
        .iter()
        .filter(|(name, _)| name.as_str().starts_with("x-user-") || name.as_str().starts_with("x-org-"));
    (reply.status, identity.map(|(name, value)| (name.as_str(), value.to_str().unwrap())).collect())
}

#[tokio::test]
async fn a_script_works_in_its_keys_organization_and_is_no_member_there() {
    let app = App::start().await;
    let (org, other) = (app.org("ada").await, app.org("ada").await);
    let key = org.create_key("permissions: [MANAGE_MEMBERS]").await;
    let own = json!({ "id": org.id, "members": [{ "userId": "ada" }] });

    assert_eq!((key.read(OWN).await, app.user(&key.id).read(OWN).await), (own.clone(), own));
    assert_eq!(
        key.read("organization { membersCount viewerMembership { id } }").await,
        json!({ "membersCount": 1, "viewerMembership": null })
    );
    assert_eq!(key.read("userOrganizations { id }").await, json!([]));
    assert_eq!(key.read("viewerContext { canCreateOrganization }").await["canCreateOrganization"], false);
    assert_eq!(key.with("x-org-id", &other.id).query(OWN).await.outcome(), "FORBIDDEN");
    assert_eq!(key.tries(gql!("removeMember(userId: $0) { id }", key.id)).await, "FORBIDDEN PERSON_REQUIRED");
    assert_eq!(key.as_user("stranger").with("x-org-id", &org.id).query(OWN).await.outcome(), "FORBIDDEN");

    key.does(r#"addMember(userId: "bob") { id }"#).await;
    let event = json!({ "id": "1", "organizationId": org.id, "action": "order.refunded", "actorId": key.id });
    assert_eq!(app.service().post("/internal/audit", &event).await.status, 201);
    org.does(gql!("revokeApiKey(keyId: $0) { id }", key.id)).await;
    let log =
        org.read(gql!("auditLog(filter: {actorId: $0}) { nodes { actorId actorName actor { id } } }", key.id)).await;
    assert_eq!(log["nodes"], json!(vec![json!({ "actorId": key.id, "actorName": "ERP", "actor": null }); 2]));
    assert_eq!(app.database.mentions(&key.secret[29..77]).await, []);
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn the_front_door_vouches_for_a_key_with_its_organization_and_no_role() {
    let app = App::with(&["--gateway-secret", "hush"]).await;
    let gateway = app.anonymous.with("x-gateway-secret", "hush");
    let (org, other) = (Org::found(&gateway, "ada").await, Org::found(&gateway, "ada").await);
    org.own_malet("shop").await;
    let key = org.create_key("permissions: [VIEW_ORDERS, MANAGE_MEMBERS]").await;
    let limited = org.create_key(r#"permissions: [VIEW_ORDERS], maletIds: ["shop"]"#).await;
    let vouched =
        |id, permissions| (200, json!({ "x-user-id": id, "x-org-id": org.id, "x-org-permissions": permissions }));

    let forging = key.as_user("ada").with("x-user-privileged", "true");
    assert_eq!(at_front_door(&forging).await, vouched(&key.id, "MANAGE_MEMBERS,VIEW_ORDERS"));
    assert_eq!(at_front_door(&limited).await, vouched(&limited.id, ""));
    assert_eq!(at_front_door(&key.with("x-org-id", &other.id)).await, (403, json!({})));
    assert_eq!(at_front_door(&key.with("x-gateway-secret", "wrong")).await, (401, json!({})));
    let valid = json!({ "valid": true, "id": limited.id, "organizationId": org.id, "permissions": ["VIEW_ORDERS"], "maletIds": ["shop"] });
    assert_eq!(org.verify_secret(&limited.secret).await, valid);

    assert_eq!(key.query(OWN).await.outcome(), "FORBIDDEN", "a key does not replace the gateway's secret");
    assert_eq!(key.with("x-gateway-secret", "hush").read(OWN).await["id"], org.id);
    for status in ["PENDING", "SUSPENDED"] {
        let staff = org.with("x-user-privileged", "true");
        staff.does(gql!("setOrganizationStatus(orgId: $0, status: #1) { id }", org.id, status)).await;
        assert_eq!(at_front_door(&key).await, vouched(&key.id, ""));
        let answer = org.verify_secret(&key.secret).await;
        assert_eq!(
            (&answer["valid"], &answer["permissions"], &answer["maletIds"]),
            (&json!(true), &json!([]), &Value::Null)
        );
    }
}

#[tokio::test]
async fn a_secret_works_beside_a_provider_and_opens_neither_the_console_nor_scim_nor_internal() {
    let provider = Provider::start().await;
    let app = provider.app(&["--gateway-secret", "hush", "--console", "true"]).await;
    let org = Org::found(&app.anonymous.with("x-gateway-secret", "hush"), "ada").await;
    let (key, _directory) = (org.create_key("permissions: [MANAGE_MEMBERS]").await, org.connect_directory().await);

    assert_eq!((key.read(OWN).await["id"].take(), at_front_door(&key).await.0), (json!(org.id), 200));
    for client in [Client::clone(&key), key.with("x-gateway-secret", "hush"), org.as_user(&key.id)] {
        assert_eq!(client.get("/console/org/new").await.status, 401);
    }
    assert_eq!(Scim::holding(&org, &key.secret).tries("GET", "/Users", Value::Null).await, "401");
    assert_eq!(key.get("/internal/catalog").await.status, 401);
    let posing = app.anonymous.bearing(&provider.token(json!({ "sub": key.id })));
    assert_eq!(posing.query(OWN).await.outcome(), "UNAUTHENTICATED");
}

#[tokio::test]
async fn no_person_can_have_a_keys_id() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let key = org.create_key("permissions: []").await;
    for id in [key.id.clone(), format!(" {}\u{200b}", key.id), format!("apikey_{}", "AB".repeat(12))] {
        assert_eq!(org.tries(gql!("addMember(userId: $0) { id }", id)).await, "BAD_USER_INPUT userId");
    }
    assert_eq!(org.register("stall", "USER", &key.id).await.outcome(), "BAD_USER_INPUT ownerId");
    assert_eq!(org.erase(&key.id, &[]).await.outcome(), "BAD_USER_INPUT id");
}

#[tokio::test]
async fn a_wrong_secret_is_unauthenticated_and_no_error_quotes_it() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (key, gone) = (org.create_key("permissions: []").await, app.org("ada").await);
    let orphan = gone.create_key("permissions: []").await;
    gone.does(gql!("deleteOrganization(id: $0) { id }", gone.id)).await;
    let guessed = with_checksum(&format!("{}{}", &key.secret[..29], "0".repeat(48)));

    for secret in ["orgs_", "orgs_é", &key.secret[..84], &format!("{}0", key.secret), &guessed, &orphan.secret] {
        let client = app.anonymous.bearing(secret);
        assert_eq!(
            (client.query(OWN).await.outcome(), at_front_door(&client).await.0),
            ("UNAUTHENTICATED".into(), 401)
        );
        assert_eq!(org.verify_secret(secret).await, json!({ "valid": false }));
    }
    for body in [json!(key.secret), json!({ &key.secret: true }), json!({})] {
        let reply = app.service().post("/internal/api-keys/verify", &body).await;
        assert!(reply.status == 400 && !reply.body.to_string().contains(&key.secret), "{reply:?}");
    }
}

#[tokio::test]
async fn made_up_secrets_have_one_share_between_them_and_keep_no_other_check_out() {
    let mongo = FaultyMongo::start().await;
    let app = App::on(mongo.database.clone(), &["--max-in-flight", "8", "--no-dispatcher"]).await.unwrap();
    let org = app.org("ada").await;
    mongo.slow_down("find api_keys", Duration::from_secs(3)).await;

    let forgers: Vec<_> = (0..24).map(|n| app.anonymous.bearing(&with_checksum(&format!("orgs_{n:072x}")))).collect();
    let flood: FuturesUnordered<_> = forgers.iter().map(at_front_door).collect();
    let mut waiting = flood.skip(15);
    waiting.next().await;
    assert!(org.allows("ada", "VIEW_ORDERS").await);
}
