//! Appends audit events that were imported from another system to an organization's hash chain.

use async_graphql_value::{ConstValue as Value, Name};
use serde::Serialize;
use url::Url;

use super::{
    AuditEvent, AuditEventType, Vouchers,
    erase::keys_anywhere_in,
    service_event::{MAX_ACTION_BYTES, is_action},
};
use crate::{
    Actor, AuditEventId, Error, IdSource, Result, Timestamp,
    erasure::Clue,
    import::EventRow,
    organization::{Organization, json_depth},
};

const MAX_BYTES: usize = 64 * 1024;
const MAX_DEPTH: usize = 32;

/// The `metadata` of a SERVICE_EVENT that stands for an event of an unknown type.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Unknown<'a> {
    service: &'static str,
    action: &'a str,
    malet_id: (),
    details: &'a Value,
}

impl AuditEvent {
    /// Appends an imported event to the organization's log, and makes it the organization's audit head.
    pub(crate) fn append_old(org: &mut Organization, row: &EventRow) -> Result<Self> {
        let mut metadata = checked(row.metadata.as_deref())?;
        clear_secrets(&mut metadata);
        let id =
            row.kept_id().unwrap_or_else(|| IdSource::derived(row.at, &format!("{}:{}", org.id, org.audit_sequence)));
        let (actor, target) = (Actor::from(row.actor.clone()), row.target.as_ref());
        match row.kind.to_ascii_uppercase().parse() {
            // It would vouch for digests of another chain.
            Ok(kind @ AuditEventType::PersonErased) => {
                Self::append(org, id.into(), kind, &actor, target, &Vouchers::default(), row.at)
            }
            Ok(AuditEventType::ServiceEvent | AuditEventType::OrgImported) | Err(_) => {
                let action = action_for(&row.kind);
                let metadata = Unknown { service: "import", action: &action, malet_id: (), details: &metadata };
                let event =
                    Self::append(org, id.into(), AuditEventType::ServiceEvent, &actor, target, &metadata, row.at)?;
                let people = actor.user().into_iter().chain(target).map(|user| Clue::user(user).key);
                Ok(Self { person_keys: Some(people.collect()), action: Some(action), ..event }.found_by_erasures())
            }
            Ok(kind) => {
                Self::append(org, id.into(), kind, &actor, target, &metadata, row.at).map(Self::found_by_erasures)
            }
        }
    }

    /// Appends the ORG_IMPORTED event that ends an import. The event includes the billing contact, because an erasure finds
    /// billing contacts only through the log.
    pub(crate) fn append_imported(
        org: &mut Organization,
        id: AuditEventId,
        source: &str,
        now: Timestamp,
    ) -> Result<Self> {
        let mut metadata =
            serde_json::json!({ "source": source, "members": org.members_count, "events": org.audit_sequence });
        let billing = &org.settings.billing;
        if let (Some(fields), true) =
            (metadata.as_object_mut(), billing.email.is_some() || billing.company_name.is_some())
        {
            let contact =
                serde_json::json!({ "billing": { "email": billing.email, "companyName": billing.company_name } });
            fields.insert("settings".into(), contact);
        }
        Self::append(org, id, AuditEventType::OrgImported, &Actor::System, None, &metadata, now)
            .map(Self::found_by_erasures)
    }

    /// Indexes an imported event for erasures. Another system may have put an e-mail address anywhere in `metadata`.
    fn found_by_erasures(mut self) -> Self {
        if !["@", "\"companyName\""].iter().any(|sign| self.metadata.contains(sign)) {
            return self;
        }
        let mut keys = keys_anywhere_in(&self.metadata);
        keys.extend(
            self.person_keys.take().filter(|_| self.event_type == AuditEventType::ServiceEvent).into_iter().flatten(),
        );
        Self { person_keys: Some(keys), holds_person: Some(true), ..self }
    }
}

/// Parses an imported event's metadata, and checks its size and depth. Anything but an object is wrapped in one, because
/// readers of `metadata` expect an object.
fn checked(json: Option<&str>) -> Result<Value> {
    let refusal =
        || Error::bad_input("metadata", format!("metadata can have 64 KiB, nested {MAX_DEPTH} deep. Shorten it."));
    let json = Some(json.unwrap_or("{}")).filter(|json| json.len() <= MAX_BYTES).ok_or_else(refusal)?;
    match serde_json::from_str(json).ok().filter(|value| json_depth(value) <= MAX_DEPTH).ok_or_else(refusal)? {
        object @ Value::Object(_) => Ok(object),
        other => Ok(Value::Object([(Name::new("value"), other)].into())),
    }
}

/// Nulls the fields that look like tokens or secrets, and reduces URLs to their origin. No secret may reach the log, and
/// another system may have logged some.
fn clear_secrets(value: &mut Value) {
    match value {
        Value::List(items) => items.iter_mut().for_each(clear_secrets),
        Value::Object(fields) => {
            for (key, value) in fields {
                let key = key.to_ascii_lowercase();
                let has_any = |words: &[&str]| words.iter().any(|word| key.replace(['_', '-'], "").contains(word));
                match value {
                    Value::Boolean(_) | Value::Null => {}
                    _ if has_any(&["token", "secret", "password", "apikey", "privatekey", "authorization"]) => {
                        *value = Value::Null
                    }
                    // The rest of a webhook's or an invitation's URL is often its secret.
                    Value::String(text)
                        if has_any(&["url", "link", "endpoint"]) && !has_any(&["logo"]) && text.contains('/') =>
                    {
                        let origin =
                            Url::parse(text).ok().filter(Url::has_host).map(|url| url.origin().ascii_serialization());
                        *value = origin.map_or(Value::Null, Value::String);
                    }
                    _ => clear_secrets(value),
                }
            }
        }
        _ => {}
    }
}

fn action_for(kind: &str) -> String {
    if is_action(kind) {
        return kind.into();
    }
    let word = kind.chars().map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' });
    "imported.".chars().chain(word).take(MAX_ACTION_BYTES).collect()
}
