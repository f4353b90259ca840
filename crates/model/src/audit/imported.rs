//! Puts another system's audit events into a chain.

use async_graphql_value::{ConstValue as Value, Name};
use serde::Serialize;

use super::{
    AuditEvent, AuditEventType, Vouchers, person_keys,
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
    /// Makes an old event the organization's next, and moves its head on to it.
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
            Ok(AuditEventType::ServiceEvent) | Err(_) => {
                let action = action_for(&row.kind);
                let metadata = Unknown { service: "import", action: &action, malet_id: (), details: &metadata };
                let event =
                    Self::append(org, id.into(), AuditEventType::ServiceEvent, &actor, target, &metadata, row.at)?;
                let people = actor.user().into_iter().chain(target).map(|user| Clue::user(user).key);
                Ok(Self { person_keys: Some(people.collect()), action: Some(action), ..event })
            }
            Ok(kind) => {
                Self::append(org, id.into(), kind, &actor, target, &metadata, row.at).map(Self::found_by_erasures)
            }
        }
    }

    /// The event that ends an import. It names the billing contact, because an erasure finds that only through the log.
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

    fn found_by_erasures(self) -> Self {
        let may_hold_person = self.person_keys.is_none()
            && ["\"email\"", "\"companyName\""].iter().any(|key| self.metadata.contains(key));
        if may_hold_person {
            Self { person_keys: Some(person_keys(&self.metadata)), holds_person: Some(true), ..self }
        } else {
            self
        }
    }
}

/// Always an object, as readers of `metadata` expect.
fn checked(json: Option<&str>) -> Result<Value> {
    let refusal =
        || Error::bad_input("metadata", format!("metadata can have 64 KiB, nested {MAX_DEPTH} deep. Shorten it."));
    let json = Some(json.unwrap_or("{}")).filter(|json| json.len() <= MAX_BYTES).ok_or_else(refusal)?;
    match serde_json::from_str(json).ok().filter(|value| json_depth(value) <= MAX_DEPTH).ok_or_else(refusal)? {
        object @ Value::Object(_) => Ok(object),
        other => Ok(Value::Object([(Name::new("value"), other)].into())),
    }
}

/// No token or secret may reach the log, and another system may have logged them.
fn clear_secrets(value: &mut Value) {
    match value {
        Value::List(items) => items.iter_mut().for_each(clear_secrets),
        Value::Object(fields) => {
            for (key, value) in fields {
                let key = key.to_ascii_lowercase();
                match value {
                    Value::String(_) if ["token", "secret", "password"].iter().any(|end| key.ends_with(end)) => {
                        *value = Value::Null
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
