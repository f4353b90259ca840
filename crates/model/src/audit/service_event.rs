//! The events that other services add to an organization's log.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, value::RawValue};
use sha2::{Digest, Sha256};

use super::{AuditEvent, AuditEventType};
use crate::{
    Actor, AuditEventId, Error, MaletId, OrgId, Result, Timestamp, UserId, erasure::Clue, organization::Organization,
};

const MAX_ID_BYTES: usize = 256;
pub(super) const MAX_ACTION_BYTES: usize = 128;
const MAX_DETAILS: usize = 50;
const MAX_DETAILS_BYTES: usize = 8 * 1024;

/// The body of `POST /internal/audit`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ServiceReport {
    id: String,
    organization_id: String,
    action: String,
    actor_id: String,
    target_user_id: Option<String>,
    malet_id: Option<String>,
    details: Option<IndexMap<String, Box<RawValue>>>,
}

/// A [`ServiceReport`] that has been validated.
#[derive(Debug)]
pub struct ServiceEvent {
    pub org: OrgId,
    /// A hash of the service's name and the report's id, which tells a repeated report from a new one.
    pub request_key: String,
    actor: UserId,
    target: Option<UserId>,
    metadata: Metadata,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    service: String,
    action: String,
    malet_id: Option<MaletId>,
    details: Option<IndexMap<String, Value>>,
}

impl ServiceReport {
    /// Validates the report. `service` is the name of the service token that sent it.
    pub fn check(self, service: &str) -> Result<ServiceEvent> {
        if !(1..=MAX_ID_BYTES).contains(&self.id.len()) {
            return Err(Error::bad_input("id", format!("id must be 1 to {MAX_ID_BYTES} bytes.")));
        }
        if !is_action(&self.action) {
            let rule =
                format!("a dotted name such as order.refunded, of at most {MAX_ACTION_BYTES} letters, digits, _ and -");
            return Err(Error::bad_input("action", format!("action must be {rule}.")));
        }
        Ok(ServiceEvent {
            org: OrgId::named(&self.organization_id),
            // This spelling is part of the stored format. No service's name has a colon.
            request_key: format!("{:.32}", hex::encode(Sha256::digest(format!("{service}:{}", self.id)))),
            actor: UserId::of_caller("actorId", &self.actor_id)?,
            target: self.target_user_id.map(|id| UserId::vouched("targetUserId", &id)).transpose()?,
            metadata: Metadata {
                service: service.into(),
                action: self.action,
                malet_id: self.malet_id.map(|id| MaletId::exact("maletId", &id)).transpose()?,
                details: self.details.map(checked_details).transpose()?,
            },
        })
    }
}

pub(super) fn is_action(text: &str) -> bool {
    let is_word =
        |word: &str| !word.is_empty() && word.bytes().all(|c| c.is_ascii_alphanumeric() || b"_-".contains(&c));
    text.len() <= MAX_ACTION_BYTES
        && text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.contains('.')
        && text.split('.').all(is_word)
}

fn checked_details(given: IndexMap<String, Box<RawValue>>) -> Result<IndexMap<String, Value>> {
    if given.len() > MAX_DETAILS {
        return Err(Error::limit(MAX_DETAILS, format!("details can have {MAX_DETAILS} values. Send fewer.")));
    }
    let mut details = IndexMap::new();
    for (key, text) in given {
        let refusal = |rule| Error::bad_input("details", format!("The value of \"{key:.100}\" in details {rule}."));
        let value = scalar(text.get()).map_err(refusal)?;
        details.insert(key, value);
    }
    if serde_json::to_vec(&details)?.len() > MAX_DETAILS_BYTES {
        return Err(Error::limit(MAX_DETAILS_BYTES, "details can have 8 KiB of JSON. Send less."));
    }
    Ok(details)
}

fn scalar(json: &str) -> Result<Value, &'static str> {
    if json.starts_with(['{', '[']) {
        return Err("must be text, a number, true, false or null");
    }
    let value: Value = serde_json::from_str(json).map_err(|_| "is broken text, or too large a number")?;
    // A whole number that needs more than 64 bits would be rounded.
    if value.is_f64() && value != 0.0 && !json.contains(['.', 'e', 'E']) {
        return Err("has too many digits to be kept as a number. Send it as text");
    }
    Ok(value)
}

impl ServiceEvent {
    pub fn malet(&self) -> Option<&MaletId> {
        self.metadata.malet_id.as_ref()
    }

    /// Creates the organization's next audit event from this report, and makes it the audit head of `org`.
    pub fn append_to(&self, org: &mut Organization, id: AuditEventId, now: Timestamp) -> Result<AuditEvent> {
        let (kind, actor) = (AuditEventType::ServiceEvent, Actor::from(self.actor.clone()));
        let event = AuditEvent::append(org, id, kind, &actor, self.target.as_ref(), &self.metadata, now)?;
        let people = std::iter::once(&self.actor).chain(&self.target).map(|user| Clue::user(user).key);
        Ok(AuditEvent {
            person_keys: self.metadata.details.is_some().then(|| people.collect()),
            action: Some(self.metadata.action.clone()),
            request_key: Some(self.request_key.clone()),
            ..event
        })
    }
}

impl AuditEvent {
    /// The Malet that a SERVICE_EVENT is about.
    pub fn service_malet(&self) -> Option<MaletId> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct About {
            malet_id: Option<MaletId>,
        }
        let metadata = Some(&self.metadata).filter(|_| self.event_type == AuditEventType::ServiceEvent)?;
        serde_json::from_str::<About>(metadata).ok()?.malet_id
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn an_action_is_two_or_more_words_with_a_dot_between_each(words in prop::collection::vec("[a-z][a-zA-Z0-9_-]{0,9}", 2..6), stray in "[ /:$é\n]") {
            let action = words.join(".");
            prop_assert!(is_action(&action));
            for wrong in [words.concat(), words.join(".."), format!(".{action}"), format!("{action}."), action + &stray] {
                prop_assert!(!is_action(&wrong), "{wrong}");
            }
        }

        #[test]
        fn a_whole_number_is_kept_exactly_or_refused(number: i128, shift in 0..127_u32) {
            let text = (number >> shift).to_string();
            let fits = text.parse::<i64>().is_ok() || text.parse::<u64>().is_ok();
            prop_assert_eq!(scalar(&text).ok().map(|value| value.to_string()), fits.then_some(text));
        }
    }
}
