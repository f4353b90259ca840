//! Search conditions on a directory's records, and their translation into MongoDB filters.

use bson::{Bson, Document, doc};

use super::{DirectoryUser, EmailEntry, key};
use crate::{DirectoryGroupId, DirectoryUserId, Timestamp, text::regex_literal};

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    All(Vec<Self>),
    Any(Vec<Self>),
    Not(Box<Self>),
    /// A single entry of `emails` meets the whole inner condition.
    OneEmail(Box<Self>),
    Present(Field),
    Text(Field, Operator, String),
    Flag(Field, bool),
    Time(Field, Operator, Timestamp),
    /// The field is this id, or is a list of ids that contains it.
    HasId(Field, String),
    /// The group has this user as a member. This condition applies only to groups.
    HasMember(DirectoryUserId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Id,
    UserName,
    ExternalId,
    DisplayName,
    /// A part of the name, such as `givenName`.
    Name(&'static str),
    /// A part of an entry of `emails`, such as `value`.
    Email(&'static str),
    Active,
    Groups,
    Created,
    LastModified,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equals,
    Contains,
    StartsWith,
    EndsWith,
    Greater,
    GreaterOrEqual,
    Less,
    LessOrEqual,
}

impl Condition {
    /// The MongoDB filter for this condition. `members` must be the user records whose ids [`Self::members`] returns.
    pub fn filter(&self, members: &[DirectoryUser]) -> Document {
        self.filter_within("keys.emails.", members)
    }

    fn filter_within(&self, emails: &str, members: &[DirectoryUser]) -> Document {
        let each = |all: &[Self]| all.iter().map(|one| one.filter_within(emails, members)).collect::<Vec<_>>();
        match self {
            Self::All(all) if all.is_empty() => Document::new(),
            Self::Any(any) if any.is_empty() => doc! { "$nor": [{}] },
            Self::All(all) => doc! { "$and": each(all) },
            Self::Any(any) => doc! { "$or": each(any) },
            Self::Not(inner) => doc! { "$nor": [inner.filter_within(emails, members)] },
            Self::OneEmail(inner) => doc! { "keys.emails": { "$elemMatch": inner.filter_within("", members) } },
            Self::Present(field) => {
                doc! { field.path(emails): { "$type": ["string", "bool", "date", "objectId"], "$ne": "" } }
            }
            Self::Text(field, operator, text) => {
                let text = if *field == Field::ExternalId { text.clone() } else { key(text) };
                doc! { field.path(emails): operator.with(text.into()) }
            }
            Self::Flag(field, true) => doc! { field.path(emails): true },
            Self::Flag(field, false) => doc! { field.path(emails): { "$ne": true } },
            Self::Time(field, operator, time) => doc! { field.path(emails): operator.with((*time).into()) },
            Self::HasId(field, id) => doc! { field.path(emails): DirectoryGroupId::named(id) },
            Self::HasMember(id) => {
                let groups = members.iter().filter(|member| member.id == *id).flat_map(|member| &member.group_ids);
                doc! { "_id": { "$in": groups.collect::<Vec<_>>() } }
            }
        }
    }

    /// Evaluates the condition against one entry of `emails`. It is only for conditions on the parts of such an entry.
    pub fn holds_for(&self, entry: &EmailEntry) -> bool {
        let text = |field| if field == Field::Email("type") { entry.kind.as_deref() } else { entry.value.as_deref() };
        match self {
            Self::All(all) => all.iter().all(|one| one.holds_for(entry)),
            Self::Any(any) => any.iter().any(|one| one.holds_for(entry)),
            Self::Not(inner) => !inner.holds_for(entry),
            Self::Present(Field::Email("primary")) => entry.primary.is_some(),
            Self::Present(field) => text(*field).is_some_and(|text| !text.is_empty()),
            Self::Text(field, operator, other) => {
                text(*field).is_some_and(|text| operator.holds(&key(text), &key(other)))
            }
            Self::Flag(_, flag) => entry.primary.unwrap_or(false) == *flag,
            Self::OneEmail(_) | Self::Time(..) | Self::HasId(..) | Self::HasMember(_) => false,
        }
    }

    /// The ids of the users that the condition's [`Self::HasMember`] clauses name.
    pub fn members(&self) -> Vec<DirectoryUserId> {
        match self {
            Self::All(all) | Self::Any(all) => all.iter().flat_map(Self::members).collect(),
            Self::Not(inner) => inner.members(),
            Self::HasMember(id) => vec![*id],
            _ => Vec::new(),
        }
    }

    /// The name of an index that directly finds every record that can meet the condition, if there is one. `name` is the
    /// collection's unique name field.
    pub fn index(&self, name: Field) -> Option<&'static str> {
        match self {
            Self::All(all) => all.iter().find_map(|one| one.index(name)),
            Self::OneEmail(inner) => inner.index(name),
            Self::Text(field, Operator::Equals, _) if *field == name => Some("by_name"),
            Self::Text(Field::ExternalId, Operator::Equals, _) => Some("by_external_id"),
            Self::Text(Field::Email("value"), Operator::Equals, _) => Some("by_email"),
            Self::HasId(Field::Id, _) | Self::HasMember(_) => Some("by_directory"),
            _ => None,
        }
    }
}

impl Field {
    fn path(self, emails: &str) -> String {
        match self {
            Self::Id => "_id".into(),
            Self::UserName => "keys.userName".into(),
            Self::ExternalId => "keys.externalId".into(),
            Self::DisplayName => "keys.displayName".into(),
            Self::Name(part) => format!("keys.name.{part}"),
            Self::Email(part) => format!("{emails}{part}"),
            Self::Active => "isActive".into(),
            Self::Groups => "groupIds".into(),
            Self::Created => "createdAt".into(),
            Self::LastModified => "updatedAt".into(),
        }
    }
}

impl Operator {
    fn holds(self, text: &str, other: &str) -> bool {
        match self {
            Self::Equals => text == other,
            Self::Contains => text.contains(other),
            Self::StartsWith => text.starts_with(other),
            Self::EndsWith => text.ends_with(other),
            Self::Greater => text > other,
            Self::GreaterOrEqual => text >= other,
            Self::Less => text < other,
            Self::LessOrEqual => text <= other,
        }
    }

    fn with(self, value: Bson) -> Document {
        // Cut just past the longest text that is stored, since MongoDB limits a pattern.
        let text: String = value.as_str().unwrap_or_default().chars().take(super::MAX_TEXT * 4).collect();
        let pattern = |start, end| doc! { "$regex": format!("{start}{}{end}", regex_literal(&text)) };
        match self {
            Self::Equals => doc! { "$eq": value },
            Self::Contains => pattern("", ""),
            Self::StartsWith => pattern("^", ""),
            Self::EndsWith => pattern("", r"\z"),
            Self::Greater => doc! { "$gt": value },
            Self::GreaterOrEqual => doc! { "$gte": value },
            Self::Less => doc! { "$lt": value },
            Self::LessOrEqual => doc! { "$lte": value },
        }
    }
}
