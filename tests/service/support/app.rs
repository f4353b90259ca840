use std::{
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use bson::{Bson, doc, oid::ObjectId};
use clap::Parser;
use orgs::{Environment, Server, Settings};
use orgs_core::{Clock, Patience, SystemClock, Timestamp};
use reqwest::Method;
use serde_json::{Value, json};

use super::{Client, Database, KEY, Receiver, Release, Reply, pluck, text};

pub const SERVICE_TOKEN: &str = "the-service-token";

/// However slow the machine is, changes that wait together share a commit, and none is refused for waiting.
const ENDLESS_PATIENCE: Patience =
    Patience { group: super::HOUR, plan: super::HOUR, backlog: super::HOUR, turn: super::HOUR };

/// Stands still until a test moves it.
pub struct TestClock(AtomicI64);

impl Clock for TestClock {
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(self.0.load(Ordering::SeqCst))
    }
}

/// An instance that runs in the test's own process.
pub struct App {
    pub database: Database,
    pub anonymous: Client,
    pub server: Server,
    clock: Arc<TestClock>,
}

impl App {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    pub async fn with(flags: &[&str]) -> Self {
        Self::on(Database::empty().await, flags).await.unwrap()
    }

    pub async fn on(database: Database, flags: &[&str]) -> anyhow::Result<Self> {
        Self::at(SystemClock.now(), database, flags).await
    }

    pub async fn at(now: Timestamp, database: Database, flags: &[&str]) -> anyhow::Result<Self> {
        Self::launch(database, Arc::new(TestClock(now.millis().into())), flags, test_environment(flags)).await
    }

    /// A second instance, on the same database and clock.
    pub async fn second_instance(&self, flags: &[&str]) -> Self {
        Self::launch(self.database.clone(), self.clock.clone(), flags, test_environment(flags)).await.unwrap()
    }

    pub async fn second_instance_in(&self, environment: Environment) -> Self {
        Self::launch(self.database.clone(), self.clock.clone(), &[], environment).await.unwrap()
    }

    async fn launch(
        database: Database,
        clock: Arc<TestClock>,
        flags: &[&str],
        environment: Environment,
    ) -> anyhow::Result<Self> {
        // A test that fails shows the instance's warnings, which say why a request got UNAVAILABLE.
        let _ = tracing_subscriber::fmt()
            .with_max_level(tracing::Level::WARN)
            .with_ansi(false)
            .with_test_writer()
            .try_init();
        let defaults = [
            ("--listen", "127.0.0.1:0"),
            ("--mongodb-uri", &database.uri),
            ("--database", database.handle.name()),
            ("--encryption-key", KEY),
            ("--service-token", SERVICE_TOKEN),
            ("--webhook-allow-networks", "127.0.0.0/8"),
        ];
        let defaults =
            defaults.into_iter().filter(|(flag, _)| !flags.contains(flag)).flat_map(|(flag, value)| [flag, value]);
        let settings = Settings::try_parse_from(["orgs"].into_iter().chain(defaults).chain(flags.iter().copied()))?;
        let server = Server::start(settings, Environment { clock: clock.clone(), ..environment }).await?;
        Ok(Self { database, anonymous: Client::new(&format!("http://{}", server.address)), server, clock })
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    pub fn pass(&self, time: Duration) {
        self.clock.0.fetch_add(time.as_millis().try_into().unwrap(), Ordering::SeqCst);
    }

    pub fn user(&self, id: &str) -> Client {
        self.anonymous.as_user(id)
    }

    pub fn staff(&self) -> Client {
        self.user("staff").with("x-user-privileged", "true")
    }

    pub fn service(&self) -> Client {
        self.anonymous.service()
    }

    /// A new restaurant, which `owner` owns.
    pub async fn org(&self, owner: &str) -> Org {
        Org::found(&self.anonymous, owner).await
    }

    /// A restaurant with this id, stored as if it had moved in.
    pub async fn org_with_id(&self, id: &str, owner: &str) -> Org {
        let org = Org::named(&self.user(owner), id);
        let (release, tag) = (Release::first(), format!("{:x}", rand::random::<u32>()));
        let mut stored = release.documents("organizations").remove(0);
        stored.extend(doc! {
            "_id": org.stored_id(), "orgID": format!("ORG-{tag}"), "slug": format!("moved-{tag}"), "category": "restaurant",
            "status": "ENABLED", "visibility": "PUBLIC", "searchKey": "moved", "createdBy": owner, "membersCount": 1_i64,
            "maletsCount": 0_i64, "webhooksCount": 0_i64, "auditSequence": 0_i64, "auditHash": null,
        });
        self.database.collection("organizations").insert_one(stored).await.unwrap();
        for name in [format!("slug:moved-{tag}"), format!("orgID:ORG-{tag}")] {
            if !self.database.shard_uris.is_empty() {
                let reservation = doc! { "_id": name, "organizationId": org.stored_id(), "stamp": ObjectId::new() };
                self.database.collection("reservations").insert_one(reservation).await.unwrap();
            }
        }
        let membership = doc! {
            "_id": ObjectId::new(), "organizationId": org.stored_id(), "userId": owner, "memberKey": format!("{id}:{owner}"),
            "role": "OWNER", "customRoleIds": [], "teams": [], "joinedAt": self.now(),
        };
        self.database.collection("memberships").insert_one(membership).await.unwrap();
        org
    }

    pub async fn set_status(&self, org: &Org, status: &str) {
        self.staff().does(gql!("setOrganizationStatus(orgId: $0, status: #1) { id }", org.id, status)).await;
    }

    /// The invariants that can be read off the database.
    pub async fn assert_consistent(&self, org: &Org) {
        org.assert_consistent(&self.database).await;
    }
}

/// Background work comes quickly or, on an instance without a dispatcher, not at all.
fn test_environment(flags: &[&str]) -> Environment {
    let poll_every = if flags.contains(&"--no-dispatcher") { super::HOUR } else { Duration::from_millis(100) };
    Environment { poll_every, patience: ENDLESS_PATIENCE, ..Environment::default() }
}

impl Client {
    pub fn service(&self) -> Self {
        self.with("authorization", &format!("Bearer {SERVICE_TOKEN}"))
    }

    pub async fn register(&self, malet: &str, kind: &str, owner: &str) -> Reply {
        let request = self.service().request(Method::PUT, &format!("/internal/malets/{malet}"));
        Reply::to(request.json(&json!({ "ownerType": kind, "ownerId": owner }))).await
    }

    /// Someone whose gateway sends their name and address.
    pub fn as_person(&self, id: &str, name: &str, email: &str) -> Self {
        self.as_user(id).with("x-user-name", name).with("x-user-email", email)
    }

    pub async fn erase(&self, user: &str, emails: &[&str]) -> Reply {
        let request = self.service().request(Method::DELETE, &format!("/internal/users/{user}"));
        Reply::to(if emails.is_empty() { request } else { request.json(&json!({ "emails": emails })) }).await
    }

    pub async fn erasure(&self, user: &str) -> String {
        text(&self.service().get(&format!("/internal/users/{user}")).await.body["erasure"])
    }

    pub async fn until_erased(&self, user: &str) {
        super::eventually("the erasure is done", async || self.erasure(user).await == "DONE").await;
    }

    /// Waits until so many changes wait for their turn on this instance.
    pub async fn until_waiting(&self, count: usize) {
        let are_waiting = async || {
            let metrics = text(&self.service().get("/metrics").await.body);
            let gauge = metrics.lines().find_map(|line| line.strip_prefix("orgs_waiting_changes "));
            gauge.into_iter().all(|waiting| waiting.parse::<usize>().unwrap() >= count)
        };
        super::eventually(&format!("{count} changes wait"), are_waiting).await;
    }

    pub async fn accepts(&self, token: &str) -> String {
        self.tries(gql!("acceptInvitation(token: $0) { id }", token)).await
    }
}

/// An organization. As a client it is its founder, with `x-org-id` set.
#[derive(Clone)]
pub struct Org {
    pub id: String,
    owner: Client,
}

impl Deref for Org {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.owner
    }
}

impl Org {
    pub async fn found(instance: &Client, owner: &str) -> Self {
        let (owner, name) = (instance.as_user(owner), format!("Blue Door {:x}", rand::random::<u32>()));
        let id = text(
            &owner.does(gql!(r#"createOrganization(input: {name: $0, category: "restaurant"}) { id }"#, name)).await["id"],
        );
        Self::named(&owner, &id)
    }

    pub fn named(owner: &Client, id: &str) -> Self {
        Self { owner: owner.with("x-org-id", id), id: id.into() }
    }

    pub fn at(&self, instance: &Client) -> Self {
        Self { id: self.id.clone(), owner: self.via(instance) }
    }

    pub fn stored_id(&self) -> Bson {
        orgs_core::OrgId::named(&self.id).into()
    }

    /// Adds a member, and gives their client.
    pub async fn add(&self, user: &str, role: &str) -> Client {
        self.does(gql!("inviteMember(input: {targetUserId: $0, role: #1}) { id }", user, role)).await;
        self.as_user(user)
    }

    /// Invites someone, who accepts under their name.
    pub async fn welcome(&self, id: &str, name: &str, email: &str) -> Client {
        let person = self.as_person(id, name, email);
        assert_eq!(person.accepts(&self.invite(email).await).await, "OK");
        person
    }

    pub async fn set_role(&self, user: &str, role: &str) {
        self.does(gql!("updateMemberRole(input: {userId: $0, role: #1}) { id }", user, role)).await;
    }

    /// Gives the token.
    pub async fn invite(&self, email: &str) -> String {
        text(&self.does(gql!("sendInvitation(email: $0) { token }", email)).await["token"])
    }

    /// Gives the token.
    pub async fn link(&self, max_uses: u32) -> String {
        text(&self.does(gql!("createInviteLink(input: {maxUses: $0}) { token }", max_uses)).await["token"])
    }

    pub async fn own_malet(&self, malet: &str) {
        assert_eq!(self.register(malet, "ORGANIZATION", &self.id).await.status, 204);
    }

    /// Gives the subscription's id and secret.
    pub async fn subscribe(&self, receiver: &Receiver, events: &str) -> (String, String) {
        let input = gql!(r#"{name: "Hook", url: $0, events: [#1]}"#, receiver.url, events);
        let made =
            self.does(format!("createWebhookSubscription(input: {input}) {{ secret subscription {{ id }} }}")).await;
        (text(&made["subscription"]["id"]), text(&made["secret"]))
    }

    pub async fn publish_order(&self) {
        let event = json!({ "type": "ORDER_CREATED", "organizationId": self.id, "data": {} });
        assert_eq!(self.service().post("/internal/events", &event).await.status, 202);
    }

    /// Newest first.
    pub async fn deliveries(&self, webhook: &str) -> Value {
        let fields = "id eventId status attempts httpStatus error nextAttemptAt payload attemptLog { httpStatus responseExcerpt error }";
        self.read(format!("{} {{ {fields} }}", gql!("webhookDeliveries(webhookId: $0, limit: 500)", webhook))).await
    }

    pub async fn authorize(&self, user: &str, permission: Option<&str>, malet: Option<&str>) -> Value {
        let question = json!({ "userId": user, "orgId": self.id, "permission": permission, "maletId": malet });
        let reply = self.service().post("/internal/authorize", &question).await;
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.body
    }

    pub async fn allows(&self, user: &str, permission: &str) -> bool {
        self.authorize(user, Some(permission), None).await["allowed"] == true
    }

    /// The types of the newest events, newest first.
    pub async fn latest_events(&self, count: usize) -> Value {
        let staff = self.with("x-user-privileged", "true");
        pluck(&staff.read(gql!("organizationAuditEvents(limit: $0) { eventType }", count)).await, "eventType")
    }

    pub async fn assert_consistent(&self, database: &Database) {
        let (id, staff) = (&self.stored_id(), self.with("x-user-privileged", "true"));
        let members = database.count("memberships", doc! { "organizationId": id }).await;
        let malets = database.count("malets", doc! { "organizationId": id }).await;
        assert_eq!(
            staff.read("organization { membersCount maletsCount }").await,
            json!({ "membersCount": members, "maletsCount": malets })
        );
        assert!(database.count("memberships", doc! { "organizationId": id, "role": "OWNER" }).await > 0);

        let events = async |kind: &str| {
            database.count("org_audit_events", doc! { "organizationId": id, "eventType": kind }).await
        };
        assert_eq!(1 + events("MEMBER_JOINED").await - events("MEMBER_REMOVED").await, members);
        assert_eq!(staff.read("verifyAuditLog { intact }").await["intact"], true);
    }
}
