//! Erases personal data from an audit event: a person's name and address, or another service's details about them. The event
//! keeps its sequence and its hash.

use std::collections::BTreeSet;

use async_graphql_value::ConstValue as Value;
use serde::{Deserialize, Serialize};

use super::{AuditEvent, AuditEventType, chain};
use crate::{Result, erasure::Clue};

/// A path in `metadata` that can hold personal data, and the function that turns the text there into a [`Clue`].
type Place = (&'static [&'static str], fn(&str) -> Clue);

const PLACES: [Place; 3] = [
    (&["email"], Clue::address),
    (&["settings", "billing", "email"], Clue::address),
    (&["settings", "billing", "companyName"], Clue::name),
];

/// The `metadata` of PERSON_ERASED.
#[derive(Default, Serialize, Deserialize)]
pub struct Vouchers {
    pub events: Vec<Voucher>,
}

/// Records exactly what an event contains after an erasure, so that the edited event can still be verified.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Voucher {
    pub sequence: i64,
    /// The hash of the event's content after the erasure.
    pub digest: String,
}

fn at<'a>(metadata: &'a mut Value, path: &[&str]) -> Option<&'a mut Value> {
    path.iter()
        .try_fold(metadata, |value, key| if let Value::Object(fields) = value { fields.get_mut(*key) } else { None })
}

fn text_at<'a>(metadata: &'a mut Value, path: &[&str]) -> Option<&'a str> {
    if let Value::String(text) = at(metadata, path)? { Some(text) } else { None }
}

/// The keys by which an erasure finds an event with this metadata. The list is never empty, so that the index can tell it
/// from a missing field.
pub fn person_keys(metadata: &str) -> Vec<String> {
    let mut metadata = serde_json::from_str(metadata).unwrap_or_default();
    let keys: Vec<_> = PLACES.iter().filter_map(|(path, clue)| Some(clue(text_at(&mut metadata, path)?).key)).collect();
    if keys.is_empty() { vec![String::new()] } else { keys }
}

/// Calls `visit` on every string in `value`, and replaces the string if `visit` returns a value.
fn each_text(value: &mut Value, visit: &mut impl FnMut(&str) -> Option<Value>) {
    match value {
        Value::List(items) => items.iter_mut().for_each(|item| each_text(item, visit)),
        Value::Object(fields) => fields.values_mut().for_each(|field| each_text(field, visit)),
        Value::String(text) => {
            if let Some(replacement) = visit(text) {
                *value = replacement;
            }
        }
        _ => {}
    }
}

/// Like [`person_keys`], but for an imported event: it also has a key for every e-mail address anywhere in the metadata.
pub(super) fn keys_anywhere_in(metadata: &str) -> Vec<String> {
    let mut keys = BTreeSet::from_iter(person_keys(metadata));
    each_text(&mut serde_json::from_str(metadata).unwrap_or_default(), &mut |text| {
        keys.extend(text.contains('@').then(|| Clue::address(text).key));
        None
    });
    keys.into_iter().collect()
}

/// The invited address in an invitation event's metadata, exactly as it was stored.
pub fn invited_address(metadata: &str) -> Option<String> {
    text_at(&mut serde_json::from_str(metadata).ok()?, &["email"]).map(str::to_owned)
}

impl AuditEvent {
    /// A copy of the event with null in place of the personal data that matches `clues`, or `None` if nothing matches. `by`
    /// is the sequence of the PERSON_ERASED event that will vouch for the copy.
    pub fn without(&self, clues: &[Clue], by: i64) -> Result<Option<Self>> {
        if self.event_type == AuditEventType::ServiceEvent {
            let is_theirs = self.person_keys.iter().flatten().any(|key| clues.iter().any(|clue| clue.key == *key));
            return is_theirs.then(|| self.without_details(by)).transpose();
        }
        let (mut metadata, mut is_changed) = (serde_json::from_str(&self.metadata).unwrap_or_default(), false);
        for (path, clue_of) in PLACES {
            if text_at(&mut metadata, path)
                .map(clue_of)
                .is_some_and(|found| clues.iter().any(|clue| clue.key == found.key))
            {
                is_changed |= at(&mut metadata, path).map(std::mem::take).is_some();
            }
        }
        let is_imported = self.holds_person == Some(true);
        if is_imported {
            each_text(&mut metadata, &mut |text| {
                let found = [Clue::address(text).key, Clue::name(text).key];
                let is_theirs = clues.iter().any(|clue| found.contains(&clue.key));
                is_changed |= is_theirs;
                is_theirs.then_some(Value::Null)
            });
        }
        let metadata = serde_json::to_string(&metadata)?;
        Ok(is_changed.then(|| Self {
            person_keys: Some(if is_imported { keys_anywhere_in(&metadata) } else { person_keys(&metadata) }),
            metadata,
            erased_by: Some(by),
            ..self.clone()
        }))
    }

    fn without_details(&self, by: i64) -> Result<Self> {
        let mut metadata = serde_json::from_str(&self.metadata).unwrap_or_default();
        at(&mut metadata, &["details"]).map(std::mem::take);
        let metadata = serde_json::to_string(&metadata)?;
        Ok(Self { person_keys: Some(vec![String::new()]), metadata, erased_by: Some(by), ..self.clone() })
    }

    pub fn voucher(&self) -> Voucher {
        Voucher { sequence: self.sequence, digest: chain::hash(&self.content()) }
    }

    /// Whether the event is unchanged since it was written or, if `erasure` is the event that `erased_by` names, since that
    /// erasure. An erasure must vouch only for intact events, or it would make a forged event verify.
    pub fn is_intact(&self, erasure: Option<&Self>) -> bool {
        match erasure {
            None => self.erased_by.is_none() && self.voucher().digest == self.hash,
            Some(erasure) => {
                let vouchers: Vouchers = serde_json::from_str(&erasure.metadata).unwrap_or_default();
                erasure.event_type == AuditEventType::PersonErased && vouchers.events.contains(&self.voucher())
            }
        }
    }
}
