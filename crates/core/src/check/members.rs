//! What the audit log says about members, and whether the stored members agree.

use std::collections::{BTreeMap, BTreeSet};

use orgs_model::{
    MembershipId, OrgRole, UserId,
    audit::{AuditEvent, AuditEventType},
    membership::Membership,
};
use serde_json::{Value, json};

/// The state that the events imply for one user.
enum Expected {
    Gone,
    /// The user is a member with these traits, named as in [`traits_of`]. The events say nothing about traits that are
    /// absent.
    Member(BTreeMap<String, Value>),
}

#[derive(Default)]
pub(super) struct Expectations {
    users: BTreeMap<UserId, Expected>,
    /// The ids of deleted custom roles and teams. A deletion removes them from their holders without an event for each
    /// holder.
    deleted: BTreeSet<String>,
}

impl Expectations {
    /// Applies one event to the expectations. Events must be added oldest first. Unless `in_full` is set, only
    /// membership, base role and suspension are tracked: they matter most, and every release has logged them in the
    /// same way.
    pub(super) fn add(&mut self, event: &AuditEvent, in_full: bool) {
        use AuditEventType::*;
        let details: Value = serde_json::from_str(&event.metadata).unwrap_or_default();
        let is_noted = |name: &str| in_full || [ROLE, SUSPENDED].contains(&name);
        let detail = |key: &str| details.get(key).cloned().unwrap_or_default();
        let text = |key: &str| details.get(key).and_then(Value::as_str).unwrap_or_default().to_owned();
        let (user, (name, value)) = match (event.event_type, event.target_user_id.clone()) {
            (CustomRoleDeleted, _) => return self.deleted.extend([text("roleId")]),
            (TeamDeleted, _) => return self.deleted.extend([text("teamId")]),
            // Another system's events say nothing about who arrived.
            (OrgImported, _) => return *self = Self::default(),
            (OrgUpdated, _) => return self.forgive(&details),
            (_, None) => return,
            (MemberRemoved, Some(user)) => return drop(self.users.insert(user, Expected::Gone)),
            (MemberJoined, Some(user)) => {
                let role = serde_json::from_value(detail("role")).unwrap_or(OrgRole::Viewer);
                let fresh = Membership::new(MembershipId::LOWEST, event.organization_id, &user, role, event.created_at);
                let traits = traits_of(&fresh).into_iter().filter(|(name, _)| is_noted(name)).collect();
                return drop(self.users.insert(user, Expected::Member(traits)));
            }
            (RoleChanged, Some(user)) => (user, (ROLE.into(), detail("newRole"))),
            (MemberSuspended | MemberReinstated, Some(user)) => {
                (user, (SUSPENDED.into(), json!(event.event_type == MemberSuspended)))
            }
            (VerticalRoleChanged, Some(user)) => (user, (VERTICAL_ROLE.into(), detail("verticalRole"))),
            (MembershipExpiryChanged, Some(user)) => (user, (EXPIRY.into(), detail("expiresAt"))),
            (CustomRolesChanged, Some(user)) => (user, (CUSTOM_ROLES.into(), detail("roleIds"))),
            (TeamMemberAdded | TeamRoleChanged, Some(user)) => (user, (place_in(&text("teamId")), detail("role"))),
            (TeamMemberRemoved, Some(user)) => (user, (place_in(&text("teamId")), Value::Null)),
            _ => return,
        };
        if is_noted(&name)
            && let Expected::Member(traits) =
                self.users.entry(user).or_insert_with(|| Expected::Member(BTreeMap::new()))
        {
            traits.insert(name, value);
        }
    }

    /// Drops the expectations for the members whom a repair's event lists as contradicting the log, so that they are
    /// not reported again.
    fn forgive(&mut self, details: &Value) {
        let named = details.pointer("/repaired/contradictingMembers").cloned().unwrap_or_default();
        for user in serde_json::from_value::<Vec<UserId>>(named).unwrap_or_default() {
            self.users.remove(&user);
        }
    }

    /// Describes how a stored member contradicts the events, if they do. Call it once per member.
    pub(super) fn compare(&mut self, member: &Membership) -> Option<(UserId, String)> {
        let how = match self.users.remove(&member.user_id)? {
            Expected::Gone => "they were removed, and are still a member".into(),
            Expected::Member(expected) => {
                let stored = traits_of(member);
                let differences = expected.into_iter().filter_map(|(name, wanted)| {
                    let (is, wanted) =
                        (self.surviving(stored.get(&name).cloned().unwrap_or_default()), self.surviving(wanted));
                    let is_of_deleted_team = self.deleted.iter().any(|team| name == place_in(team));
                    (is != wanted && !is_of_deleted_team).then(|| format!("{name} is {is}, and the log says {wanted}"))
                });
                Some(differences.collect::<Vec<_>>().join("; ")).filter(|all| !all.is_empty())?
            }
        };
        Some((member.user_id.clone(), how))
    }

    /// Lists the users who are members according to the events, but were never passed to [`Self::compare`].
    pub(super) fn missing_members(&self) -> impl Iterator<Item = (UserId, String)> {
        let missing = self.users.iter().filter(|(_, expected)| matches!(expected, Expected::Member(_)));
        missing.map(|(user, _)| (user.clone(), "they should be a member, and are not".into()))
    }

    /// Sorts a list of ids and drops the ids of deleted custom roles and teams. A value that is not a list is returned
    /// unchanged.
    fn surviving(&self, value: Value) -> Value {
        let Value::Array(ids) = value else { return value };
        let ids: BTreeSet<_> = ids.iter().filter_map(Value::as_str).filter(|&id| !self.deleted.contains(id)).collect();
        json!(ids)
    }
}

const ROLE: &str = "their role";
const SUSPENDED: &str = "being suspended";
const VERTICAL_ROLE: &str = "their vertical role";
const EXPIRY: &str = "their expiry";
const CUSTOM_ROLES: &str = "the list of their custom roles";

fn place_in(team: &str) -> String {
    format!("their role in the team {team}")
}

/// Returns a member's grants by name, in the form that audit events use for them.
fn traits_of(member: &Membership) -> BTreeMap<String, Value> {
    let traits = [
        (ROLE, json!(member.role)),
        (SUSPENDED, json!(member.suspended_at.is_some())),
        (VERTICAL_ROLE, json!(member.vertical_role)),
        (EXPIRY, json!(member.expires_at.map(|end| end.to_string()))),
        (CUSTOM_ROLES, member.custom_role_ids.iter().map(ToString::to_string).collect()),
    ];
    let places = member.teams.iter().map(|place| (place_in(&place.team_id.to_string()), json!(place.role)));
    traits.map(|(name, value)| (name.to_owned(), value)).into_iter().chain(places).collect()
}
