//! An organization with one of everything, and a member in each role.

use std::{collections::BTreeMap, rc::Rc};

use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

use super::{
    App, Client, Database, DnsServer, Nest, Org, Receiver, Reply, Scim,
    operations::{Admits, OPERATIONS, Operation},
    text,
};

/// An instance with every peer that an operation can need.
pub struct AppWithPeers {
    pub app: App,
    flags: Vec<String>,
    dns: DnsServer,
    receiver: Receiver,
}

pub struct Fixture {
    pub org: Org,
    pub scim: Scim,
    /// Every name in the organization begins with it.
    pub marker: String,
    /// What `<name>` stands for in an operation.
    pub values: BTreeMap<&'static str, String>,
}

impl AppWithPeers {
    pub async fn start() -> Self {
        Self::on(Database::empty().await).await
    }

    pub async fn on(database: Database) -> Self {
        let (dns, alerts) = (DnsServer::start().await, Nest::start().await);
        alerts.answer("send_test_sms", json!(true));
        let peers = ["--dns-server", &dns.address, "--alerts-addr", &alerts.address].map(String::from);
        let own = ["--no-dispatcher", "--console", "true", "--restore-window", "30d", "--staff-rescue"];
        let flags: Vec<_> = own.map(String::from).into_iter().chain(peers).collect();
        let app = App::on(database, &Vec::from_iter(flags.iter().map(String::as_str))).await.unwrap();
        Self { app, flags, dns, receiver: Receiver::start().await }
    }

    pub async fn second_instance(&self) -> App {
        self.app.second_instance(&Vec::from_iter(self.flags.iter().map(String::as_str))).await
    }

    pub async fn fixture(&self) -> Fixture {
        self.fixture_with_id(None).await
    }

    /// Its organization's id is not 24 hex digits.
    pub async fn moved_in_fixture(&self) -> Fixture {
        self.fixture_with_id(Some(&format!("Moved_{:x}-in", rand::random::<u32>()))).await
    }

    /// Every operation with a fixture to run it on. Each mutation has its own, and the queries share one. The organizations
    /// have the ids that `id` makes of a number, if it makes any.
    pub async fn every_operation(&self, id: fn(usize) -> Option<String>) -> Vec<(&'static Operation, Rc<Fixture>)> {
        let shared = Rc::new(self.fixture_with_id(id(OPERATIONS.len()).as_deref()).await);
        let case = async |(n, operation): (usize, &'static Operation)| match operation.is_mutation() {
            true => (operation, Rc::new(self.fixture_with_id(id(n).as_deref()).await)),
            false => (operation, shared.clone()),
        };
        stream::iter(OPERATIONS.iter().enumerate()).map(case).buffered(8).collect().await
    }

    /// Runs every operation as someone who may. Each must succeed, and show what it is about.
    pub async fn assert_all_operations_work(&self, id: fn(usize) -> Option<String>) {
        for (operation, fixture) in self.every_operation(id).await {
            let reply = fixture.run(&self.app, operation).await;
            let outcome = reply.outcome();
            let is_as_expected = match operation.name {
                // The fixture's organization owns a Malet.
                "Mutation.deleteOrganization" => outcome == "CONFLICT OWNS_MALETS",
                _ => {
                    outcome == "OK"
                        && (operation.subject_in(&reply).is_some()
                            || matches!(operation.who, Admits::SignedIn | Admits::Outsiders))
                }
            };
            assert!(is_as_expected, "{}: {reply:?}", operation.name);
        }
    }

    async fn fixture_with_id(&self, id: Option<&str>) -> Fixture {
        let marker = format!("m{:012x}", rand::random::<u64>() >> 16);
        let named = |name: &str| format!("{marker}-{name}");
        let org = match id {
            Some(id) => self.app.org_with_id(id, &named("owner")).await,
            None => self.app.org(&named("owner")).await,
        };
        let (user, malet, host, claim) = (named("user"), named("malet"), named("shop.example"), named("claim.example"));
        org.own_malet(&malet).await;
        let review = "setOrganizationStatus(orgId: $0, status: UNDER_REVIEW, notice: $1) { id }";
        self.app.staff().does(gql!(review, org.id, marker)).await;
        let first = gql!(
            r##"org: updateOrganization(input: {name: $0, metadata: {note: $0}, settings: {billing: {taxId: $0}}}) { slug viewerMembership { id } }
            a: inviteMember(input: {targetUserId: "#0-admin", role: ADMIN}) { id }
            b: inviteMember(input: {targetUserId: "#0-member"}) { id }
            c: inviteMember(input: {targetUserId: "#0-viewer", role: VIEWER}) { id }
            d: inviteMember(input: {targetUserId: $1}) { id }
            e: addMember(userId: "#0-suspended", role: ADMIN) { id }
            f: suspendMember(userId: "#0-suspended") { id }
            invitation: sendInvitation(email: "#0@#3") { id token }
            link: createInviteLink(input: {}) { id }
            role: createCustomRole(input: {name: $0, permissions: [VIEW_ORDERS]}) { id }
            team: createTeam(input: {name: $0, maletIds: [$2], permissions: [VIEW_ORDERS]}) { id }
            key: createApiKey(input: {name: $0, permissions: [MANAGE_MEMBERS, MANAGE_WEBHOOKS, VIEW_AUDIT_LOGS]}) { apiKey { id } }
            host: addOrganizationDomain(host: $3) { txtName txtValue }
            claim: addOrganizationDomain(host: $4) { txtName txtValue }
            hook: createWebhookSubscription(input: {name: $0, url: $5, events: [AUDIT_EVENT], headers: [{name: "x-key", value: "k3y"}]}) { subscription { id } }"##,
            marker,
            user,
            malet,
            host,
            claim,
            self.receiver.url
        );
        let mut reply = org.mutate(first).await;
        assert_eq!(reply.outcome(), "OK", "{reply:?}");
        let made = reply.body["data"].take();
        self.dns.publish_record(&made["host"]);
        self.dns.publish_record(&made["claim"]);
        let (team, role, webhook) =
            (text(&made["team"]["id"]), text(&made["role"]["id"]), text(&made["hook"]["subscription"]["id"]));
        let second = "verifyOrganizationDomain(host: $0) { host } setDomainJoinRole(host: $0, role: VIEWER) { host } \
            addTeamMember(teamId: $1, userId: $2) { id } \
            setMemberCustomRoles(userId: $2, roleIds: [$3]) { id } testWebhookSubscription(webhookId: $4) { success }";
        org.does(gql!(second, host, team, user, role, webhook)).await;
        let address = format!("cook.{marker}@example.com");
        org.as_person(&user, &named("Cook"), &address)
            .does(gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id))
            .await;
        let scim = org.connect_directory().await;
        let group = scim.group(&marker, &[&scim.hire(&address).await]).await;
        let delivery = org.deliveries(&webhook).await[0].take();
        let deleted = text(&org.does(gql!("createOrganization(input: {name: $0}) { id }", named("old"))).await["id"]);
        org.does(gql!("deleteOrganization(id: $0) { id }", deleted)).await;

        let values = BTreeMap::from([
            ("deleted", deleted),
            ("org", org.id.clone()),
            ("slug", text(&made["org"]["slug"])),
            ("membership", text(&made["org"]["viewerMembership"]["id"])),
            ("invitation", text(&made["invitation"]["id"])),
            ("key", text(&made["key"]["apiKey"]["id"])),
            ("token", text(&made["invitation"]["token"])),
            ("link", text(&made["link"]["id"])),
            ("delivery", text(&delivery["id"])),
            ("event", text(&delivery["eventId"])),
            ("url", self.receiver.url.clone()),
            ("name", marker.clone()),
            ("user", user),
            ("address", address),
            ("suspended", named("suspended")),
            ("malet", malet),
            ("host", host),
            ("claim", claim),
            ("group", group),
            ("team", team),
            ("role", role),
            ("webhook", webhook),
        ]);
        Fixture { org, scim, marker, values }
    }
}

impl Fixture {
    /// Runs the operation as someone who may.
    pub async fn run(&self, app: &App, operation: &Operation) -> Reply {
        operation.run(&self.someone_who_may(app, operation), &self.values).await
    }

    pub fn someone_who_may(&self, app: &App, operation: &Operation) -> Client {
        match operation.who {
            Admits::Staff => app.staff(),
            Admits::Outsiders | Admits::SignedIn => {
                let invited = format!("{}@{}", self.marker, self.values["host"]);
                app.user(&format!("{}-stranger", self.marker)).with("x-user-email", &invited)
            }
            _ => Client::clone(&self.org),
        }
    }
}

impl Operation {
    pub async fn run(&self, client: &Client, values: &BTreeMap<&str, String>) -> Reply {
        let text = values.iter().fold(self.text.to_owned(), |text, (name, value)| {
            text.replace(&format!("<{name}>"), &json!(value).to_string())
        });
        if self.is_mutation() { client.mutate(text).await } else { client.query(text).await }
    }

    /// What the reply holds of the thing that the row is about, unless that is null, empty or an error.
    pub fn subject_in<'a>(&self, reply: &'a Reply) -> Option<&'a Value> {
        let first = reply.body["data"].as_object()?.values().next()?;
        let is_something = |value: &&Value| !value.is_null() && **value != json!([]) && **value != false;
        let found = match self.pointer.strip_prefix("/*") {
            Some(within) => first.as_array()?.iter().filter_map(|item| item.pointer(within)).find(is_something),
            None => first.pointer(self.pointer).filter(is_something),
        };
        found.filter(|_| reply.outcome() == "OK")
    }
}
