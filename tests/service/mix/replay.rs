//! Rebuilds an organization from its audit log, without the service's code.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Bson, Document, doc};
use serde_json::Value;

use crate::support::{Database, Org, text};

#[derive(Clone, Debug, Default, PartialEq)]
struct Member {
    role: String,
    vertical_role: Option<String>,
    custom_roles: BTreeSet<String>,
    /// Their role in each team.
    teams: BTreeMap<String, String>,
    is_suspended: bool,
    expires: bool,
}

#[derive(Debug, PartialEq)]
struct ApiKey {
    sponsor: String,
    permissions: Vec<String>,
    is_paused: bool,
}

/// What both the log and the database can tell.
#[derive(Debug, Default, PartialEq)]
pub struct Data {
    members: BTreeMap<String, Member>,
    /// The ids of the teams, custom roles, Malets, webhooks and links, and the hosts, each after its collection.
    things: BTreeSet<(&'static str, String)>,
    /// Those that are not revoked.
    api_keys: BTreeMap<String, ApiKey>,
    tagline: Option<String>,
    is_under_review: bool,
}

#[derive(Debug, Default)]
pub struct State {
    pub data: Data,
    /// Someone whose own change has just taken their rights. What follows from that is still recorded in their name.
    stepping_down: Option<String>,
}

impl State {
    pub fn replay(&mut self, event: &Document) -> Result<(), &'static str> {
        let (kind, actor) = (event.get_str("eventType").unwrap(), event.get_str("actorId").unwrap());
        let (target, details) = (event.get_str("targetUserId").unwrap_or_default(), event.get_str("metadata").unwrap());
        let details: Value = serde_json::from_str(details).unwrap();

        let follows = ["INVITATION_REVOKED", "INVITE_LINK_REVOKED", "DIRECTORY_TOKEN_ENDED"].contains(&kind)
            || ["API_KEY_PAUSED", "API_KEY_UPDATED"].contains(&kind)
            || (actor == target
                && ["VERTICAL_ROLE_CHANGED", "CUSTOM_ROLES_CHANGED", "TEAM_MEMBER_REMOVED", "TEAM_ROLE_CHANGED"]
                    .contains(&kind));
        self.stepping_down.take_if(|who| who != actor || !follows);
        if self.stepping_down.is_none() && !self.data.allows(actor, kind, target, &details) {
            return Err("the actor lacked the right");
        }
        if kind == "ROLE_CHANGED" && actor == target {
            self.stepping_down = Some(actor.into());
        }
        self.data
            .apply(kind, if kind == "ORG_CREATED" { actor } else { target }, &details)
            .ok_or("it does not fit the state")?;
        let has_owner = self.data.members.values().any(|member| member.role == "OWNER" && !member.is_suspended);
        has_owner.then_some(()).ok_or("no owner can act")
    }
}

impl Data {
    fn allows(&self, actor: &str, kind: &str, target: &str, details: &Value) -> bool {
        let me = self.members.get(actor).filter(|member| !member.is_suspended);
        let has_role = |roles: &[&str]| me.is_some_and(|me| roles.contains(&me.role.as_str()));
        let (is_owner, manages) = (has_role(&["OWNER"]), has_role(&["OWNER", "ADMIN"]));
        let team_role = me.and_then(|me| me.teams.get(details["teamId"].as_str()?));
        let leads = has_role(&["MEMBER"]) && team_role.is_some_and(|role| role == "LEAD");
        let concerns_owner =
            self.members.get(target).is_some_and(|member| member.role == "OWNER") || details["newRole"] == "OWNER";
        match kind {
            _ if actor == "system" => true,
            _ if actor.starts_with("apikey_") => self.allows_key(actor, kind, target, details),
            "ROLE_CHANGED" | "MEMBER_REMOVED" | "MEMBER_SUSPENDED" if actor == "directory" => !concerns_owner,
            _ if actor == "directory" => true,
            "ORG_CREATED" => self.members.is_empty(),
            // These rest on a header, a token or an address, which the log does not have.
            "ORG_STATUS_CHANGED" | "INVITATION_DECLINED" | "SERVICE_EVENT" => true,
            "INVITATION_REVOKED"
                if details["email"].as_str().is_none_or(|email| email.starts_with(&format!("{actor}@"))) =>
            {
                true
            }
            "MEMBER_JOINED" => details["role"] != "OWNER" && (manages || actor == target),
            "MEMBER_REMOVED" | "TEAM_MEMBER_REMOVED" if actor == target => true,
            "ROLE_CHANGED" | "MEMBER_REMOVED" | "MEMBER_SUSPENDED" | "MEMBER_REINSTATED" if concerns_owner => is_owner,
            "TEAM_MEMBER_ADDED" | "TEAM_MEMBER_REMOVED" | "TEAM_UPDATED" => manages || leads,
            _ if kind.starts_with("DIRECTORY_") || kind == "API_KEY_ADOPTED" => is_owner,
            _ => manages,
        }
    }

    fn allows_key(&self, id: &str, kind: &str, target: &str, details: &Value) -> bool {
        let is_manager = |user: &str| {
            self.members.get(user).is_some_and(|member| ["OWNER", "ADMIN"].contains(&member.role.as_str()))
        };
        let stands =
            |key: &&ApiKey| !key.is_paused && is_manager(&key.sponsor) && !self.members[&key.sponsor].is_suspended;
        let holds = |name: &str| {
            self.api_keys.get(id).filter(stands).is_some_and(|key| key.permissions.iter().any(|held| held == name))
        };
        let is_about_members = kind.starts_with("MEMBER")
            || kind.starts_with("INVIT")
            || ["SUSPENSION_CHANGED", "TEAM_MEMBER_REMOVED"].contains(&kind);
        match is_about_members {
            true => holds("MANAGE_MEMBERS") && !is_manager(target) && details["role"] != "ADMIN",
            false => holds("MANAGE_WEBHOOKS") && kind.starts_with("WEBHOOK_"),
        }
    }

    /// `None` if the event could not have happened in this state.
    fn apply(&mut self, kind: &str, user: &str, details: &Value) -> Option<()> {
        let field = |name: &str| text(&details[name]);
        let fits = match kind {
            "ORG_CREATED" | "MEMBER_JOINED" => {
                let role = details["role"].as_str().unwrap_or("OWNER").into();
                self.members.insert(user.into(), Member { role, ..Member::default() }).is_none()
            }
            "MEMBER_REMOVED" => self.members.remove(user)?.teams.is_empty(),
            "ORG_UPDATED" => self.tagline.replace(field("tagline")) != self.tagline,
            "ORG_STATUS_CHANGED" => {
                std::mem::replace(&mut self.is_under_review, details["newStatus"] == "UNDER_REVIEW")
                    != self.is_under_review
            }
            "TEAM_CREATED" => self.things.insert(("teams", field("teamId"))),
            "TEAM_DELETED" => {
                self.members.values_mut().for_each(|member| drop(member.teams.remove(&field("teamId"))));
                self.things.remove(&("teams", field("teamId")))
            }
            "CUSTOM_ROLE_CREATED" => self.things.insert(("custom_roles", field("roleId"))),
            "CUSTOM_ROLE_DELETED" => {
                self.members.values_mut().for_each(|member| member.custom_roles.retain(|id| *id != field("roleId")));
                self.things.remove(&("custom_roles", field("roleId")))
            }
            "MALET_REGISTERED" => self.things.insert(("malets", field("maletId"))),
            "MALET_UNREGISTERED" => self.things.remove(&("malets", field("maletId"))),
            "MALET_TRANSFERRED" => {
                self.things.remove(&("malets", field("maletId"))) || self.things.insert(("malets", field("maletId")))
            }
            "WEBHOOK_CREATED" => self.things.insert(("webhook_subscriptions", field("webhookId"))),
            "WEBHOOK_DELETED" => self.things.remove(&("webhook_subscriptions", field("webhookId"))),
            "INVITE_LINK_CREATED" => self.things.insert(("invitations", field("linkId"))),
            "INVITE_LINK_REVOKED" => self.things.remove(&("invitations", field("linkId"))),
            "API_KEY_CREATED" | "API_KEY_ROTATED" | "API_KEY_ADOPTED" => {
                let permissions = details["permissions"].as_array()?.iter().map(text).collect();
                let key = ApiKey { sponsor: field("sponsorId"), permissions, is_paused: false };
                self.api_keys.insert(field("keyId"), key).is_none() == (kind == "API_KEY_CREATED")
            }
            "API_KEY_PAUSED" => !std::mem::replace(&mut self.api_keys.get_mut(&field("keyId"))?.is_paused, true),
            "API_KEY_REVOKED" => self.api_keys.remove(&field("keyId")).is_some(),
            "DOMAIN_ADDED" => self.things.insert(("domains", field("host"))),
            "DOMAIN_REMOVED" => self.things.remove(&("domains", field("host"))),
            _ if kind.starts_with("DIRECTORY_") || user.is_empty() => true,
            _ => self.members.get_mut(user)?.apply(kind, details),
        };
        fits.then_some(())
    }
}

impl Member {
    /// Says whether the event fits this member.
    fn apply(&mut self, kind: &str, details: &Value) -> bool {
        let (before, field) = (self.clone(), |name: &str| text(&details[name]));
        match kind {
            "ROLE_CHANGED" => return std::mem::replace(&mut self.role, field("newRole")) == field("oldRole"),
            "SUSPENSION_CHANGED" => return self.is_suspended,
            "TEAM_MEMBER_ADDED" => return self.teams.insert(field("teamId"), field("role")).is_none(),
            "TEAM_ROLE_CHANGED" => return self.teams.insert(field("teamId"), field("role")).is_some(),
            "TEAM_MEMBER_REMOVED" => drop(self.teams.remove(&field("teamId"))),
            "MEMBER_SUSPENDED" | "MEMBER_REINSTATED" => self.is_suspended = kind == "MEMBER_SUSPENDED",
            "VERTICAL_ROLE_CHANGED" => self.vertical_role = details["verticalRole"].as_str().map(String::from),
            "CUSTOM_ROLES_CHANGED" => {
                self.custom_roles = details["roleIds"].as_array().unwrap().iter().map(text).collect()
            }
            "MEMBERSHIP_EXPIRY_CHANGED" => self.expires = !details["expiresAt"].is_null(),
            _ => panic!("the replay does not know {kind}"),
        }
        *self != before
    }

    fn of(stored: &Document) -> (String, Self) {
        let list = |field| stored.get_array(field).unwrap().iter();
        let place = |place: &Document| (id_text(place.get("teamId").unwrap()), place.get_str("role").unwrap().into());
        let member = Self {
            role: stored.get_str("role").unwrap().into(),
            vertical_role: stored.get_str("verticalRole").ok().map(String::from),
            custom_roles: list("customRoleIds").map(id_text).collect(),
            teams: list("teams").map(|one| place(one.as_document().unwrap())).collect(),
            is_suspended: stored.get_datetime("suspendedAt").is_ok(),
            expires: stored.get_datetime("expiresAt").is_ok(),
        };
        (stored.get_str("userId").unwrap().into(), member)
    }
}

fn id_text(id: &Bson) -> String {
    id.as_object_id().map_or_else(|| id.as_str().unwrap().into(), |id| id.to_hex())
}

pub async fn stored(database: &Database, org: &Org) -> Data {
    let (own, mut things) = (doc! { "organizationId": org.stored_id() }, BTreeSet::new());
    for collection in ["teams", "custom_roles", "malets", "webhook_subscriptions", "invitations", "domains"] {
        let (mut filter, key) = (own.clone(), if collection == "domains" { "host" } else { "_id" });
        if collection == "invitations" {
            filter.extend(doc! { "email": null, "status": "PENDING" });
        }
        things.extend(
            database.find(collection, filter).await.iter().map(|one| (collection, id_text(one.get(key).unwrap()))),
        );
    }
    let keys = database.find("api_keys", doc! { "organizationId": org.stored_id(), "revokedAt": null }).await;
    let key = |stored: &Document| {
        let permissions = stored.get_array("permissions").unwrap().iter().map(id_text).collect();
        let (sponsor, is_paused) =
            (stored.get_str("sponsorId").unwrap().into(), stored.get_datetime("pausedAt").is_ok());
        (format!("apikey_{}", id_text(stored.get("_id").unwrap())), ApiKey { sponsor, permissions, is_paused })
    };
    let document = database.find("organizations", doc! { "_id": org.stored_id() }).await.remove(0);
    Data {
        members: database.find("memberships", own).await.iter().map(Member::of).collect(),
        things,
        api_keys: keys.iter().map(key).collect(),
        tagline: document.get_str("tagline").ok().map(String::from),
        is_under_review: document.get_str("status").unwrap() == "UNDER_REVIEW",
    }
}
