//! Tokens and answers in the shapes that the vendors' manuals describe.

use std::collections::HashMap;

use bson::doc;
use reqwest::{Method, Url};
use serde_json::{Value, json};

use super::browser::{Browser, CLIENT, PUBLIC};
use crate::support::{AUDIENCE, App, Database, HOUR, Process, Provider, eventually, text};

/// The id that the front door vouches for, or the status of its refusal.
async fn user_of(app: &App, token: &str) -> String {
    let reply = app.anonymous.bearing(token).get("/auth/verify").await;
    if reply.status == 200 { reply.header("x-user-id").into() } else { reply.status.to_string() }
}

async fn signed_in(app: &App, provider: &Provider, claims: Value) -> Browser {
    let mut browser = Browser::at(app);
    let callback = browser.visit(provider, "/console/sign-in", claims).await;
    let reply = browser.get(&callback).await;
    assert_eq!(reply.status, 303, "{reply:?}");
    browser
}

fn parameters(url: &str) -> HashMap<String, String> {
    Url::parse(url).unwrap().query_pairs().into_owned().collect()
}

/// What the page sends the browser on to the provider with.
async fn sign_out(browser: &mut Browser) -> HashMap<String, String> {
    let reply = browser.send(Method::POST, "/console/sign-out", "same-origin").await;
    let head: usize = reply.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
    assert!(head < 4096, "a proxy with default buffers refuses {head} bytes of headers");
    let page = text(&reply.body);
    parameters(&page.split_once("0; url=").unwrap().1.split_once('"').unwrap().0.replace("&#38;", "&"))
}

#[tokio::test]
async fn with_okta_one_person_is_one_user_by_their_access_token_and_by_the_console() {
    let provider = Provider::start().await;
    let app = provider.app(&[&CLIENT[..], &["--oidc-user-claim", "uid"]].concat()).await;
    let token = provider.token(json!({ "sub": "ada@example.com", "uid": "00u1" }));
    let org = app.anonymous.bearing(&token).does(r#"createOrganization(input: {name: "Bistro"}) { slug }"#).await;
    for claims in [json!({ "sub": "00u1" }), json!({ "sub": "other", "uid": "00u1" })] {
        let mut browser = signed_in(&app, &provider, claims).await;
        assert_eq!(browser.get(&format!("/console/org/{}/settings", text(&org["slug"]))).await.status, 200);
    }
    let longest = "u".repeat(255);
    for (uid, user) in [(json!(17), "17"), (json!(longest), &longest), (json!(null), "401"), (json!(["00u1"]), "401")] {
        assert_eq!(user_of(&app, &provider.token(json!({ "sub": "00u1", "uid": uid }))).await, user);
    }
}

#[tokio::test]
async fn an_address_is_an_id_only_if_it_is_verified() {
    let provider = Provider::start().await;
    let app = provider.app(&["--oidc-user-claim", "email", "--oidc-email-verified-claim", "xms_edov"]).await;
    for (flags, user) in
        [(json!([true, "true", "True", "1", 1]), "ada@example.com"), (json!([false, "0", 0, "", null]), "401")]
    {
        for flag in flags.as_array().unwrap() {
            let token = provider.token(json!({ "email": "ada@example.com", "xms_edov": flag }));
            assert_eq!(user_of(&app, &token).await, user, "{flag}");
        }
    }
}

#[tokio::test]
async fn a_user_whose_id_is_255_bytes_is_a_member_like_any_other() {
    let (app, id) = (App::start().await, "é".repeat(127) + "x");
    let org = app.org("ada").await;
    org.welcome(&id, "Kim", "kim@example.com").await.does(r#"createOrganization(input: {name: "Own"}) { id }"#).await;
    assert!(org.allows(&id, "VIEW_ANALYTICS").await);
    assert_eq!(org.read(gql!("auditLog(filter: {targetUserId: $0}) { totalCount }", id)).await["totalCount"], 1);
    org.does(gql!("removeMember(userId: $0) { id }", id)).await;
    assert!(!org.allows(&id, "VIEW_ANALYTICS").await);
}

#[tokio::test]
async fn cognitos_client_id_stands_for_the_audience_only_in_an_access_token_without_one() {
    let provider = Provider::offering(&["end_session"]).await;
    let app = provider.app(&CLIENT).await;
    for (claims, user) in [
        (json!({ "aud": null, "client_id": AUDIENCE, "token_use": "access" }), "ada"),
        (json!({ "aud": null, "client_id": "other", "token_use": "access" }), "401"),
        (json!({ "aud": null, "client_id": AUDIENCE, "token_use": "id" }), "401"),
        (json!({ "aud": null, "client_id": AUDIENCE }), "401"),
        (json!({ "aud": "other", "client_id": AUDIENCE, "token_use": "access" }), "401"),
        (json!({ "aud": [], "client_id": AUDIENCE, "token_use": "access" }), "401"),
    ] {
        assert_eq!(user_of(&app, &provider.token(claims.clone())).await, user, "{claims}");
    }

    let asked = sign_out(&mut signed_in(&app, &provider, json!({ "cognito:username": "ada" })).await).await;
    assert_eq!([&asked["client_id"], &asked["logout_uri"]], ["console", &format!("{PUBLIC}/console/signed-out")]);
    assert!(!sign_out(&mut signed_in(&app, &provider, json!({})).await).await.contains_key("logout_uri"));
}

#[tokio::test]
async fn scopes_are_added_to_the_usual_ones_or_replace_them_if_they_have_openid() {
    let provider = Provider::start().await;
    for (given, asked) in [
        ("", "openid email profile"),
        ("groups, email", "openid email profile groups"),
        ("openid email", "openid email"),
    ] {
        let app = provider.app(&[&CLIENT[..], &["--oidc-scopes", given]].concat()).await;
        assert_eq!(parameters(Browser::at(&app).get("/console/sign-in").await.header("location"))["scope"], asked);
    }
}

#[tokio::test]
async fn a_good_id_token_is_enough_whatever_else_the_provider_answers() {
    let provider = Provider::offering(&["userinfo"]).await;
    let app = provider.app(&CLIENT).await;
    for answer in [
        json!({ "access_token": "opaque", "token_type": "Bearer", "expires_in": "3600" }),
        json!({ "access_token": null, "scope": ["openid"], "refresh_token": 7 }),
        json!({}),
    ] {
        provider.answer_codes_with(200, answer);
        assert!(signed_in(&app, &provider, json!({})).await.is_signed_in().await);
    }
}

#[tokio::test]
async fn the_providers_reason_for_refusing_is_logged_without_the_client_secret() {
    let provider = Provider::start().await;
    let variables = [
        ("ORGS_OIDC_ISSUER", &*provider.issuer),
        ("ORGS_OIDC_AUDIENCE", AUDIENCE),
        ("ORGS_OIDC_CLIENT_ID", "console"),
        ("ORGS_OIDC_CLIENT_SECRET", "hush"),
        ("ORGS_PUBLIC_URL", PUBLIC),
    ];
    let server = Process::serve(&Database::empty().await, &variables).await;
    let mut browser = Browser { instance: server.anonymous.url.to_string(), cookies: Default::default() };
    for status in [401, 200] {
        let description = format!("AADSTS{status}: hush has expired");
        provider.answer_codes_with(status, json!({ "error": "invalid_client", "error_description": description }));
        let callback = browser.callback(&provider).await;
        assert_eq!(browser.get(&callback).await.status, 400);
        assert!(server.log().contains(&format!("invalid_client: AADSTS{status}: … has expired")), "{}", server.log());
    }
    let callback = browser.callback(&provider).await;
    browser.get(&callback.replace("code=", "error=access_denied&error_description=Not+assigned&x=")).await;
    assert!(server.log().contains("access_denied: Not assigned") && !server.log().contains("hush"));
}

#[tokio::test]
async fn signing_out_has_its_hint_however_many_groups_the_id_token_lists() {
    let provider = Provider::offering(&["end_session"]).await;
    let app = provider.app(&CLIENT).await;
    let other = app.second_instance(&[&provider.flags()[..], &CLIENT].concat()).await;
    for count in [0, 35, 50, 500] {
        let groups: Vec<_> = (0..count).map(|_| format!("{:036x}", rand::random::<u128>())).collect();
        let mut browser = signed_in(&app, &provider, json!({ "groups": groups })).await;
        assert!(browser.cookies.values().map(String::len).sum::<usize>() < 4096);
        browser.instance = other.anonymous.url.to_string();
        let hint = sign_out(&mut browser).await.remove("id_token_hint").unwrap();
        assert!(hint.len() > 36 * count);
        assert_eq!(app.database.mentions(hint.rsplit('.').next().unwrap()).await, []);
    }
    assert!(app.database.count("sign_out_hints", doc! {}).await >= 2);
    app.pass(8 * HOUR);
    eventually("the hints are gone", async || app.database.count("sign_out_hints", doc! {}).await == 0).await;
}

#[tokio::test]
async fn the_consoles_own_id_token_is_no_bearer_token_and_other_id_tokens_are() {
    let provider = Provider::offering(&["end_session"]).await;
    let app =
        App::with(&[&["--oidc-issuer", &provider.issuer, "--oidc-audience", "console"][..], &CLIENT].concat()).await;
    let hint = sign_out(&mut signed_in(&app, &provider, json!({})).await).await.remove("id_token_hint").unwrap();
    assert_eq!(user_of(&app, &hint).await, "401");
    assert_eq!(user_of(&app, &provider.token(json!({ "aud": "console", "nonce": "a frontend's" }))).await, "ada");
}
