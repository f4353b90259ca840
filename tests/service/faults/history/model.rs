//! What a request does to an organization's members, written down without the service's code.

use std::collections::BTreeMap;

use bson::Document;
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};
use serde_json::Value;

/// The first is the founder.
pub const USERS: [&str; 3] = ["ada", "bea", "cy"];
const ROLES: [&str; 3] = ["OWNER", "ADMIN", "MEMBER"];

pub type Members = BTreeMap<&'static str, &'static str>;

/// `actor` wants `user` to have `role`, or to be gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub actor: &'static str,
    pub user: &'static str,
    pub role: Option<&'static str>,
    pub is_joining: bool,
}

/// An audit event, as the request that it records.
#[derive(Debug)]
pub struct Event {
    pub sequence: i64,
    pub hash: String,
    /// After its change had read the event before it, and before it committed.
    pub planned_at: i64,
    /// The same for the events of one transaction, and for no others.
    pub commit: usize,
    pub request: Option<Request>,
}

pub fn known(name: &str) -> Option<&'static str> {
    USERS.into_iter().chain(ROLES).find(|known| *known == name)
}

pub fn member(stored: &Document) -> (&'static str, &'static str) {
    ["userId", "role"].map(|field| known(stored.get_str(field).unwrap()).unwrap()).into()
}

impl Request {
    pub fn random(random: &mut StdRng) -> Self {
        let (actor, user) = (*USERS.choose(random).unwrap(), *USERS.choose(random).unwrap());
        let (role, is_joining) = match random.random_range(0..8) {
            0 => (None, false),
            1 | 2 => (ROLES[1..].choose(random).copied(), true),
            _ => (ROLES.choose(random).copied(), false),
        };
        Self { actor, user, role, is_joining }
    }

    pub fn mutation(self) -> String {
        match self.role {
            None => gql!("removeMember(userId: $0) { id }", self.user),
            Some(role) if self.is_joining => {
                gql!("inviteMember(input: {targetUserId: $0, role: #1}) { id }", self.user, role)
            }
            Some(role) => gql!("updateMemberRole(input: {userId: $0, role: #1}) { id }", self.user, role),
        }
    }

    /// The members afterwards, or `None` if it must be refused.
    pub fn apply(self, before: &Members) -> Option<Members> {
        let (mine, theirs) = (*before.get(self.actor)?, before.get(self.user).copied());
        let is_leaving = self.actor == self.user && self.role.is_none();
        let may = mine == "OWNER" || (mine == "ADMIN" && ![theirs, self.role].contains(&Some("OWNER")));
        let mut after = before.clone();
        match self.role {
            Some(role) => after.insert(self.user, role),
            None => after.remove(self.user),
        };
        let has_owner = after.values().any(|&role| role == "OWNER");
        ((may || is_leaving) && self.is_joining == theirs.is_none() && has_owner).then_some(after)
    }
}

impl Event {
    pub fn of(stored: &Document, commit: usize) -> Self {
        let name = |field| stored.get_str(field).ok().and_then(known);
        let details: Value = serde_json::from_str(stored.get_str("metadata").unwrap()).unwrap();
        let role = details["newRole"].as_str().or(details["role"].as_str()).and_then(known);
        let is_joining = stored.get_str("eventType").unwrap() == "MEMBER_JOINED";
        Self {
            sequence: stored.get_i64("sequence").unwrap(),
            hash: stored.get_str("hash").unwrap().into(),
            commit,
            planned_at: stored.get_datetime("createdAt").unwrap().timestamp_millis(),
            request: name("actorId").zip(name("targetUserId")).map(|(actor, user)| Request {
                actor,
                user,
                role,
                is_joining,
            }),
        }
    }
}
