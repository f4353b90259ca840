//! Takes a person's name and address, or a service's details about them, out of an event, which keeps its place and its hash.

use std::collections::BTreeSet;

use async_graphql_value::ConstValue as Value;
use serde::{Deserialize, Serialize};

use super::{AuditEvent, AuditEventType, chain};
use crate::{Result, erasure::Clue};

/// Where in `metadata` a person can be, and how they are named there.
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

/// Says exactly what an erased event now holds.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Voucher {
    pub sequence: i64,
    /// The hash that the event would have, were it hashed as it stands.
    pub digest: String,
}

fn at<'a>(metadata: &'a mut Value, path: &[&str]) -> Option<&'a mut Value> {
    path.iter()
        .try_fold(metadata, |value, key| if let Value::Object(fields) = value { fields.get_mut(*key) } else { None })
}

fn text_at<'a>(metadata: &'a mut Value, path: &[&str]) -> Option<&'a str> {
    if let Value::String(text) = at(metadata, path)? { Some(text) } else { None }
}

/// The keys by which an erasure finds an event. It is never empty, so that the index tells it from a missing one.
pub fn person_keys(metadata: &str) -> Vec<String> {
    let mut metadata = serde_json::from_str(metadata).unwrap_or_default();
    let keys: Vec<_> = PLACES.iter().filter_map(|(path, clue)| Some(clue(text_at(&mut metadata, path)?).key)).collect();
    if keys.is_empty() { vec![String::new()] } else { keys }
}

/// Puts what `visit` gives, if anything, in place of each text.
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

/// [`person_keys`] for an imported event: with every address in it, wherever that stands.
pub(super) fn keys_anywhere_in(metadata: &str) -> Vec<String> {
    let mut keys = BTreeSet::from_iter(person_keys(metadata));
    each_text(&mut serde_json::from_str(metadata).unwrap_or_default(), &mut |text| {
        keys.extend(text.contains('@').then(|| Clue::address(text).key));
        None
    });
    keys.into_iter().collect()
}

/// The address of the invitation that an event tells of, as it was stored.
pub fn invited_address(metadata: &str) -> Option<String> {
    text_at(&mut serde_json::from_str(metadata).ok()?, &["email"]).map(str::to_owned)
}

impl AuditEvent {
    /// With null in place of each of these, if it has any. `by` is the sequence of the event that is to vouch for it.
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

    /// Whether it is as it was written or, where `erasure` is the event that it names, as that left it. An erasure vouches
    /// for no other, or it would make a forgery good.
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
