//! Parses a request's body into a list of operations, each on one attribute. The whole resource in a POST or PUT is
//! treated as a `replace` without a path.

use orgs_core::{Error, Result};
use serde_json::{Map, Value};

use crate::{
    error::{INVALID_SYNTAX, INVALID_VALUE, MUTABILITY, NO_TARGET},
    filter::{Path, parse_path},
    request::member,
    resource::Kind,
};

const READ_ONLY: [&str; 3] = ["id", "meta", "groups"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    Add,
    Replace,
    Remove,
}

pub(crate) struct Operation<'a> {
    pub(crate) verb: Verb,
    pub(crate) path: Path,
    pub(crate) value: &'a Value,
}

impl<'a> Operation<'a> {
    /// Returns the new value of a single-valued attribute, which is null for a `remove`.
    pub(crate) fn new_value(&self) -> &'a Value {
        if self.verb == Verb::Remove { &Value::Null } else { self.value }
    }

    /// Returns the operation's value as the entries of a multi-valued attribute. A single entry need not be wrapped in
    /// an array.
    pub(crate) fn entries(&self) -> &'a [Value] {
        match self.value {
            Value::Null => &[],
            Value::Array(entries) => entries,
            one => std::slice::from_ref(one),
        }
    }

    pub(crate) fn required_text(&self, attribute: &str) -> Result<String> {
        let scim_type = if self.verb == Verb::Remove { MUTABILITY } else { INVALID_VALUE };
        text(attribute, self.new_value())?
            .ok_or_else(|| Error::bad_input(scim_type, format!("{attribute} is required.")))
    }
}

/// Parses the body of a PATCH into its operations.
pub(crate) fn operations(body: &Map<String, Value>) -> Result<Vec<Operation<'_>>> {
    let malformed = |detail: &str| Error::bad_input(INVALID_SYNTAX, detail);
    let listed = match member(body, "Operations") {
        None | Some(Value::Null) if body.keys().all(|key| is_envelope(key)) => &[][..],
        Some(Value::Array(listed)) => listed,
        _ => return Err(malformed("A PATCH has a list named Operations.")),
    };
    let mut operations = Vec::new();
    for listed in listed {
        let field = |name| listed.as_object().and_then(|fields| member(fields, name));
        let verb = match field("op").and_then(Value::as_str).map(str::to_ascii_lowercase).as_deref() {
            Some("add") => Verb::Add,
            Some("replace") => Verb::Replace,
            Some("remove") => Verb::Remove,
            _ => return Err(malformed("Each operation's op must be add, replace or remove.")),
        };
        let path = text("path", field("path").unwrap_or(&Value::Null))?.filter(|path| !path.trim().is_empty());
        match (path, field("value")) {
            (None, _) if verb == Verb::Remove => return Err(Error::bad_input(NO_TARGET, "A remove needs a path.")),
            (None, Some(Value::Object(attributes))) => add_each(verb, attributes, &mut operations),
            (Some(path), value) if value.is_some() || verb == Verb::Remove => {
                let path = parse_path(&path)?;
                if READ_ONLY.contains(&path.attribute.as_str()) {
                    return Err(Error::bad_input(MUTABILITY, format!("{} is read-only.", path.attribute)));
                }
                operations.push(Operation { verb, path, value: value.unwrap_or(&Value::Null) });
            }
            _ => {
                return Err(Error::bad_input(
                    INVALID_VALUE,
                    "An add or replace needs a value: without a path, an object.",
                ));
            }
        }
    }
    Ok(operations)
}

fn is_envelope(key: &str) -> bool {
    ["schemas", "operations", "id"].iter().any(|name| key.eq_ignore_ascii_case(name))
}

/// Turns the body of a POST or a PUT into one `replace` operation per attribute.
pub(crate) fn attributes(body: &Map<String, Value>) -> Vec<Operation<'_>> {
    let mut operations = Vec::new();
    add_each(Verb::Replace, body, &mut operations);
    operations
}

/// Adds one operation per key of `attributes`, using the key as its path. A key that is not a valid path cannot name a
/// stored attribute, and is ignored.
fn add_each<'a>(verb: Verb, attributes: &'a Map<String, Value>, operations: &mut Vec<Operation<'a>>) {
    for (key, value) in attributes {
        match value.as_object().filter(|_| Kind::ALL.iter().any(|kind| key.eq_ignore_ascii_case(kind.schema()))) {
            Some(within_schema) => add_each(verb, within_schema, operations),
            None => operations.extend(parse_path(key).ok().map(|path| Operation { verb, path, value })),
        }
    }
}

/// Reads a value as optional text. Numbers are accepted, because some directories send an employee number as a JSON
/// number.
pub(crate) fn text(attribute: &str, value: &Value) -> Result<Option<String>> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text.clone())),
        Value::Number(number) => Ok(Some(number.to_string())),
        _ => Err(Error::bad_input(INVALID_VALUE, format!("{attribute} must be text."))),
    }
}

pub(crate) fn optional_flag(attribute: &str, value: &Value) -> Result<Option<bool>> {
    let refusal = || Error::bad_input(INVALID_VALUE, format!("{attribute} must be true or false."));
    (!value.is_null()).then(|| flag(value).ok_or_else(refusal)).transpose()
}

/// Reads a boolean. Strings are accepted in any case, because Microsoft Entra sends `"False"`.
pub(crate) fn flag(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| value.as_str()?.trim().to_ascii_lowercase().parse().ok())
}
