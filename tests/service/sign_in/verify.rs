//! `/auth/verify`, as a reverse proxy calls it.

use orgs_guard::Permission;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{App, Client, DAY, Org, Provider, Reply, text};

/// The status, and the identity headers.
async fn verify(client: &Client) -> (u16, Value) {
    let Reply { status, headers, .. } = client.get("/auth/verify").await;
    let identity =
        headers.iter().filter(|(name, _)| ["x-user-", "x-org-"].iter().any(|start| name.as_str().starts_with(start)));
    (status, identity.map(|(name, value)| (name.as_str(), str::from_utf8(value.as_bytes()).unwrap())).collect())
}

async fn gated(provider: &Provider) -> (App, Org) {
    let app = provider.app(&["--gateway-secret", "hush", "--oidc-staff", "groups=staff"]).await;
    let org = Org::found(&app.anonymous.with("x-gateway-secret", "hush"), "owner").await;
    (app, org)
}

#[tokio::test]
async fn it_vouches_for_a_caller_and_for_an_organization_that_they_are_in() {
    let provider = Provider::start().await;
    let (app, org) = gated(&provider).await;
    org.add("zoë", "VIEWER").await;
    let claims = json!({ "sub": "zoë", "name": "Zoë 5%", "email": "zoe@example.com", "email_verified": true });
    let forging = app.staff().with("x-org-role", "OWNER").with("x-user-name", "Boss");
    let (zoe, staff) =
        (forging.bearing(&provider.token(claims)), forging.bearing(&provider.token(json!({ "groups": ["staff"] }))));
    let mut expected = json!({ "x-user-id": "zoë", "x-user-email": "zoe@example.com", "x-user-name": "Zo%C3%AB 5%25" });

    assert_eq!(verify(&forging).await, (200, json!({})));
    assert_eq!(verify(&forging.with("x-org-id", &org.id)).await, (401, json!({})));
    assert_eq!(verify(&zoe).await, (200, expected.clone()));
    assert_eq!(verify(&staff).await, (200, json!({ "x-user-id": "ada", "x-user-privileged": "true" })));

    for (name, value) in [("x-org-id", &*org.id), ("x-org-role", "VIEWER"), ("x-org-permissions", "VIEW_ANALYTICS")] {
        expected[name] = value.into();
    }
    assert_eq!(verify(&zoe.with("x-org-id", &org.id)).await, (200, expected));
    let other = Org::found(&org, "stranger").await;
    for (client, claimed) in
        [(&zoe, &*other.id), (&zoe, "0123456789abcdef01234567"), (&zoe, "no id"), (&staff, &org.id)]
    {
        assert_eq!(verify(&client.with("x-org-id", claimed)).await, (403, json!({})), "{claimed}");
    }
    for (method, path) in
        [(Method::POST, ""), (Method::HEAD, "/"), (Method::OPTIONS, ""), (Method::DELETE, "/graphql?a=b")]
    {
        let reply = Reply::to(zoe.with("x-org-id", &org.id).request(method, &format!("/auth/verify{path}"))).await;
        assert_eq!((reply.header("x-org-role"), reply.header("cache-control")), ("VIEWER", "no-store"));
    }
}

#[tokio::test]
async fn its_permissions_are_exactly_those_that_authorize_allows() {
    let provider = Provider::start().await;
    let (app, org) = gated(&provider).await;
    org.add("admin", "ADMIN").await;
    org.add("cook", "MEMBER").await;
    org.own_malet("shop").await;
    let role = org.does(r#"createCustomRole(input: {name: "Blog", permissions: [EDIT_BLOGS]}) { id }"#).await;
    let team = org
        .does(r#"createTeam(input: {name: "Shop", maletIds: ["shop"], permissions: [MANAGE_PRODUCTS]}) { id }"#)
        .await;
    let grants = r#"setMemberCustomRoles(userId: "cook", roleIds: [$0]) { id } addTeamMember(teamId: $1, userId: "cook") { id }
        updateMemberVerticalRole(input: {userId: "cook", verticalRole: KITCHEN}) { id }"#;
    org.does(gql!(grants, role["id"], team["id"])).await;

    for status in ["UNDER_REVIEW", "PENDING", "SUSPENDED"] {
        org.with("x-user-privileged", "true")
            .does(gql!("setOrganizationStatus(orgId: $0, status: #1) { id }", org.id, status))
            .await;
        for user in ["owner", "admin", "cook"] {
            let mut allowed = Vec::new();
            for permission in Permission::ALL.iter().map(ToString::to_string) {
                allowed.extend(org.allows(user, &permission).await.then_some(permission));
            }
            assert_eq!(allowed.is_empty(), status != "UNDER_REVIEW");
            let client = app.anonymous.bearing(&provider.token(json!({ "sub": user }))).with("x-org-id", &org.id);
            assert_eq!(text(&verify(&client).await.1["x-org-permissions"]), allowed.join(","), "{user}, {status}");
        }
    }
}

#[tokio::test]
async fn a_member_who_is_removed_suspended_or_past_their_time_is_refused_at_once() {
    let provider = Provider::start().await;
    let (app, org) = gated(&provider).await;
    let end = (app.now() + DAY / 2).to_string();
    for (user, ending) in [
        ("a", r#"removeMember(userId: "a") { id }"#.to_owned()),
        ("b", r#"suspendMember(userId: "b") { id }"#.to_owned()),
        ("c", gql!(r#"setMembershipExpiry(userId: "c", expiresAt: $0) { id }"#, end)),
    ] {
        org.add(user, "MEMBER").await;
        let client = app.anonymous.bearing(&provider.token(json!({ "sub": user }))).with("x-org-id", &org.id);
        assert_eq!(verify(&client).await.0, 200);
        org.does(&ending).await;
        if user == "c" {
            app.pass(DAY / 2);
        }
        assert_eq!(verify(&client).await.0, 403, "{ending}");
    }
}
