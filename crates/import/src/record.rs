//! One row of a file. Its fields can be looked up regardless of how their names are spelt, and read regardless of the
//! file's format.

use std::{fmt::Display, str::FromStr};

use orgs_core::{Timestamp, UserId, import::kept_id};
use serde_json::Value;

use crate::{report::Origin, values};

/// Why a row cannot be read, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal(pub(crate) String);

pub(crate) type Read<T> = Result<T, Refusal>;

impl From<orgs_core::Error> for Refusal {
    fn from(error: orgs_core::Error) -> Self {
        Self(error.to_string())
    }
}

pub(crate) struct Record {
    pub(crate) origin: Origin,
    /// Each field's name as it is written in the file, with its value as plain JSON. In a CSV file every value is text.
    pub(crate) fields: Vec<(String, Value)>,
}

/// Whether two names differ only as `organizationId`, `organization_id` and `Organization ID` do.
pub(crate) fn is_same_name(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes().filter(|c| !b"_- ".contains(c)).map(|c| c.to_ascii_lowercase())
    }
    letters(one).eq(letters(other))
}

pub(crate) fn required<T>(name: &str, value: Read<Option<T>>) -> Read<T> {
    value?.ok_or_else(|| Refusal(format!("The row has no {name}. Fill it in.")))
}

impl Record {
    /// Returns a field's value, or `None` if the field is missing, null or blank.
    fn any(&self, name: &str) -> Read<Option<&Value>> {
        let is_given = |value: &&Value| !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty());
        let mut values =
            self.fields.iter().filter(|(key, _)| is_same_name(key, name)).map(|(_, value)| value).filter(is_given);
        let first = values.next();
        if values.any(|other| Some(other) != first) {
            return Err(Refusal(format!("Two of the row's fields mean {name}, and they differ. Remove one.")));
        }
        Ok(first)
    }

    fn get(&self, name: &str) -> Read<Option<&Value>> {
        Ok(self.any(name)?.filter(|value| !values::is_absent(value)))
    }

    /// Parses a field with `read`. An error from `read` completes the sentence "name is value, which …".
    fn read<T>(&self, name: &str, read: impl FnOnce(&Value) -> Result<T, &'static str>) -> Read<Option<T>> {
        let Some(value) = self.get(name)? else { return Ok(None) };
        let shown = || if name == "token" { "given".into() } else { format!("{:.60}", value.to_string()) };
        read(value).map(Some).map_err(|rule| Refusal(format!("{name} is {}, which {rule}.", shown())))
    }

    pub(crate) fn text(&self, name: &str) -> Read<Option<String>> {
        self.read(name, values::text)
    }

    /// Reads the required `name` field. Any word is a valid name, even one such as `NULL` that means "absent" in other
    /// fields.
    pub(crate) fn name(&self) -> Read<String> {
        let text = self.any("name")?.map(values::text).transpose();
        required("name", text.map_err(|rule| Refusal(format!("name {rule}."))))
    }

    pub(crate) fn id(&self, name: &str) -> Read<Option<String>> {
        self.read(name, values::id)
    }

    pub(crate) fn needed_id(&self, name: &str) -> Read<String> {
        required(name, self.id(name))
    }

    /// Returns the row's own id, if it has a form that the import can keep.
    pub(crate) fn kept_id(&self) -> Read<Option<bson::oid::ObjectId>> {
        Ok(self.id("id")?.as_deref().and_then(kept_id))
    }

    /// Reads a required field as a person's user id. The reserved ids `system` and `directory` are refused.
    pub(crate) fn user(&self, name: &'static str) -> Read<UserId> {
        Ok(UserId::vouched(name, &self.needed_id(name)?)?)
    }

    pub(crate) fn time(&self, name: &str) -> Read<Option<Timestamp>> {
        self.read(name, values::time)
    }

    pub(crate) fn flag(&self, name: &str) -> Read<Option<bool>> {
        self.read(name, values::flag)
    }

    pub(crate) fn count(&self, name: &str) -> Read<Option<i64>> {
        self.read(name, values::count)
    }

    pub(crate) fn list(&self, name: &str) -> Read<Vec<String>> {
        Ok(self.read(name, values::list)?.unwrap_or_default())
    }

    /// Reads a field as JSON. If the value is a string, the JSON inside the string is parsed.
    pub(crate) fn json(&self, name: &str) -> Read<Option<Value>> {
        let refusal = || Refusal(format!("{name} is text that is not JSON. Correct it, or leave it empty."));
        Ok(self
            .get(name)?
            .map(|value| values::json(value).ok_or_else(refusal))
            .transpose()?
            .filter(|value| !value.is_null()))
    }

    pub(crate) fn json_or_text(&self, name: &str) -> Read<Option<Value>> {
        self.json(name).or_else(|_| Ok(self.get(name)?.cloned()))
    }

    /// Reads a field as one of an enum's values, ignoring case.
    pub(crate) fn choice<T: FromStr + Display>(&self, name: &str, all: &[T]) -> Read<Option<T>> {
        let Some(text) = self.text(name)? else { return Ok(None) };
        let known = || all.iter().map(T::to_string).collect::<Vec<_>>().join(", ");
        let choice = text.trim().to_ascii_uppercase().replace([' ', '-'], "_").parse();
        choice
            .map(Some)
            .map_err(|_| Refusal(format!("{name} is \"{text:.60}\", which is unknown here. Use one of {}.", known())))
    }

    /// Reads a nested object as a record of its own. If the field is absent, the record is empty.
    pub(crate) fn group(&self, name: &str) -> Read<Self> {
        let fields = match self.json(name)? {
            Some(Value::Object(fields)) => Vec::from_iter(fields),
            None => Vec::new(),
            Some(_) => return Err(Refusal(format!("{name} is not an object. Correct it, or leave it empty."))),
        };
        Ok(Self { origin: self.origin, fields })
    }
}
