//! Applies SCIM operations to a user's attributes. An attribute that this service does not store, such as a password,
//! is ignored.

use orgs_core::{
    Error, Result,
    directory::{Condition, EmailEntry, Field, Operator, PersonName, UserAttributes},
};
use serde_json::Value;

use crate::{
    error::{INVALID_PATH, INVALID_VALUE, NO_TARGET},
    filter::{Context, NAME_PARTS},
    patch::{Operation, Verb, optional_flag, text},
    resource::Kind,
};

const MAX_OPERATIONS: usize = 1000;

pub(super) fn apply(mut user: UserAttributes, operations: &[Operation<'_>]) -> Result<UserAttributes> {
    if operations.len() > MAX_OPERATIONS {
        return Err(Error::bad_input(INVALID_VALUE, format!("Change at most {MAX_OPERATIONS} attributes at a time.")));
    }
    for operation in operations {
        let (path, value) = (&operation.path, operation.new_value());
        match (path.attribute.as_str(), path.filter.is_some(), path.part.as_deref()) {
            ("username", false, None) => user.user_name = operation.required_text("userName")?,
            ("externalid", false, None) => user.external_id = text("externalId", value)?,
            ("displayname", false, None) => user.display_name = text("displayName", value)?,
            ("active", false, None) => user.active = optional_flag("active", value)?,
            ("name", false, None) if value.is_null() => user.name = PersonName::default(),
            ("name", false, None) => {
                parts("name", value)?.try_for_each(|(part, value)| set_name(&mut user.name, part, value))?
            }
            ("name", false, Some(part)) => set_name(&mut user.name, part, value)?,
            ("emails", false, None) => edit_list(&mut user.emails, operation)?,
            ("emails", ..) => edit_entries(&mut user.emails, operation)?,
            (attribute @ ("username" | "externalid" | "displayname" | "active" | "name"), ..) => {
                return Err(Error::bad_input(
                    INVALID_PATH,
                    format!("The path does not fit {attribute}. See /Schemas."),
                ));
            }
            _ => {}
        }
        EmailEntry::check_count(user.emails.len())?;
    }
    Ok(user)
}

fn parts<'v>(attribute: &str, value: &'v Value) -> Result<impl Iterator<Item = (&'v str, &'v Value)> + use<'v>> {
    let parts =
        value.as_object().ok_or_else(|| Error::bad_input(INVALID_VALUE, format!("{attribute} must be an object.")))?;
    Ok(parts.iter().map(|(part, value)| (part.as_str(), value)))
}

fn set_name(name: &mut PersonName, part: &str, value: &Value) -> Result<()> {
    if let Some((known, slot)) =
        NAME_PARTS.into_iter().zip(name.parts()).find(|(known, _)| known.eq_ignore_ascii_case(part))
    {
        *slot = text(known, value)?;
    }
    Ok(())
}

fn set_part(entry: &mut EmailEntry, part: &str, value: &Value) -> Result<()> {
    match part.to_ascii_lowercase().as_str() {
        "value" => entry.value = text("emails.value", value)?,
        "type" => entry.kind = text("emails.type", value)?,
        "primary" => entry.primary = optional_flag("emails.primary", value)?,
        _ => {}
    }
    Ok(())
}

fn merge(entry: &mut EmailEntry, value: &Value) -> Result<()> {
    parts("Each of emails", value)?.try_for_each(|(part, value)| set_part(entry, part, value))
}

fn edit_list(emails: &mut Vec<EmailEntry>, operation: &Operation<'_>) -> Result<()> {
    EmailEntry::check_count(operation.entries().len())?;
    if operation.verb == Verb::Replace || (operation.verb == Verb::Remove && operation.value.is_null()) {
        emails.clear();
    }
    for value in operation.entries() {
        let mut entry = EmailEntry::default();
        merge(&mut entry, value)?;
        emails.retain(|old| old.value != entry.value || (entry.kind.is_some() && old.kind != entry.kind));
        if operation.verb == Verb::Add && entry.primary == Some(true) {
            emails.iter_mut().for_each(demote);
        }
        emails.extend((operation.verb != Verb::Remove).then_some(entry));
    }
    Ok(())
}

/// Applies an operation to the `emails` entries that the path's filter selects, or to all entries if the path has no
/// filter.
fn edit_entries(emails: &mut Vec<EmailEntry>, operation: &Operation<'_>) -> Result<()> {
    let filter = operation.path.filter.as_ref().map(|filter| filter.condition(Context::Entry(Kind::User, "emails")));
    let (picks, part) = (filter.transpose()?.unwrap_or(Condition::All(Vec::new())), operation.path.part.as_deref());
    let value = operation.new_value();
    if value.is_null() && part.is_none_or(|part| part == "value") {
        emails.retain(|entry| !picks.holds_for(entry));
        return Ok(());
    }
    if !value.is_null() && !emails.iter().any(|entry| picks.holds_for(entry)) {
        let missing = || Error::bad_input(NO_TARGET, "No entry of emails matches the path.");
        emails.push(described_by(&picks, EmailEntry::default()).ok_or_else(missing)?);
    }
    let (picked, others): (Vec<_>, Vec<_>) = emails.iter_mut().partition(|entry| picks.holds_for(entry));
    let mut has_primary = false;
    for entry in picked {
        match part {
            Some(part) => set_part(entry, part, value)?,
            None => merge(entry, operation.entries().first().unwrap_or(value))?,
        }
        has_primary |= entry.primary == Some(true);
    }
    others.into_iter().filter(|_| has_primary).for_each(demote);
    Ok(())
}

fn demote(entry: &mut EmailEntry) {
    entry.primary = entry.primary.map(|_| false);
}

/// Builds the `emails` entry that a filter such as `type eq "work"` describes. Microsoft Entra expects that entry to be
/// created when none matches.
fn described_by(condition: &Condition, entry: EmailEntry) -> Option<EmailEntry> {
    match condition {
        Condition::All(all) => all.iter().try_fold(entry, |entry, one| described_by(one, entry)),
        Condition::Text(Field::Email("type"), Operator::Equals, kind) => {
            Some(EmailEntry { kind: Some(kind.clone()), ..entry })
        }
        Condition::Text(Field::Email("value"), Operator::Equals, value) => {
            Some(EmailEntry { value: Some(value.clone()), ..entry })
        }
        Condition::Flag(_, primary) => Some(EmailEntry { primary: Some(*primary), ..entry }),
        _ => None,
    }
}
