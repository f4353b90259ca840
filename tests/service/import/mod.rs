//! `orgs import`, on files that the tests write. `tests/interop/import.test.mjs` has files that the real tools write.

mod afterwards;
mod better_auth;
mod crashes;
mod verdicts;

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{App, Database, Org, text};

const LONG_AGO: &str = "2024-03-01T09:00:00.000Z";
const FAR_AHEAD: &str = "2099-01-01T00:00:00.000Z";

/// The rows of each file.
#[derive(Clone)]
pub struct Export {
    source: &'static str,
    files: BTreeMap<&'static str, Vec<Value>>,
}

impl Export {
    fn from(source: &'static str) -> Self {
        Self { source, files: BTreeMap::new() }
    }

    /// So many shops, each with something in every file. Every second id is 24 hex digits.
    pub fn platform(count: usize) -> Self {
        let mut export = Self::from("nestjs");
        for n in 0..count {
            let id = if n % 2 == 0 { format!("65e0a1{n:018x}") } else { format!("Shop_{n}") };
            export.shop(&id, json!({ "slug": format!("shop-{n}"), "orgID": format!("ORG-{n}"), "maletsCount": 1 }));
            export.member(&id, "bob", "ADMIN", json!({ "name": "Bob Okafor", "email": "bob@example.com" }));
            export.member(&id, &format!("cook-{n}"), "MEMBER", json!({ "verticalRole": "KITCHEN" }));
            export.invitation(&id, &format!("token-{n}"), json!({}));
            export.add("malets", json!({ "_id": format!("malet-{n}"), "ownerType": "ORGANIZATION", "ownerId": id }));
            export.add("malets", json!({ "_id": format!("stall-{n}"), "ownerType": "USER", "ownerId": "bob" }));
            export.webhook(&id, "https://hooks.example.com/orders");
            for kind in ["ORG_CREATED", "MEMBER_JOINED", "PLAN_UPGRADED"] {
                export.event(&id, kind, json!({}));
            }
        }
        export
    }

    fn add(&mut self, file: &'static str, row: Value) {
        self.files.entry(file).or_default().push(row);
    }

    /// `more` replaces fields of `row`, or adds to them.
    fn add_with(&mut self, file: &'static str, mut row: Value, more: Value) {
        row.as_object_mut().unwrap().extend(serde_json::from_value::<BTreeMap<String, Value>>(more).unwrap());
        self.add(file, row);
    }

    /// A restaurant without members.
    fn organization(&mut self, id: &str, more: Value) {
        let row = json!({ "_id": id, "name": "Blue Door", "slug": format!("at-{id}"), "category": "restaurant", "createdAt": LONG_AGO });
        self.add_with("organizations", row, more);
    }

    /// A restaurant that `ada` owns.
    fn shop(&mut self, id: &str, more: Value) {
        self.organization(id, more);
        self.member(id, "ada", "OWNER", json!({}));
    }

    fn member(&mut self, org: &str, user: &str, role: &str, more: Value) {
        self.add_with(
            "memberships",
            json!({ "organizationId": org, "userId": user, "role": role, "joinedAt": LONG_AGO }),
            more,
        );
    }

    fn invitation(&mut self, org: &str, token: &str, more: Value) {
        let row = json!({
            "organizationId": org, "email": format!("{token}@example.com"), "role": "MEMBER", "status": "PENDING", "token": token,
            "invitedBy": "ada", "expiresAt": FAR_AHEAD,
        });
        self.add_with("invitations", row, more);
    }

    fn webhook(&mut self, org: &str, url: &str) {
        let row =
            json!({ "organizationId": org, "name": "ERP", "url": url, "events": ["AUDIT_EVENT"], "isActive": true });
        self.add("webhook_subscriptions", row);
    }

    fn event(&mut self, org: &str, kind: &str, more: Value) {
        let row = json!({ "organizationId": org, "eventType": kind, "actorId": "ada", "createdAt": LONG_AGO });
        self.add_with("org_audit_events", row, more);
    }

    /// A row that is a string is written as it is.
    fn save(&self) -> TempDir {
        let folder = TempDir::new().unwrap();
        for (name, rows) in &self.files {
            let lines: Vec<_> = rows.iter().map(|row| row.as_str().map_or(row.to_string(), String::from)).collect();
            std::fs::write(folder.path().join(format!("{name}.jsonl")), lines.join("\n")).unwrap();
        }
        folder
    }

    /// The exit code, and all that was printed.
    async fn run(&self, database: &Database, flags: &[&str]) -> (i32, String) {
        let folder = self.save();
        database.run(&[&["import", "--from", self.source, folder.path().to_str().unwrap()], flags].concat()).await
    }

    /// A run that must reject nothing.
    pub async fn import(&self, database: &Database) -> String {
        let (code, printed) = self.run(database, &[]).await;
        assert_eq!(code, 0, "{printed}");
        printed
    }

    fn ids(&self) -> Vec<String> {
        let mut ids: Vec<_> = self.files["organizations"].iter().map(|row| text(&row["_id"])).collect();
        ids.sort();
        ids
    }
}

fn owned_by_ada(app: &App, id: &str) -> Org {
    Org::named(&app.user("ada"), id)
}

/// All that the owner sees of each organization, but for what tells the time of the import.
pub async fn answers(app: &App, export: &Export) -> Vec<Value> {
    const ALL: &str = "{
        organization {
            id orgID name slug category status visibility membersCount maletsCount createdByUserId createdAt updatedAt
            members { id userId name email role verticalRole permissions joinedAt } ownedMalets { nodes { id } }
        }
        invitations { nodes { id token email role status invitedBy expiresAt createdAt } }
        webhookSubscriptions { id name url events isActive createdAt }
        organizationAuditEvents { id sequence eventType actorId metadata hash createdAt }
        verifyAuditLog { intact }
    }";
    let mut answers = Vec::new();
    for id in export.ids() {
        let mut reply = owned_by_ada(app, &id).execute(ALL, json!({})).await;
        assert_eq!(reply.outcome(), "OK", "{}", reply.body);
        let newest = &mut reply.body["data"]["organizationAuditEvents"][0];
        assert_eq!(newest["eventType"], "ORG_IMPORTED");
        *newest = newest["metadata"].take();
        answers.push(reply.body["data"].take());
    }
    answers
}
