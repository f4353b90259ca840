//! Who a bearer token says is calling, and the provider's keys.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use futures_util::future::join_all;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::json;

use crate::support::{AUDIENCE, App, Client, DAY, MINUTE, Org, Provider, eventually, text};

async fn outcome(app: &App, token: &str) -> String {
    app.anonymous.bearing(token).query("userOrganizations { id }").await.outcome()
}

async fn founder(client: &Client) -> serde_json::Value {
    client.does(r#"ensureOrganization(name: "Corner") { viewerMembership { userId name email } }"#).await["viewerMembership"].take()
}

#[tokio::test]
async fn a_token_names_the_caller_and_its_address_counts_only_when_verified() {
    let provider = Provider::start().await;
    let app = provider.app(&[]).await;
    for (id, verified, email) in [
        ("auth0|1", json!(true), json!("zoe@example.com")),
        ("auth0|2", json!("true"), json!("zoe@example.com")),
        ("auth0|3", json!(false), json!(null)),
        ("auth0|4", json!("false"), json!(null)),
        ("auth0|5", json!(null), json!(null)),
    ] {
        let claims = json!({ "sub": id, "aud": ["other", AUDIENCE], "name": "Zoë\r\n100%25", "email": "Zoe@Example.com", "email_verified": verified });
        let client = app.anonymous.bearing(&provider.token(claims)).as_person("bob", "Bob", "bob@example.com");
        assert_eq!(founder(&client).await, json!({ "userId": id, "name": "Zoë 100%25", "email": email }));
    }
}

#[tokio::test]
async fn other_claims_can_hold_the_address_the_name_and_who_is_staff() {
    let provider = Provider::start().await;
    let names = "--oidc-email-claim https://example.com/mail --oidc-email-verified-claim xms_edov --oidc-name-claim \
        profile.shown --oidc-staff realm_access.roles=staff";
    let app = provider.app(&names.split(' ').collect::<Vec<_>>()).await;
    let with = |claims| app.anonymous.bearing(&provider.token(claims));

    let ada =
        with(json!({ "https://example.com/mail": "ada@example.com", "xms_edov": true, "profile": { "shown": "Ada" } }));
    assert_eq!(founder(&ada).await, json!({ "userId": "ada", "name": "Ada", "email": "ada@example.com" }));
    let bob = with(json!({ "sub": "bob", "https://example.com/mail": "ada@example.com", "email_verified": true }));
    assert_eq!(founder(&bob).await["email"], json!(null));

    let others = r#"userOrganizations(userId: "ada") { id }"#;
    assert_eq!(bob.with("x-user-privileged", "true").query(others).await.outcome(), "FORBIDDEN STAFF_REQUIRED");
    assert_eq!(
        with(json!({ "sub": "cy", "realm_access": { "roles": ["staff"] } })).query(others).await.outcome(),
        "OK"
    );
}

#[tokio::test]
async fn each_kind_of_bad_token_is_refused_and_never_anonymous() {
    let provider = Provider::start().await;
    let (app, now) = (provider.app(&["--console", "true"]).await, |app: &App| app.now().millis() / 1000);
    let unsigned = |header: serde_json::Value| {
        [header, provider.claims(json!({}))].map(|part| BASE64.encode(part.to_string())).join(".")
    };
    let symmetric = unsigned(json!({ "alg": "HS256", "kid": "shared" }));
    let mac = Hmac::<sha2::Sha256>::new_from_slice(b"shared").unwrap().chain_update(&symmetric).finalize();
    let (good, bobs) = (provider.token(json!({})), provider.token(json!({ "sub": "bob" })));
    let by_first = |header| provider.sign("first", header, json!({}));

    let mut bad = vec![
        format!("{}.", unsigned(json!({ "alg": "none" }))),
        format!("{}.", unsigned(json!({ "alg": "EdDSA", "kid": "first" }))),
        format!("{symmetric}.{}", BASE64.encode(mac.into_bytes())),
        format!("{}.{}", bobs.rsplit_once('.').unwrap().0, good.rsplit_once('.').unwrap().1),
        provider.sign("stolen", json!({ "alg": "EdDSA", "kid": "first" }), json!({})),
        provider.token_by("unknown", json!({})),
        by_first(json!({ "alg": "RS256", "kid": "first" })),
        by_first(json!({ "alg": "EdDSA", "kid": "first", "crit": ["new"] })),
        by_first(json!({ "alg": "EdDSA", "kid": "first", "typ": "logout+jwt" })),
        "opaque".into(),
        "é.é.é".into(),
        String::new(),
    ];
    let claims = json!([
        { "iss": "https://other.example.com/" }, { "iss": null }, { "iss": 1 },
        { "aud": "other" }, { "aud": [] }, { "aud": null },
        { "exp": now(&app) }, { "exp": null }, { "exp": "never" },
        { "nbf": now(&app) + 61 }, { "nbf": "soon" }, { "iat": now(&app) + 61 },
        { "sub": null }, { "sub": "" }, { "sub": 7 }, { "sub": "system" }, { "sub": "ada " }, { "sub": "a\nb" }, { "sub": "a".repeat(256) },
    ]);
    bad.extend(claims.as_array().unwrap().iter().map(|changes| provider.token(changes.clone())));
    for token in &bad {
        let client = app.anonymous.bearing(token);
        for reply in [client.query("__typename").await, client.get("/auth/verify").await, client.get("/console").await]
        {
            assert_eq!((reply.status, &*reply.outcome()), (401, "UNAUTHENTICATED"), "{token}");
        }
    }
    assert_eq!(app.anonymous.with("authorization", &good).query("__typename").await.outcome(), "UNAUTHENTICATED");

    for token in [&good, &by_first(json!({ "alg": "EdDSA" })), &provider.token(json!({ "nbf": now(&app) + 60 }))] {
        assert_eq!(outcome(&app, token).await, "OK");
    }
    app.pass(DAY + MINUTE);
    assert_eq!(outcome(&app, &good).await, "UNAUTHENTICATED");
}

#[tokio::test]
async fn with_an_issuer_only_the_gateway_secret_makes_the_headers_count() {
    let provider = Provider::start().await;
    let (alone, gated) = (provider.app(&[]).await, provider.app(&["--gateway-secret", "hush"]).await);
    for client in [alone.user("ada"), alone.user("ada").with("x-gateway-secret", "hush"), gated.user("ada")] {
        assert_eq!(client.query("userOrganizations { id }").await.outcome(), "UNAUTHENTICATED");
        assert_eq!(client.query("__typename").await.outcome(), "OK");
    }
    let both = gated.user("bob").bearing(&provider.token(json!({})));
    assert_eq!(founder(&both).await["userId"], "ada");
    assert_eq!(founder(&both.with("x-gateway-secret", "hush")).await["userId"], "bob");
    let wrong = both.with("x-gateway-secret", "wrong").query("__typename").await;
    assert_eq!((wrong.status, &*wrong.outcome()), (401, "FORBIDDEN"));

    let public = alone.anonymous.bearing(&provider.token(json!({}))).with("host", "shop.example.com");
    let org = Org::named(&public, &text(&public.does(r#"ensureOrganization(name: "Corner") { id }"#).await["id"]));
    assert!(org.allows("ada", "DELETE_ORG").await);
    assert_eq!((public.get("/metrics").await.status, public.get("/internal/users/ada").await.status), (401, 401));
    let without_token = provider.app(&["--service-token", ""]).await;
    assert_eq!(without_token.anonymous.get("/metrics").await.outcome(), "NOT_CONFIGURED");
}

#[tokio::test]
async fn a_new_key_works_at_once_and_a_withdrawn_one_stops_by_itself() {
    let provider = Provider::start().await;
    let app = provider.app(&[]).await;
    let (old, new) = (provider.token(json!({})), provider.token_by("second", json!({})));
    assert_eq!(outcome(&app, &old).await, "OK");

    provider.publish(&["first", "second"]);
    assert_eq!(join_all([(); 20].map(|()| outcome(&app, &new))).await, ["OK"; 20]);
    assert_eq!(provider.fetches(), 2);

    provider.publish(&["second"]);
    app.pass(5 * MINUTE);
    eventually("the old key is dropped", async || outcome(&app, &old).await == "UNAUTHENTICATED").await;
    assert_eq!(outcome(&app, &new).await, "OK");
}

#[tokio::test]
async fn unknown_key_ids_cannot_make_us_flood_the_provider() {
    let provider = Provider::start().await;
    let app = provider.app(&[]).await;
    for expected in [4, 5] {
        for n in 0..30 {
            assert_eq!(outcome(&app, &provider.token_by(&format!("made-up-{n}"), json!({}))).await, "UNAUTHENTICATED");
        }
        assert_eq!(provider.fetches(), expected);
        app.pass(Duration::from_secs(5));
    }
}

#[tokio::test]
async fn a_provider_that_is_away_signs_nobody_out() {
    let provider = Provider::start().await;
    provider.set_away(true);
    let app = provider.app(&[]).await;
    let (known, new) = (provider.token(json!({})), provider.token_by("second", json!({})));
    let reply = app.anonymous.bearing(&known).query("__typename").await;
    assert_eq!((reply.status, &*reply.outcome()), (503, "UNAVAILABLE"));
    assert_eq!(app.anonymous.get("/readyz").await.status, 200);

    provider.set_away(false);
    assert_eq!(outcome(&app, &known).await, "OK");

    provider.set_away(true);
    provider.publish(&["first", "second"]);
    app.pass(60 * MINUTE);
    for _ in 0..10 {
        assert_eq!([outcome(&app, &known).await, outcome(&app, &new).await], ["OK", "UNAVAILABLE"]);
    }
    provider.set_away(false);
    app.pass(MINUTE);
    assert_eq!(outcome(&app, &new).await, "OK");
}

#[tokio::test]
async fn a_client_that_hangs_up_stops_no_fetch_of_the_keys() {
    let provider = Provider::start().await;
    let app = provider.app(&[]).await;
    let old = provider.token(json!({}));
    assert_eq!(outcome(&app, &old).await, "OK");

    provider.publish(&["second"]);
    provider.set_slow(true);
    let made_up = provider.token_by("made-up", json!({}));
    tokio::select! {
        answer = outcome(&app, &made_up) => panic!("it did not wait for the keys: {answer}"),
        () = eventually("it has asked", async || provider.fetches() == 2) => {}
    }
    for _ in 0..10 {
        assert_eq!(app.anonymous.get("/readyz").await.status, 200);
    }
    provider.set_slow(false);
    eventually("the old key is dropped", async || outcome(&app, &old).await == "UNAUTHENTICATED").await;
}
