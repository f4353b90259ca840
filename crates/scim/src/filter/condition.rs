//! Translates a parsed filter into a condition on the attributes that this service stores.

use orgs_core::{
    DirectoryUserId, Error, Result, Timestamp,
    directory::{Condition, Field, Operator},
};
use serde_json::Value;

use super::{Filter, Path};
use crate::{error::INVALID_FILTER, patch::flag, resource::Kind};

pub(crate) const NAME_PARTS: [&str; 6] =
    ["formatted", "familyName", "givenName", "middleName", "honorificPrefix", "honorificSuffix"];
const EMAIL_PARTS: [&str; 3] = ["value", "type", "primary"];
/// The attributes of SCIM's User (RFC 7643, 4.1) that this service does not store.
const DROPPED: [&str; 15] = [
    "nickname",
    "profileurl",
    "title",
    "usertype",
    "preferredlanguage",
    "locale",
    "timezone",
    "password",
    "phonenumbers",
    "ims",
    "photos",
    "addresses",
    "entitlements",
    "roles",
    "x509certificates",
];
/// The URN prefix of the enterprise User extension (RFC 7643, 4.3), none of whose attributes is stored. Microsoft Entra
/// names these attributes without the prefix.
const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:user:";
const ENTERPRISE_ATTRIBUTES: [&str; 6] =
    ["employeenumber", "costcenter", "organization", "division", "department", "manager"];

/// The object to which a filter's attribute names refer.
#[derive(Clone, Copy)]
pub(crate) enum Context<'a> {
    Resource(Kind),
    /// Inside brackets, names refer to the sub-attributes of one entry of this multi-valued attribute.
    Entry(Kind, &'a str),
}

enum Target {
    Field(Field),
    Members,
    /// A standard attribute that this service does not store, so no resource has a value for it.
    Dropped,
}

impl Filter {
    pub(crate) fn condition(&self, context: Context<'_>) -> Result<Condition> {
        let each = |all: &[Self]| all.iter().map(|one| one.condition(context)).collect::<Result<_>>();
        match self {
            Self::And(all) => each(all).map(Condition::All),
            Self::Or(any) => each(any).map(Condition::Any),
            Self::Not(inner) => Ok(Condition::Not(Box::new(inner.condition(context)?))),
            Self::Present(path) => path.condition(context, None),
            Self::Compare(path, Operator::Equals, Value::Null) => {
                Ok(Condition::Not(Box::new(path.condition(context, None)?)))
            }
            Self::Compare(path, operator, value) => path.condition(context, Some((*operator, value))),
        }
    }
}

impl Path {
    /// Builds the condition that compares this path with a value. If `comparison` is `None`, the condition is that the
    /// attribute is present.
    fn condition(&self, context: Context<'_>, comparison: Option<(Operator, &Value)>) -> Result<Condition> {
        let (attribute, part) = (self.attribute.as_str(), self.part.as_deref());
        match (context, &self.filter) {
            (Context::Resource(Kind::User), None) if (attribute, part, comparison) == ("name", None, None) => {
                Ok(Condition::Any(NAME_PARTS.map(|part| Condition::Present(Field::Name(part))).into()))
            }
            (Context::Resource(kind), None) => compare(target(kind, attribute, part)?, comparison),
            (Context::Entry(kind, list), None) if part.is_none() => {
                compare(target(kind, list, Some(attribute))?, comparison)
            }
            (Context::Resource(kind), Some(filter)) => {
                if kind == Kind::User && is_dropped(attribute) {
                    return compare(Target::Dropped, comparison);
                }
                let mut all = vec![filter.condition(Context::Entry(kind, attribute))?];
                all.extend(part.map(|_| compare(target(kind, attribute, part)?, comparison)).transpose()?);
                Ok(if attribute == "emails" {
                    Condition::OneEmail(Box::new(Condition::All(all)))
                } else {
                    Condition::All(all)
                })
            }
            (Context::Entry(..), _) => Err(refusal("Within brackets, name an entry's own attributes, such as `type`.")),
        }
    }
}

fn target(kind: Kind, attribute: &str, part: Option<&str>) -> Result<Target> {
    let among = |parts: &[&'static str], part: &str| parts.iter().copied().find(|name| name.eq_ignore_ascii_case(part));
    let field = match (kind, attribute, part) {
        (_, "id", None) => Some(Field::Id),
        (_, "externalid", None) => Some(Field::ExternalId),
        (_, "displayname", None) => Some(Field::DisplayName),
        (_, "meta", Some("created")) => Some(Field::Created),
        (_, "meta", Some("lastmodified")) => Some(Field::LastModified),
        (Kind::User, "username", None) => Some(Field::UserName),
        (Kind::User, "active", None) => Some(Field::Active),
        (Kind::User, "emails", Some("display"))
        | (Kind::User, "groups", Some("type"))
        | (Kind::Group, "members", Some("display"))
        | (_, "meta", Some("version")) => return Ok(Target::Dropped),
        (Kind::User, ..) if is_dropped(attribute) => return Ok(Target::Dropped),
        (Kind::User, "name", Some(part)) => among(&NAME_PARTS, part).map(Field::Name),
        (Kind::User, "emails", part) => among(&EMAIL_PARTS, part.unwrap_or("value")).map(Field::Email),
        (Kind::User, "groups", None | Some("value")) => Some(Field::Groups),
        (Kind::Group, "members", None | Some("value")) => return Ok(Target::Members),
        _ => None,
    };
    field
        .map(Target::Field)
        .ok_or_else(|| refusal("The filter names an attribute that cannot be searched. See /Schemas."))
}

fn is_dropped(attribute: &str) -> bool {
    DROPPED.contains(&attribute) || ENTERPRISE_ATTRIBUTES.contains(&attribute.trim_start_matches(ENTERPRISE))
}

fn compare(target: Target, comparison: Option<(Operator, &Value)>) -> Result<Condition> {
    use Operator::{Contains, EndsWith, Equals, StartsWith};
    let condition = match (target, comparison) {
        (Target::Members, Some((Equals, Value::String(id)))) => Some(Condition::HasMember(DirectoryUserId::named(id))),
        (Target::Members, _) => None,
        (Target::Dropped, _) => Some(Condition::Any(Vec::new())),
        (Target::Field(field), None) => Some(Condition::Present(field)),
        (Target::Field(field), Some((operator, value))) => match (field, operator) {
            (Field::Id | Field::Groups, Equals) => value.as_str().map(|id| Condition::HasId(field, id.into())),
            (Field::Active | Field::Email("primary"), Equals) => flag(value).map(|flag| Condition::Flag(field, flag)),
            (Field::Id | Field::Groups | Field::Active | Field::Email("primary"), _) => None,
            (Field::Created | Field::LastModified, Contains | StartsWith | EndsWith) => None,
            (Field::Created | Field::LastModified, _) => {
                value.as_str().and_then(Timestamp::parse).map(|time| Condition::Time(field, operator, time))
            }
            _ => value.as_str().map(|text| Condition::Text(field, operator, text.into())),
        },
    };
    condition.ok_or_else(|| {
        refusal("The filter compares an attribute in a way, or with a value, that its type does not allow.")
    })
}

fn refusal(detail: &str) -> Error {
    Error::bad_input(INVALID_FILTER, detail)
}
