//! Audit events as sentences.

use askama::{Template, filters::HtmlSafe};
use orgs_core::{
    Actor, Timestamp,
    audit::{AuditEvent, AuditEventType},
    catalog::Catalog,
};
use serde_json::Value;

use super::{humanize, label, utc};
use crate::people::People;

#[derive(Template)]
#[template(path = "parts/sentence.html")]
pub(crate) struct Sentence {
    /// The sentence's parts. Each is a run of plain words, then a name to emphasize and, if that name is a person's, a link.
    parts: Vec<(&'static str, String, Option<String>)>,
}

impl HtmlSafe for Sentence {}

impl Sentence {
    pub(crate) fn of(event: &AuditEvent, people: &People, catalog: &Catalog) -> Self {
        let details: Value = serde_json::from_str(&event.metadata).unwrap_or_default();
        let mut parts = Vec::new();
        for piece in pattern(event, &details, catalog).split('}') {
            let (plain, slot) = piece.split_once('{').unwrap_or((piece, ""));
            let (key, otherwise) = slot.split_once('|').unwrap_or((slot, ""));
            let person = match key {
                "actor" => event.actor_id.id(),
                "target" => event.target_user_id.as_ref(),
                _ => None,
            };
            let actor = if event.actor_id == Actor::System { "The platform" } else { "The directory" };
            match (person, if key == "actor" { Some(actor.to_owned()) } else { fill(key, &details, catalog) }) {
                (Some(user), _) => parts.push((plain, people.name(user).to_owned(), Some(people.link(user)))),
                (None, Some(name)) => parts.push((plain, name, None)),
                (None, None) => parts.extend([plain, otherwise].map(|words| (words, String::new(), None))),
            }
        }
        Self { parts }
    }
}

fn fill(key: &str, details: &Value, catalog: &Catalog) -> Option<String> {
    let text = details.get(key).and_then(Value::as_str);
    match key {
        "role" | "oldRole" | "newRole" | "newStatus" => text.map(humanize),
        "verticalRole" => text.map(|name| catalog.vertical_roles.get(name).map_or_else(|| humanize(name), label)),
        "expiresAt" => text.and_then(Timestamp::parse).as_ref().map(utc),
        "names" => {
            let names: Vec<_> = details.get(key)?.as_array()?.iter().filter_map(Value::as_str).collect();
            (!names.is_empty()).then(|| names.join(", "))
        }
        _ => text.map(str::to_owned),
    }
}

/// The sentence template for an event. `{key}` stands for a detail of the event. `{key|words}` falls back to `words` for
/// readers from whom that detail is hidden.
fn pattern(event: &AuditEvent, details: &Value, catalog: &Catalog) -> &'static str {
    use AuditEventType::*;
    let is_own_doing = event.is_own_doing();
    let has = |key| fill(key, details, catalog).is_some();
    match event.event_type {
        OrgCreated => "{actor} created the organization",
        OrgImported => "The organization was imported. Any earlier events come from another system",
        OrgUpdated if details.get("repaired").is_some() => "An operator repaired the organization's records",
        OrgUpdated if has("name") => "{actor} renamed the organization to {name}",
        OrgUpdated => "{actor} updated the organization",
        OrgDeleted => "{actor} deleted the organization",
        OrgRestored => "{actor} restored the organization",
        OwnerAssigned => "{actor}, of the platform's staff, made {target} an owner",
        OrgStatusChanged if details.get("oldStatus") == details.get("newStatus") => {
            "{actor} changed the notice to members"
        }
        OrgStatusChanged => "{actor} set the status to {newStatus}",
        MemberInvited => "{actor} invited {email|someone} as {role}",
        MemberJoined if is_own_doing => "{actor} joined as {role}",
        MemberJoined => "{actor} added {target} as {role}",
        MemberRemoved if is_own_doing => "{actor} left",
        MemberRemoved if details.get("erased").is_some() => "The account of {target} was deleted",
        MemberRemoved if event.actor_id == Actor::System => "The membership of {target} expired",
        MemberRemoved => "{actor} removed {target}",
        MemberSuspended => "{actor} suspended {target}",
        MemberReinstated => "{actor} reinstated {target}",
        RoleChanged => "{actor} changed the role of {target} from {oldRole} to {newRole}",
        VerticalRoleChanged if has("verticalRole") => "{actor} gave {target} the vertical role {verticalRole}",
        VerticalRoleChanged => "{actor} cleared the vertical role of {target}",
        CustomRolesChanged if has("names") => "{actor} set the custom roles of {target} to {names}",
        CustomRolesChanged => "{actor} cleared the custom roles of {target}",
        MembershipExpiryChanged if has("expiresAt") => "{actor} gave {target} access until {expiresAt}",
        MembershipExpiryChanged => "{actor} lifted the expiry of {target}",
        InvitationRevoked => "{actor} revoked the invitation of {email|someone}",
        InvitationResent => "{actor} invited {email|someone} again",
        InvitationDeclined => "{actor} declined an invitation",
        InviteLinkCreated => "{actor} created a link to join as {role}",
        InviteLinkRevoked => "{actor} revoked a link to join as {role}",
        CustomRoleCreated => "{actor} created the role {name}",
        CustomRoleUpdated => "{actor} edited the role {name}",
        CustomRoleDeleted => "{actor} deleted the role {name}",
        TeamCreated => "{actor} created the team {name}",
        TeamUpdated => "{actor} edited the team {name}",
        TeamDeleted => "{actor} deleted the team {name}",
        TeamMemberAdded => "{actor} added {target} to {name|a team}",
        TeamMemberRemoved => "{actor} took {target} out of {name|a team}",
        TeamRoleChanged => "{actor} made {target} a {role} of {name|a team}",
        MaletRegistered => "{actor} registered the Malet {maletId}",
        MaletUnregistered => "{actor} removed the Malet {maletId}",
        MaletTransferred => "{actor} transferred the Malet {maletId}",
        DomainAdded => "{actor} claimed {host|a domain}",
        DomainVerified => "{actor} verified {host|a domain}",
        DomainRemoved => "{actor} gave up {host|a domain}",
        DomainJoinRoleChanged if has("role") => "{actor} let people at {host} join as {role}",
        DomainJoinRoleChanged => "{actor} ended joining by {host}",
        DirectoryConnected if details.get("isRenewal") == Some(&Value::Bool(true)) => {
            "{actor} replaced the directory's token"
        }
        DirectoryConnected => "{actor} connected a directory",
        DirectoryTokenEnded => "The directory's token ended, since {target} can no longer act as an owner",
        DirectoryDisconnected => "{actor} disconnected the directory",
        DirectoryUserCreated => "{actor} sent the record of a person",
        DirectoryUserUpdated => "{actor} changed the record of {target|a person}",
        DirectoryUserDeleted => "{actor} deleted the record of {target|a person}",
        DirectoryUserBound => "{actor} found {target} among its records",
        DirectoryUserReleased => "{actor} released {target} from the directory",
        DirectoryGroupCreated => "{actor} sent {name|a group}",
        DirectoryGroupUpdated => "{actor} changed {name|a group}",
        DirectoryGroupDeleted => "{actor} deleted {name|a group}",
        DirectoryGroupMapped => "{actor} set what {name|a group} gives",
        DirectoryApplied => "{actor} checked members against its records, and had nothing to change",
        SuspensionChanged => "{actor} added or lifted a second suspension of {target}, who stays suspended",
        WebhookCreated if has("name") => "{actor} created the webhook {name}",
        WebhookCreated => "{actor} created a webhook",
        WebhookUpdated if has("name") => "{actor} edited the webhook {name}",
        WebhookUpdated => "{actor} edited a webhook",
        WebhookDeleted if has("name") => "{actor} deleted the webhook {name}",
        WebhookDeleted => "{actor} deleted a webhook",
        WebhookDisabled => "{actor} switched off {name|a webhook}, whose endpoint is dead",
        WebhookSecretRotated => "{actor} rotated the secret of {name|a webhook}",
        WebhookRedelivered => "{actor} queued deliveries to {name|a webhook} again",
        ApiKeyCreated => "{actor} created the API key {name}",
        ApiKeyRotated => "{actor} rotated the secret of the API key {name}",
        ApiKeyAdopted => "{actor} adopted the API key {name}",
        ApiKeyPaused if !has("name") => "An API key was paused, since its sponsor can no longer act as an admin",
        ApiKeyPaused => "The API key {name} was paused, since its sponsor can no longer act as an admin",
        ApiKeyUpdated if details.get("endedEarlierSecrets").is_some() => {
            "An earlier secret of the API key {name} ended, since its sponsor can no longer act as an admin"
        }
        ApiKeyUpdated => "The API key {name} lost some of its access",
        ApiKeyRevoked => "{actor} revoked the API key {name}",
        ServiceEvent if event.target_user_id.is_some() => {
            "{actor} did {action|something} to {target} in {service|another service}"
        }
        ServiceEvent => "{actor} did {action|something} in {service|another service}",
        PersonErased => "{actor} erased the name or address of a deleted account from earlier events",
    }
}
