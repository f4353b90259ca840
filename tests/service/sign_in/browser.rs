use std::collections::{BTreeMap, HashMap};

use reqwest::{Method, Url};
use serde_json::{Value, json};

use crate::support::{App, Provider, Reply, text};

pub(super) const PUBLIC: &str = "https://shop.example.com";
pub(super) const CLIENT: [&str; 4] = ["--oidc-client-id", "console", "--public-url", PUBLIC];

/// Keeps cookies, and follows no redirect.
#[derive(Clone)]
pub(super) struct Browser {
    pub(super) instance: String,
    pub(super) cookies: BTreeMap<String, String>,
}

impl Browser {
    pub(super) fn at(app: &App) -> Self {
        Self { instance: app.anonymous.url.to_string(), cookies: BTreeMap::new() }
    }

    pub(super) async fn send(&mut self, method: Method, path: &str, site: &str) -> Reply {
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

    pub(super) async fn get(&mut self, path: &str) -> Reply {
        self.send(Method::GET, path, "none").await
    }

    /// Goes to the provider, and gives the callback that that sends it to, for an ID token with these changes.
    pub(super) async fn visit(&mut self, provider: &Provider, begin: &str, changes: Value) -> String {
        let url = Url::parse(self.get(begin).await.header("location")).unwrap();
        let asked: HashMap<_, _> = url.query_pairs().into_owned().collect();
        assert_eq!([&asked["response_type"], &asked["code_challenge_method"]], ["code", "S256"]);
        let mut claims = json!({ "aud": "console", "nonce": asked["nonce"], "name": "Ada Okafor" });
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let code = provider.code_for(&asked["code_challenge"], provider.token(claims));
        format!("{}?code={code}&state={}", asked["redirect_uri"], asked["state"])
    }

    pub(super) async fn callback(&mut self, provider: &Provider) -> String {
        self.visit(provider, "/console/sign-in", json!({})).await
    }

    pub(super) async fn is_signed_in(&mut self) -> bool {
        let home = self.get("/console").await;
        home.status == 200 && text(&home.body).contains("Ada Okafor")
    }
}
