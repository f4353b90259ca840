use std::sync::Arc;

use reqwest::{Method, RequestBuilder, header::HeaderMap};
use serde_json::{Value, json};

/// Someone who calls one instance.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    pub url: Arc<str>,
    headers: HeaderMap,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Value,
}

impl Client {
    pub fn new(url: &str) -> Self {
        orgs_dispatcher::install_tls();
        // With no roots to load, a client costs nothing to make.
        let http = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Self { http, url: url.into(), headers: HeaderMap::new() }
    }

    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.insert(name, value.as_bytes().try_into().unwrap());
        client
    }

    pub fn as_user(&self, id: &str) -> Self {
        self.with("x-user-id", id)
    }

    /// The same caller, at another instance.
    pub fn via(&self, other: &Self) -> Self {
        Self { url: other.url.clone(), ..self.clone() }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url)).headers(self.headers.clone())
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        Reply::to(self.request(Method::POST, path).json(body)).await
    }

    pub async fn execute(&self, document: &str, variables: Value) -> Reply {
        self.post("/graphql", &json!({ "query": document, "variables": variables })).await
    }

    pub async fn query(&self, field: impl AsRef<str>) -> Reply {
        self.execute(&format!("{{ {} }}", field.as_ref()), json!({})).await
    }

    pub async fn mutate(&self, field: impl AsRef<str>) -> Reply {
        self.execute(&format!("mutation {{ {} }}", field.as_ref()), json!({})).await
    }

    /// The value of a query that must succeed.
    pub async fn read(&self, field: impl AsRef<str>) -> Value {
        self.query(field).await.value()
    }

    /// The value of a mutation that must succeed.
    pub async fn does(&self, field: impl AsRef<str>) -> Value {
        self.mutate(field).await.value()
    }

    /// The outcome of a mutation.
    pub async fn tries(&self, field: impl AsRef<str>) -> String {
        self.mutate(field).await.outcome()
    }
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        Self::try_to(request).await.unwrap()
    }

    pub async fn try_to(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        let (status, headers, text) = (response.status().as_u16(), response.headers().clone(), response.text().await?);
        Ok(Self { status, headers, body: serde_json::from_str(&text).unwrap_or(Value::String(text)) })
    }

    /// The first field's value.
    #[track_caller]
    pub fn value(self) -> Value {
        assert_eq!(self.outcome(), "OK", "{}", self.body);
        self.body["data"]
            .as_object()
            .and_then(|data| data.values().next())
            .cloned()
            .unwrap_or_else(|| panic!("{self:?}"))
    }

    /// `OK`, or the first error's code and what it carries, such as `CONFLICT LAST_OWNER`.
    pub fn outcome(&self) -> String {
        let extensions = if self.body["code"].is_string() { &self.body } else { &self.body["errors"][0]["extensions"] };
        let parts = ["code", "reason", "permission", "field", "limit"].map(|key| &extensions[key]);
        let words: Vec<_> =
            parts.iter().filter(|part| !part.is_null()).map(|part| part.to_string().replace('"', "")).collect();
        assert!(
            !words.is_empty() || (self.status < 300 && self.body["errors"].is_null()),
            "an error has no code: {self:?}"
        );
        if words.is_empty() { "OK".into() } else { words.join(" ") }
    }

    /// Whether it says that the service is too busy, that nothing was done, and when to try again.
    pub fn is_turned_away(&self) -> bool {
        let wait = if self.body["code"].is_string() { &self.body } else { &self.body["errors"][0]["extensions"] };
        self.outcome() == "UNAVAILABLE" && wait["retryAfter"] == 1 && self.header("retry-after") == "1"
    }

    pub fn message(&self) -> String {
        super::text(&self.body["errors"][0]["message"])
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}
