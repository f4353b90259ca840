//! The pieces that pages are drawn from. Each piece of markup is a template, so all text is escaped by one engine.

mod activity;
mod chart;
mod field;
mod json;
mod layout;
mod pager;
pub(crate) mod picker;
mod time;
mod words;

use std::fmt::Display;

use askama::{Template, filters::HtmlSafe};
use orgs_core::{
    access::{Grants, OrgRole},
    catalog::{Catalog, Entry},
    membership::Membership,
    organization::OrganizationStatus,
};

pub(crate) use activity::Sentence;
pub(crate) use chart::{Chart, tone};
pub(crate) use field::{Choice, Fields};
pub(crate) use json::indented;
pub(crate) use layout::{Layout, Tab, by_name};
pub(crate) use pager::Pager;
pub(crate) use picker::{Picker, label};
pub(crate) use time::{RelativeTime, input_value, span, utc};
pub(crate) use words::in_words;

/// Turns a constant's name into words: `MANAGE_ROLES` becomes "Manage roles".
pub(crate) fn humanize(name: impl Display) -> String {
    let word = |word| match word {
        "MALET" => "Malet".to_owned(),
        "MALETS" => "Malets".to_owned(),
        "ORG" => "organization".to_owned(),
        other => str::to_lowercase(other),
    };
    let name = name.to_string();
    capitalized(&name.split('_').map(word).collect::<Vec<_>>().join(" "))
}

pub(crate) fn capitalized(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

/// A member's name, or their id until they have shared one.
pub(crate) fn name_of(member: &Membership) -> &str {
    member.name.as_deref().unwrap_or(member.user_id.as_str())
}

/// A number with its noun in the singular or plural: "1 member", "2 members".
pub(crate) fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// Joins the parts as in a sentence: "a, b and c".
pub(crate) fn listed(parts: &[String]) -> String {
    match parts {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => parts.concat(),
    }
}

/// The two counts in words, such as "2 invitations and 1 link", or `None` if both are 0.
pub(crate) fn invitations_and_links(invitations: usize, links: usize) -> Option<String> {
    let counts = [(invitations, "invitation"), (links, "link")].into_iter().filter(|&(number, _)| number > 0);
    Some(listed(&counts.map(|(number, noun)| count(number, noun)).collect::<Vec<_>>())).filter(|text| !text.is_empty())
}

/// A member's name with something that tells them from a namesake: their address if the reader may see it, and otherwise
/// their id.
pub(crate) fn who(member: &Membership, reader: Option<&Grants>) -> String {
    match (&member.name, reader.and_then(|reader| member.email_for(reader))) {
        (_, Some(email)) => format!("{} ({email})", name_of(member)),
        (Some(name), None) => format!("{name} ({})", member.user_id),
        (None, None) => member.user_id.to_string(),
    }
}

pub(crate) fn status_tone(status: &OrganizationStatus) -> &'static str {
    match status {
        OrganizationStatus::Enabled => "good",
        OrganizationStatus::UnderReview | OrganizationStatus::Pending => "warn",
        OrganizationStatus::Suspended => "bad",
    }
}

pub(crate) fn role_summary(catalog: &Catalog, role: &OrgRole) -> String {
    match (role, base_permissions(catalog, *role)) {
        (OrgRole::Owner, _) => "Can do everything, and alone makes other owners.".into(),
        (OrgRole::Admin, _) => "Can do everything but delete the organization.".into(),
        (OrgRole::Member, Some(held)) => format!("Holds {held}, and gains more from roles and teams."),
        (OrgRole::Member, None) => "Gains permissions from roles and teams.".into(),
        (OrgRole::Viewer, Some(held)) => format!("Holds {held}, and can be given nothing more."),
        (OrgRole::Viewer, None) => "Can look around, and can be given no permission.".into(),
    }
}

/// What a base role gives by itself, as a part of a sentence. `None` if it gives nothing.
pub(crate) fn base_permissions(catalog: &Catalog, role: OrgRole) -> Option<String> {
    let held: Vec<_> = catalog.permissions_in(catalog.base_permissions(role)).collect();
    match held.as_slice() {
        [] => None,
        [one] => Some(format!("“{}”", label(one))),
        [one, other] => Some(format!("“{}” and “{}”", label(one), label(other))),
        many => Some(format!("{} basic permissions", many.len())),
    }
}

/// The label of a member's vertical role, unless they have none or the catalog lacks it.
pub(crate) fn vertical_role_of(catalog: &Catalog, member: &Membership) -> Option<String> {
    catalog.vertical_roles.get(member.vertical_role.as_ref()?).map(label)
}

/// The roles that someone can join with, the usual one first.
pub(crate) fn newcomer_roles() -> Vec<Choice> {
    Choice::named([OrgRole::Member, OrgRole::Viewer, OrgRole::Admin])
}

#[derive(Template)]
#[template(ext = "html", source = r##"<svg class="icon" aria-hidden="true"><use href="#i-{{ name }}"/></svg>"##)]
pub(crate) struct Icon<'a> {
    name: &'a str,
}

pub(crate) fn icon(name: &str) -> Icon<'_> {
    Icon { name }
}

/// An avatar that shows an initial on a colour. Logos are not shown, since a logo would make the browser call whichever host
/// its URL names.
#[derive(Template)]
#[template(ext = "html", source = r#"<span class="avatar hue-{{ hue }}" aria-hidden="true">{{ initial }}</span>"#)]
pub(crate) struct Avatar {
    initial: String,
    hue: u8,
}

pub(crate) fn avatar(name: impl Display) -> Avatar {
    let name = name.to_string();
    let initial = name.chars().find(|c| c.is_alphanumeric()).unwrap_or('#').to_uppercase().collect();
    Avatar { initial, hue: name.bytes().fold(0, |sum: u8, byte| sum.wrapping_mul(13).wrapping_add(byte)) % 6 }
}

#[derive(Template)]
#[template(path = "parts/chips.html")]
pub(crate) struct Chips {
    labels: Vec<String>,
    /// The text to show if there are no labels.
    none: &'static str,
}

pub(crate) fn chips<'a>(permissions: impl Iterator<Item = &'a Entry>) -> Chips {
    Chips { labels: permissions.map(label).collect(), none: "No permissions" }
}

pub(crate) fn event_chips<'a>(events: impl Iterator<Item = &'a Entry>) -> Chips {
    Chips { none: "No events", ..chips(events) }
}

impl HtmlSafe for Icon<'_> {}
impl HtmlSafe for Avatar {}
impl HtmlSafe for Chips {}
