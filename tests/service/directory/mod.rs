//! Joining by domain, and SCIM. `tests/interop` also runs an independent conformance tester.

mod addresses;
mod binding;
mod groups;
mod joining;
mod protocol;
mod races;
mod rehiring;
mod suspension;
mod token;
mod vendors;

use serde_json::{Value, json};

use crate::support::{App, Client, DnsServer, Org, Scim, text};

/// An organization of `ada`'s that has verified acme.example, with a directory connected.
struct Company {
    app: App,
    org: Org,
    scim: Scim,
}

impl Company {
    async fn start() -> Self {
        Self::with(&["--no-dispatcher"]).await
    }

    async fn with(flags: &[&str]) -> Self {
        let dns = DnsServer::start().await;
        let app = App::with(&[flags, &["--dns-server", &dns.address]].concat()).await;
        let org = app.org("ada").await;
        dns.publish_record(&org.does(r#"addOrganizationDomain(host: "acme.example") { txtName txtValue }"#).await);
        org.does(r#"verifyOrganizationDomain(host: "acme.example") { host }"#).await;
        Self { scim: org.connect_directory().await, app, org }
    }

    /// Someone whose address is their id at the company's domain.
    fn colleague(&self, id: &str) -> Client {
        self.org.as_person(id, id, &format!("{id}@acme.example"))
    }

    async fn joins(&self, person: &Client) -> String {
        person.tries(gql!("joinOrganization(orgId: $0) { id }", self.org.id)).await
    }

    /// Makes their record, and has them join. Gives the record's id.
    async fn employ(&self, id: &str) -> String {
        let record = self.scim.hire(&format!("{id}@acme.example")).await;
        assert_eq!(self.joins(&self.colleague(id)).await, "OK");
        record
    }

    /// Makes a record whose addresses are these names at the company's domain, the primary one first. Gives its id.
    async fn record(&self, user_name: &str, external_id: &str, mailboxes: &[&str]) -> String {
        let emails: Vec<_> = mailboxes.iter().map(|name| json!({ "value": format!("{name}@acme.example") })).collect();
        let user = json!({ "userName": user_name, "externalId": external_id, "emails": emails });
        text(&self.scim.does("POST", "/Users", user).await["id"])
    }

    /// Those of these users who have access.
    async fn with_access<'a>(&self, ids: &[&'a str]) -> Vec<&'a str> {
        let mut allowed = Vec::new();
        for &id in ids {
            allowed.extend(self.has_access(id).await.then_some(id));
        }
        allowed
    }

    async fn console_page(&self, path: &str) -> String {
        let slug = text(&self.org.read("organization { slug }").await["slug"]);
        text(&self.org.get(&format!("/console/org/{slug}/{path}")).await.body)
    }

    /// Null for someone who is no member.
    async fn member(&self, id: &str) -> Value {
        let fields = "userId role directoryManaged suspendedAt customRoles { name } teams { name }";
        let members = self.org.read(format!("organization {{ members {{ {fields} }} }}")).await;
        members["members"].as_array().unwrap().iter().find(|member| member["userId"] == id).cloned().unwrap_or_default()
    }

    async fn has_access(&self, id: &str) -> bool {
        self.org.allows(id, "VIEW_ANALYTICS").await
    }

    async fn open_domain(&self, role: &str) {
        self.org.does(gql!(r#"setDomainJoinRole(host: "acme.example", role: #0) { host }"#, role)).await;
    }
}
