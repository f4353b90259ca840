use reqwest::Method;
use serde_json::{Value, json};

use super::{Client, Org, Reply, text};

/// A company's directory, calling with its token.
#[derive(Clone)]
pub struct Scim(pub Client);

impl Org {
    pub async fn connect_directory(&self) -> Scim {
        Scim::holding(self, &text(&self.does("connectDirectory { token }").await["token"]))
    }

    /// `grants` are the arguments after the group's id.
    pub async fn map_group(&self, group: &str, grants: &str) {
        self.does(format!("mapDirectoryGroup(groupId: {group:?}, {grants}) {{ id }}")).await;
    }
}

impl Scim {
    pub fn holding(instance: &Client, token: &str) -> Self {
        Self(Client::new(&instance.url).with("authorization", &format!("Bearer {token}")))
    }

    pub async fn send(&self, method: &str, path: &str, body: Value) -> Reply {
        let request = self.0.request(Method::from_bytes(method.as_bytes()).unwrap(), &format!("/scim/v2{path}"));
        let request = request.header("content-type", "application/scim+json");
        Reply::to(if body.is_null() { request } else { request.body(body.to_string()) }).await
    }

    /// The body of a request that must succeed.
    pub async fn does(&self, method: &str, path: &str, body: Value) -> Value {
        let reply = self.send(method, path, body).await;
        assert!(reply.status < 300, "{method} {path}: {}", reply.body);
        reply.body
    }

    /// The status and the `scimType`, such as `409 uniqueness`.
    pub async fn tries(&self, method: &str, path: &str, body: Value) -> String {
        let Reply { status, body, .. } = self.send(method, path, body).await;
        if status >= 400 {
            assert_eq!(body["schemas"], json!(["urn:ietf:params:scim:api:messages:2.0:Error"]), "{body}");
            assert_eq!((text(&body["status"]), body["detail"].is_string()), (status.to_string(), true));
        }
        body["scimType"].as_str().map_or(status.to_string(), |kind| format!("{status} {kind}"))
    }

    pub async fn get(&self, path: &str) -> Value {
        self.does("GET", path, Value::Null).await
    }

    pub fn filtered(list: &str, filter: &str) -> String {
        format!(
            "{list}?{}",
            url::form_urlencoded::Serializer::new(String::new()).append_pair("filter", filter).finish()
        )
    }

    /// The ids of what a filter finds.
    pub async fn find(&self, list: &str, filter: &str) -> Vec<String> {
        let found = self.get(&Self::filtered(list, filter)).await;
        found["Resources"].as_array().unwrap().iter().map(|resource| text(&resource["id"])).collect()
    }

    pub async fn patch(&self, path: &str, operations: Value) -> String {
        let body = json!({ "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": operations });
        self.tries("PATCH", path, body).await
    }

    /// Gives the record's id.
    pub async fn hire(&self, address: &str) -> String {
        text(&self.does("POST", "/Users", json!({ "userName": address })).await["id"])
    }

    pub async fn set_active(&self, user: &str, active: bool) -> String {
        self.patch(&format!("/Users/{user}"), json!([{ "op": "replace", "path": "active", "value": active }])).await
    }

    /// Gives the group's id.
    pub async fn group(&self, name: &str, members: &[&str]) -> String {
        let members: Vec<_> = members.iter().map(|id| json!({ "value": id })).collect();
        text(&self.does("POST", "/Groups", json!({ "displayName": name, "members": members })).await["id"])
    }

    /// `verb` is add or remove.
    pub async fn move_member(&self, verb: &str, user: &str, group: &str) -> String {
        self.patch(
            &format!("/Groups/{group}"),
            json!([{ "op": verb, "path": "members", "value": [{ "value": user }] }]),
        )
        .await
    }
}
