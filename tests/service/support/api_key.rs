use std::ops::Deref;

use serde_json::{Value, json};

use super::{Client, text};

/// An API key with one of its secrets. As a client it is a script that sends that secret, and no other header.
#[derive(Clone)]
pub struct Key {
    pub id: String,
    pub secret: String,
    script: Client,
}

impl Deref for Key {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.script
    }
}

impl Client {
    /// Makes a key named ERP in the organization in `x-org-id`. `terms` is the rest of the input.
    pub async fn create_key(&self, terms: &str) -> Key {
        let made = self.does(format!(r#"createApiKey(input: {{name: "ERP", {terms}}}) {{ secret apiKey {{ id }} }}"#));
        Key::of(self, &made.await)
    }

    pub async fn rotate_key(&self, key: &Key, grace_minutes: u32) -> Key {
        let rotation =
            gql!("rotateApiKey(keyId: $0, graceMinutes: $1) { secret apiKey { id } }", key.id, grace_minutes);
        Key::of(self, &self.does(rotation).await)
    }

    /// The listed key's field, or null if it is not listed.
    pub async fn key_field(&self, key: &Key, field: &str) -> Value {
        let keys = self.read(format!("apiKeys {{ id {field} }}")).await;
        keys.as_array().unwrap().iter().find(|one| one["id"] == key.id).map_or(Value::Null, |one| one[field].clone())
    }

    pub async fn verify_secret(&self, secret: &str) -> Value {
        let reply = self.service().post("/internal/api-keys/verify", &json!({ "secret": secret })).await;
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.body
    }
}

impl Key {
    fn of(instance: &Client, made: &Value) -> Self {
        let secret = text(&made["secret"]);
        Self { id: text(&made["apiKey"]["id"]), script: Client::new(&instance.url).bearing(&secret), secret }
    }

    pub async fn works(&self) -> bool {
        self.verify_secret(&self.secret).await["valid"] == true
    }
}
