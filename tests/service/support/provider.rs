//! An identity provider that signs whatever it is told to. `tests/interop` and `tests/browser` use a real one.

use std::{collections::HashMap, sync::Arc};

use axum::{
    Form, Json, Router,
    extract::State,
    http::StatusCode,
    routing::{get, post},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use orgs_core::{Clock, SystemClock};
use parking_lot::Mutex;
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::net::TcpListener;

use super::{App, Client};

pub const AUDIENCE: &str = "https://api.example.com";

#[derive(Default)]
struct Memory {
    published: Vec<String>,
    is_away: bool,
    is_slow: bool,
    fetches: usize,
    /// For each code, its PKCE challenge and its ID token.
    codes: HashMap<String, (String, String)>,
    /// Replaces all of the token endpoint's answer but the ID token.
    token_answer: Option<(StatusCode, Value)>,
}

type Shared = State<Arc<Mutex<Memory>>>;

pub struct Provider {
    pub issuer: String,
    memory: Arc<Mutex<Memory>>,
}

fn key(id: &str) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&Sha256::digest(id)).unwrap()
}

impl Provider {
    /// It publishes the key `first`.
    pub async fn start() -> Self {
        Self::offering(&[]).await
    }

    /// It also has these endpoints, such as `userinfo`. Each refuses whatever it is asked.
    pub async fn offering(endpoints: &[&str]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let issuer = format!("http://{}/", listener.local_addr().unwrap());
        let mut metadata = json!({
            "issuer": issuer,
            "jwks_uri": format!("{issuer}keys"),
            "authorization_endpoint": format!("{issuer}authorize"),
            "token_endpoint": format!("{issuer}token"),
        });
        for name in endpoints {
            metadata[format!("{name}_endpoint")] = format!("{issuer}{name}").into();
        }
        let memory = Arc::new(Mutex::new(Memory { published: vec!["first".into()], ..Memory::default() }));
        let router = Router::new()
            .route("/.well-known/openid-configuration", get(async move || Json(metadata)))
            .route("/keys", get(keys))
            .route("/token", post(token))
            .fallback(async || StatusCode::UNAUTHORIZED);
        tokio::spawn(axum::serve(listener, router.with_state(memory.clone())).into_future());
        Self { issuer, memory }
    }

    /// An instance that trusts it. Its issuer is given without the slash that it really has.
    pub async fn app(&self, more: &[&str]) -> App {
        App::with(&[&self.flags()[..], more].concat()).await
    }

    pub fn flags(&self) -> [&str; 4] {
        ["--oidc-issuer", self.issuer.trim_end_matches('/'), "--oidc-audience", AUDIENCE]
    }

    pub fn publish(&self, keys: &[&str]) {
        self.memory.lock().published = keys.iter().map(|&id| id.into()).collect();
    }

    pub fn set_away(&self, is_away: bool) {
        self.memory.lock().is_away = is_away;
    }

    /// While it is, it holds each request for its keys.
    pub fn set_slow(&self, is_slow: bool) {
        self.memory.lock().is_slow = is_slow;
    }

    pub fn answer_codes_with(&self, status: u16, answer: Value) {
        self.memory.lock().token_answer = Some((status.try_into().unwrap(), answer));
    }

    pub fn fetches(&self) -> usize {
        self.memory.lock().fetches
    }

    /// Good claims for a day, with `changes` applied. A null takes one out.
    pub fn claims(&self, changes: Value) -> Value {
        let now = SystemClock.now().millis() / 1000;
        let mut claims =
            json!({ "iss": self.issuer, "aud": AUDIENCE, "sub": "ada", "iat": now - 600, "exp": now + 86_400 });
        let fields = claims.as_object_mut().unwrap();
        fields.extend(changes.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        claims
    }

    pub fn sign(&self, key_id: &str, header: Value, changes: Value) -> String {
        let message = [header, self.claims(changes)].map(|part| BASE64.encode(part.to_string())).join(".");
        format!("{message}.{}", BASE64.encode(key(key_id).sign(message.as_bytes())))
    }

    pub fn token_by(&self, key_id: &str, changes: Value) -> String {
        self.sign(key_id, json!({ "alg": "EdDSA", "kid": key_id }), changes)
    }

    pub fn token(&self, changes: Value) -> String {
        self.token_by("first", changes)
    }

    /// A code that can be exchanged once for this ID token.
    pub fn code_for(&self, challenge: &str, id_token: String) -> String {
        let code = format!("{:x}", rand::random::<u64>());
        self.memory.lock().codes.insert(code.clone(), (challenge.into(), id_token));
        code
    }
}

impl Client {
    pub fn bearing(&self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }
}

async fn keys(State(memory): Shared) -> Result<Json<Value>, StatusCode> {
    memory.lock().fetches += 1;
    while memory.lock().is_slow {
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    }
    let memory = memory.lock();
    let public =
        |id: &String| json!({ "kty": "OKP", "crv": "Ed25519", "kid": id, "x": BASE64.encode(key(id).public_key()) });
    // Beside the keys that count: a symmetric one, and one of a kind that nobody knows.
    let others = [json!({ "kty": "oct", "kid": "shared", "k": BASE64.encode("shared") }), json!({ "kty": "NEW" })];
    let keys: Vec<_> = memory.published.iter().map(public).chain(others).collect();
    if memory.is_away { Err(StatusCode::BAD_GATEWAY) } else { Ok(Json(json!({ "keys": keys }))) }
}

async fn token(State(memory): Shared, Form(form): Form<HashMap<String, String>>) -> (StatusCode, Json<Value>) {
    let mut memory = memory.lock();
    if memory.is_away {
        return (StatusCode::BAD_GATEWAY, Json(Value::Null));
    }
    match memory.codes.remove(&form["code"]) {
        Some((challenge, id_token)) if challenge == BASE64.encode(Sha256::digest(&form["code_verifier"])) => {
            let usual = (StatusCode::OK, json!({ "access_token": "opaque", "token_type": "Bearer" }));
            let (status, mut answer) = memory.token_answer.clone().unwrap_or(usual);
            if answer["error"].is_null() {
                answer["id_token"] = id_token.into();
            }
            (status, Json(answer))
        }
        _ => (StatusCode::BAD_REQUEST, Json(json!({ "error": "invalid_grant" }))),
    }
}
