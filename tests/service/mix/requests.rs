//! Chooses the requests of a wave. They name what existed when the wave began, so many are refused.

use bson::{Document, doc};
use futures_util::{FutureExt, future::LocalBoxFuture};
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Client, Database, DnsServer, Org, Receiver, Reply, Scim, text};

const USERS: usize = 8;

/// One organization as a wave finds it.
pub struct Scene {
    org: Org,
    other: Org,
    owners: Vec<String>,
    managers: Vec<String>,
    scim: Scim,
    hook_url: String,
    /// The answer to a query for all that requests can name.
    things: Value,
    records: Vec<String>,
    groups: Vec<String>,
}

impl Scene {
    /// It also renews the directory's token, and lets the claimed domains be verified.
    pub async fn of(database: &Database, orgs: &[Org; 2], index: usize, dns: &DnsServer, receiver: &Receiver) -> Self {
        let own = doc! { "organizationId": orgs[index].stored_id() };
        let members = database.find("memberships", own.clone()).await;
        let acting = |roles: &[&str]| -> Vec<_> {
            let acts = |one: &&Document| {
                roles.contains(&one.get_str("role").unwrap()) && one.get_datetime("suspendedAt").is_err()
            };
            members.iter().filter(acts).map(|one| one.get_str("userId").unwrap().to_owned()).collect()
        };
        let (owners, managers) = (acting(&["OWNER"]), acting(&["OWNER", "ADMIN"]));
        let org = Org::named(&orgs[index].as_user(&owners[0]), &orgs[index].id);
        let scim = org.connect_directory().await;
        let lists = "teams { id } customRoles { id } pendingInvitations { id token } inviteLinks { id token } \
            webhookSubscriptions { id } apiKeys { id } organization { domains { txtName txtValue } }";
        let things = org.query(lists).await.body["data"].take();
        things["organization"]["domains"].as_array().unwrap().iter().for_each(|claim| dns.publish_record(claim));
        let ids = async |path| -> Vec<_> {
            scim.get(path).await["Resources"].as_array().unwrap().iter().map(|one| text(&one["id"])).collect()
        };
        let (records, groups, other) = (ids("/Users").await, ids("/Groups").await, orgs[1 - index].clone());
        Self { org, other, owners, managers, scim, hook_url: receiver.url.clone(), things, records, groups }
    }

    pub fn request(&self, instance: &Client, random: &mut StdRng) -> LocalBoxFuture<'static, Reply> {
        let user = format!("u{}", random.random_range(0..USERS));
        let client = self.org.via(instance);
        let (client, method, path, body) = match random.random_range(0..20) {
            0 | 1 => {
                let (method, path, body) = service_request(&self.org, &user, random);
                (client.service(), method, path, body)
            }
            2..=5 => {
                let (method, path, body) = self.directory_request(&user, random);
                (self.scim.0.via(instance), method, format!("/scim/v2{path}"), body)
            }
            _ => {
                let (client, mutation) = self.mutation(&client, &user, random);
                (client, Method::POST, "/graphql".into(), json!({ "query": format!("mutation {{ {mutation} }}") }))
            }
        };
        Reply::to(client.request(method, &path).json(&body)).boxed_local()
    }

    fn directory_request(&self, user: &str, random: &mut StdRng) -> (Method, String, Value) {
        let (record, group) = (any(&self.records, random), any(&self.groups, random));
        let patch = |operation| json!({ "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": [operation] });
        let (at_record, at_group) = (format!("/Users/{record}"), format!("/Groups/{group}"));
        match random.random_range(0..16) {
            0..=3 => (Method::POST, "/Users".into(), json!({ "userName": self.address(user) })),
            4..=7 => (
                Method::PATCH,
                at_record,
                patch(json!({ "op": "replace", "path": "active", "value": random.random_bool(0.6) })),
            ),
            8 => (Method::DELETE, at_record, Value::Null),
            9 | 10 => (
                Method::POST,
                "/Groups".into(),
                json!({ "displayName": format!("Group {}", random.random_range(0..4)) }),
            ),
            11 => (Method::DELETE, at_group, Value::Null),
            12 => (
                Method::PATCH,
                at_group,
                patch(json!({ "op": "remove", "path": "members", "value": [{ "value": record }] })),
            ),
            _ => (
                Method::PATCH,
                at_group,
                patch(json!({ "op": "add", "path": "members", "value": [{ "value": record }] })),
            ),
        }
    }

    fn mutation(&self, client: &Client, user: &str, random: &mut StdRng) -> (Client, String) {
        let mut thing = |list: &str, field: &str| {
            self.things[list].as_array().unwrap().choose(random).map_or("none".into(), |one| text(&one[field]))
        };
        let (team, role, hook) =
            (thing("teams", "id"), thing("customRoles", "id"), thing("webhookSubscriptions", "id"));
        let (invitation, invitation_token) = (thing("pendingInvitations", "id"), thing("pendingInvitations", "token"));
        let (link, link_token) = (thing("inviteLinks", "id"), thing("inviteLinks", "token"));
        let key = thing("apiKeys", "id");
        let (n, flag, base) = (
            random.random_range(0..4),
            random.random_bool(0.7),
            *["ADMIN", "MEMBER", "MEMBER", "VIEWER"].choose(random).unwrap(),
        );
        let (malet, host, group) =
            (format!("malet{n}"), format!("d{}.{}.example", n % 2, self.org.id), any(&self.groups, random));

        let person = client.as_user(user);
        let colleague = client.as_person(user, &format!("Person {user}"), &self.address(user));
        let owner = client.as_user(&any(&self.owners, random));
        // Mostly someone who had the right when the wave began, and may have lost it since.
        let someone = format!("u{}", random.random_range(0..USERS));
        let manager = client.as_user(&match random.random_range(0..10) {
            0 => someone,
            1 | 2 => key.clone(),
            _ => any(&self.managers, random),
        });
        let status = ["ENABLED", "UNDER_REVIEW"][n % 2];
        let switch = gql!("switchOrganization(orgId: $0) { lastMaletId }", self.org.id);
        match random.random_range(0..61) {
            0..=4 => (manager, gql!("addMember(userId: $0, role: #1) { id }", user, base)),
            5 => (manager, gql!("removeMember(userId: $0) { id }", user)),
            6 => (person, gql!("removeMember(userId: $0) { id }", user)),
            7 | 8 => (manager, gql!("updateMemberRole(input: {userId: $0, role: #1}) { id }", user, base)),
            9 => (manager, gql!("updateMemberRole(input: {userId: $0, role: OWNER}) { id }", user)),
            10 => (owner, gql!("transferOwnership(userId: $0) { id }", user)),
            11 | 12 => (manager, gql!("suspendMember(userId: $0) { id }", user)),
            13 | 14 => (manager, gql!("reinstateMember(userId: $0) { id }", user)),
            15 => (
                manager,
                gql!(
                    "updateMemberVerticalRole(input: {userId: $0, verticalRole: #1}) { id }",
                    user,
                    flag.then_some("KITCHEN")
                ),
            ),
            16 => (
                manager,
                gql!(
                    "setMembershipExpiry(userId: $0, expiresAt: $1) { id }",
                    user,
                    (!flag).then_some("2999-01-01T00:00:00Z")
                ),
            ),
            17 => {
                (manager, gql!(r#"createCustomRole(input: {name: "Role #0", permissions: [VIEW_ORDERS]}) { id }"#, n))
            }
            18 if flag => {
                (manager, gql!(r#"updateCustomRole(input: {roleId: $0, name: "Role #1"}) { id }"#, role, n + 4))
            }
            18 => (manager, gql!("deleteCustomRole(roleId: $0) { id }", role)),
            19 => (
                manager,
                gql!(
                    "setMemberCustomRoles(userId: $0, roleIds: $1) { id }",
                    user,
                    Vec::from_iter(flag.then_some(role))
                ),
            ),
            20 => (manager, gql!(r#"createTeam(input: {name: "Team #0"}) { id }"#, n % 2)),
            21 if flag => {
                (manager, gql!(r#"updateTeam(input: {teamId: $0, description: "Shift #1"}) { id }"#, team, n))
            }
            21 => (manager, gql!("deleteTeam(teamId: $0) { id }", team)),
            22..=24 => (manager, gql!("addTeamMember(teamId: $0, userId: $1) { id }", team, user)),
            25 => (manager, gql!("removeTeamMember(teamId: $0, userId: $1) { id }", team, user)),
            26 | 27 => (
                manager,
                gql!(
                    "updateTeamMemberRole(teamId: $0, userId: $1, role: #2) { id }",
                    team,
                    user,
                    if flag { "LEAD" } else { "MEMBER" }
                ),
            ),
            28 => (manager, gql!(r#"sendInvitation(email: "friend#0@example.com") { id }"#, n)),
            29 => (manager, gql!("sendInvitation(email: $0) { id }", self.address(user))),
            30 => (manager, gql!("resendInvitation(invitationId: $0) { id }", invitation)),
            31 => (manager, gql!("revokeInvitation(invitationId: $0) { id }", invitation)),
            32 => (person, gql!("declineInvitation(token: $0)", invitation_token)),
            33 => (manager, gql!("createInviteLink(input: {role: #0, maxUses: 1000}) { id }", base)),
            34 => (manager, gql!("revokeInviteLink(linkId: $0) { id }", link)),
            35 => (person, gql!("acceptInvitation(token: $0) { id }", link_token)),
            36..=38 => (colleague, switch),
            39 => (manager, gql!(r#"updateOrganization(input: {tagline: "Open #0"}) { id }"#, n)),
            40 => (
                person.with("x-user-privileged", "true"),
                gql!("setOrganizationStatus(orgId: $0, status: #1) { id }", self.org.id, status),
            ),
            41 => {
                (owner, gql!("transferMaletToOrganization(maletId: $0, targetOrgId: $1) { id }", malet, self.other.id))
            }
            42 => (owner, gql!("transferMaletToUser(maletId: $0) { id }", malet)),
            43 => (manager, gql!("addOrganizationDomain(host: $0) { host }", host)),
            44 => (manager, gql!("verifyOrganizationDomain(host: $0) { host }", host)),
            45 if flag => {
                (manager, gql!("setDomainJoinRole(host: $0, role: #1) { host }", host, ["MEMBER", "VIEWER"][n / 2]))
            }
            45 => (manager, gql!("removeOrganizationDomain(host: $0) { id }", host)),
            46 => (
                manager,
                gql!(
                    r#"createWebhookSubscription(input: {name: "Hook", url: $0, events: [MEMBER_REMOVED]}) { secret }"#,
                    self.hook_url
                ),
            ),
            47 if flag => {
                (manager, gql!(r#"updateWebhookSubscription(input: {webhookId: $0, name: "Hook #1"}) { id }"#, hook, n))
            }
            47 => (manager, gql!("rotateWebhookSecret(webhookId: $0) { secret }", hook)),
            48 => (manager, gql!("deleteWebhookSubscription(webhookId: $0) { id }", hook)),
            49..=51 => (owner, gql!("mapDirectoryGroup(groupId: $0, role: #1) { id }", group, base)),
            52 => (owner, gql!("releaseFromDirectory(userId: $0) { id }", user)),
            53 if !flag => (owner, "disconnectDirectory { id }".into()),
            53 | 54 => (colleague, gql!("joinOrganization(orgId: $0) { id }", self.org.id)),
            55 | 56 => {
                let terms = if flag {
                    "[MANAGE_MEMBERS, MANAGE_WEBHOOKS]".into()
                } else {
                    gql!("[VIEW_ORDERS], maletIds: [$0]", malet)
                };
                (manager, format!(r#"createApiKey(input: {{name: "ERP", permissions: {terms}}}) {{ secret }}"#))
            }
            57 => (manager, gql!("rotateApiKey(keyId: $0, graceMinutes: $1) { secret }", key, n % 2)),
            58 => (manager, gql!("adoptApiKey(keyId: $0) { id }", key)),
            59 => (manager, gql!("revokeApiKey(keyId: $0) { id }", key)),
            _ => (owner, gql!("updateMemberRole(input: {userId: $0, role: OWNER}) { id }", user)),
        }
    }

    fn address(&self, user: &str) -> String {
        format!("{user}@d0.{}.example", self.org.id)
    }
}

fn service_request(org: &Org, user: &str, random: &mut StdRng) -> (Method, String, Value) {
    let (malet, person) =
        (format!("/internal/malets/malet{}", random.random_range(0..4)), format!("/internal/users/{user}"));
    match random.random_range(0..12) {
        10 | 11 => {
            let id = random.random_range(0..100).to_string();
            let event = json!({ "id": id, "organizationId": org.id, "action": "order.refunded", "actorId": user, "details": { "cents": 5 } });
            (Method::POST, "/internal/audit".into(), event)
        }
        0..=3 => (Method::PUT, malet, json!({ "ownerType": "ORGANIZATION", "ownerId": org.id })),
        4..=6 => (Method::DELETE, malet, Value::Null),
        7 | 8 => (Method::PUT, person, json!({ "name": format!("Renamed {user}") })),
        _ => (Method::DELETE, person, Value::Null),
    }
}

fn any(all: &[String], random: &mut StdRng) -> String {
    all.choose(random).cloned().unwrap_or("none".into())
}
