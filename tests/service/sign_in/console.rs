//! The console's sign-in, over plain HTTP.

use std::collections::{BTreeMap, HashMap};

use reqwest::{Method, Url};
use serde_json::{Value, json};

use crate::support::{App, HOUR, MINUTE, Provider, Reply, text};

const PUBLIC: &str = "https://shop.example.com";
const CLIENT: [&str; 4] = ["--oidc-client-id", "console", "--public-url", PUBLIC];

/// Keeps cookies, and follows no redirect.
#[derive(Clone)]
struct Browser {
    instance: String,
    cookies: BTreeMap<String, String>,
}

impl Browser {
    fn at(app: &App) -> Self {
        Self { instance: app.anonymous.url.to_string(), cookies: BTreeMap::new() }
    }

    async fn send(&mut self, method: Method, path: &str, site: &str) -> Reply {
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]).redirect(reqwest::redirect::Policy::none());
        let cookies: Vec<_> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let request =
            http.build().unwrap().request(method, format!("{}{}", self.instance, path.trim_start_matches(PUBLIC)));
        let reply = Reply::to(request.header("cookie", cookies.join("; ")).header("sec-fetch-site", site)).await;
        for line in reply.headers.get_all("set-cookie").iter().map(|line| line.to_str().unwrap()) {
            assert!(
                ["__Host-", "HttpOnly", "Secure", "SameSite=Lax", "Path=/;"].iter().all(|part| line.contains(part)),
                "{line}"
            );
            let (name, value) = line.split_once(';').unwrap().0.split_once('=').unwrap();
            self.cookies.insert(name.into(), value.into());
        }
        self.cookies.retain(|_, value| !value.is_empty());
        reply
    }

    async fn get(&mut self, path: &str) -> Reply {
        self.send(Method::GET, path, "none").await
    }

    /// Goes to the provider, and gives the callback that that sends it to, for an ID token with these changes.
    async fn visit(&mut self, provider: &Provider, begin: &str, changes: Value) -> String {
        let url = Url::parse(self.get(begin).await.header("location")).unwrap();
        let asked: HashMap<_, _> = url.query_pairs().into_owned().collect();
        assert_eq!(
            [&asked["response_type"], &asked["code_challenge_method"], &asked["scope"]],
            ["code", "S256", "openid email profile"]
        );
        let mut claims = json!({ "aud": "console", "nonce": asked["nonce"], "name": "Ada Okafor" });
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let code = provider.code_for(&asked["code_challenge"], provider.token(claims));
        format!("{}?code={code}&state={}", asked["redirect_uri"], asked["state"])
    }

    async fn callback(&mut self, provider: &Provider) -> String {
        self.visit(provider, "/console/sign-in", json!({})).await
    }

    async fn is_signed_in(&mut self) -> bool {
        let home = self.get("/console").await;
        home.status == 200 && text(&home.body).contains("Ada Okafor")
    }
}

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
