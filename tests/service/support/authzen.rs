//! Asks through AuthZEN, as another service does.

use serde_json::{Value, json};

use super::{Client, Org, Reply, text};

pub fn malet(id: &str) -> Value {
    json!({ "type": "malet", "id": id })
}

pub fn check(user: &str, permission: &str, resource: &Value) -> Value {
    json!({ "subject": { "type": "user", "id": user }, "action": { "name": permission }, "resource": resource })
}

/// The resource, with `properties.orgId`.
pub fn within(resource: &Value, org: &str) -> Value {
    let mut resource = resource.clone();
    resource["properties"] = json!({ "orgId": org });
    resource
}

impl Org {
    pub fn resource(&self) -> Value {
        json!({ "type": "organization", "id": self.id })
    }
}

impl Client {
    pub async fn access(&self, route: &str, body: &Value) -> Reply {
        self.service().post(&format!("/access/v1/{route}"), body).await
    }

    /// The body of an answer that must be a 200.
    pub async fn accessed(&self, route: &str, body: &Value) -> Value {
        let reply = self.access(route, body).await;
        assert_eq!((reply.status, reply.header("content-type")), (200, "application/json"), "{body}: {}", reply.body);
        reply.body
    }

    pub async fn decides(&self, check: &Value) -> bool {
        self.accessed("evaluation", check).await["decision"].as_bool().unwrap()
    }

    pub async fn decides_each(&self, checks: &[Value]) -> Vec<bool> {
        let answer = self.accessed("evaluations", &json!({ "evaluations": checks })).await;
        answer["evaluations"].as_array().unwrap().iter().map(|one| one["decision"].as_bool().unwrap()).collect()
    }

    /// The ids or names on one page, and the next page's token. `sought` is `subject`, `resource` or `action`.
    pub async fn search_page(&self, sought: &str, check: &Value, limit: usize, token: &str) -> (Vec<String>, String) {
        let mut search = check.clone();
        search["page"] = json!({ "limit": limit, "token": token });
        let answer = self.accessed(&format!("search/{sought}"), &search).await;
        let key = if sought == "action" { "name" } else { "id" };
        let results: Vec<_> = answer["results"].as_array().unwrap().iter().map(|one| text(&one[key])).collect();
        assert!(results.len() <= limit && answer["page"]["count"] == results.len(), "{answer}");
        (results, text(&answer["page"]["next_token"]))
    }

    /// The ids or names on all pages.
    pub async fn search(&self, sought: &str, check: &Value, limit: usize) -> Vec<String> {
        let (mut all, mut token) = (Vec::new(), String::new());
        for _ in 0..1000 {
            let (results, next) = self.search_page(sought, check, limit, &token).await;
            all.extend(results);
            token = next;
            if token.is_empty() {
                return all;
            }
        }
        panic!("the pages of {check} never end")
    }
}
