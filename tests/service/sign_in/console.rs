//! The console's sign-in, over plain HTTP.

use reqwest::Method;
use serde_json::json;

use super::browser::{Browser, CLIENT, PUBLIC};
use crate::support::{HOUR, MINUTE, Provider, text};

#[tokio::test]
async fn signing_in_returns_to_the_page_and_any_instance_honours_it_for_eight_hours() {
    let provider = Provider::start().await;
    let app = provider.app(&CLIENT).await;
    let mut browser = Browser::at(&app);

    let begin = browser.get("/console/org/new?name=Caf%C3%A9").await.header("location").to_owned();
    let callback = browser.visit(&provider, &begin, json!({})).await;
    let second = app.second_instance(&[&provider.flags()[..], &CLIENT].concat()).await;
    browser.instance = second.anonymous.url.to_string();
    assert_eq!(browser.get(&callback).await.header("location"), "/console/org/new?name=Caf%C3%A9");

    browser.instance = app.anonymous.url.to_string();
    assert!(browser.is_signed_in().await);
    assert_eq!(browser.cookies.keys().collect::<Vec<_>>(), ["__Host-orgs_id_token", "__Host-orgs_session"]);
    let api = browser.get("/graphql?query={userOrganizations{id}}").await;
    assert_eq!(api.outcome(), "UNAUTHENTICATED", "the cookie is the console's alone");

    app.pass(8 * HOUR - MINUTE);
    assert!(browser.is_signed_in().await);
    app.pass(MINUTE);
    assert!(!browser.is_signed_in().await);
    let ended = browser.send(Method::POST, "/console/org/new", "same-origin").await;
    assert!(text(&ended.body).contains("/console/sign-in?next=%2Fconsole%2Forg%2Fnew"), "{ended:?}");
}

#[tokio::test]
async fn a_callback_that_is_replayed_foreign_or_late_signs_nobody_in() {
    let provider = Provider::start().await;
    let app = provider.app(&CLIENT).await;
    let refused = async |browser: &mut Browser, callback: &str| {
        assert_eq!(browser.get(callback).await.status, 400, "{callback}");
        assert!(!browser.is_signed_in().await, "{callback}");
    };

    let (mut own, mut other) = (Browser::at(&app), Browser::at(&app));
    let (callback, others) = (own.callback(&provider).await, other.callback(&provider).await);
    let mut copy = own.clone();
    refused(&mut other, &callback).await;
    refused(&mut own, &format!("{callback}&iss=https://other.example.com")).await;
    refused(&mut own, &callback.replace("code=", "error=")).await;
    let stolen_code = format!("{}&{}", others.split_once('&').unwrap().0, callback.split_once('&').unwrap().1);
    refused(&mut own, &stolen_code).await;
    assert_eq!(own.get(&callback).await.status, 303);
    assert_eq!(own.get(&callback).await.status, 400);
    refused(&mut copy, &callback).await;

    let changes = json!([{ "nonce": "other" }, { "nonce": null }, { "aud": "other" }, { "azp": "other" }, { "exp": 1 }, { "sub": "system" }]);
    for change in changes.as_array().unwrap() {
        let callback = other.visit(&provider, "/console/sign-in", change.clone()).await;
        refused(&mut other, &callback).await;
    }
    assert_eq!(other.cookies.len(), 3, "sign-ins that were never finished do not pile up");
    let late = other.callback(&provider).await;
    app.pass(30 * MINUTE);
    refused(&mut other, &late).await;
}

#[tokio::test]
async fn nobody_is_returned_to_another_site() {
    let provider = Provider::start().await;
    let app = provider.app(&CLIENT).await;
    for next in [
        "https://example.org/console/",
        "//example.org",
        "/%5Cexample.org",
        "/console.example.org",
        "javascript:1",
        "/console/%0D%0Aa:b",
    ] {
        let mut browser = Browser::at(&app);
        let callback = browser.visit(&provider, &format!("/console/sign-in?next={next}"), json!({})).await;
        assert_eq!(browser.get(&callback).await.header("location"), "/console", "{next}");
    }
}

#[tokio::test]
async fn a_session_outlasts_the_provider_and_ends_by_signing_out_here() {
    let provider = Provider::start().await;
    let app = provider.app(&CLIENT).await;
    let mut browser = Browser::at(&app);
    let callback = browser.callback(&provider).await;
    provider.set_away(true);
    assert_eq!(browser.get(&callback).await.status, 503);
    provider.set_away(false);
    assert_eq!(browser.get(&callback).await.status, 303);
    provider.set_away(true);

    let mut forger = browser.clone();
    forger.cookies.insert("__Host-orgs_session".into(), browser.cookies["__Host-orgs_id_token"].clone());
    assert!(!forger.is_signed_in().await);
    let elsewhere = app
        .second_instance(&[&provider.flags()[..], &["--oidc-client-id", "other", "--public-url", PUBLIC]].concat())
        .await;
    assert!(!Browser { instance: elsewhere.anonymous.url.to_string(), ..browser.clone() }.is_signed_in().await);

    browser.get("/console/sign-out").await;
    assert_eq!(browser.send(Method::POST, "/console/sign-out", "cross-site").await.status, 403);
    assert!(browser.is_signed_in().await);
    assert_eq!(
        browser.send(Method::POST, "/console/sign-out", "same-origin").await.header("location"),
        "/console/signed-out"
    );
    assert!(browser.cookies.is_empty());
}
