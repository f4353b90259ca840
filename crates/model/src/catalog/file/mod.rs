//! Reads and validates a catalog file.

mod encoding;
mod source;
mod syntax;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use self::source::{Item, Source, Table, quoted};
use super::{Catalog, Entry, Kind, PermissionId, PermissionSet, UNKNOWN, VerticalRole};
use crate::{Error, Permission, organization::parse_category, text, webhook::OwnEvent};

const MAX_NAME: usize = 40;

/// What is wrong on one line of a catalog's file.
#[derive(Debug, PartialEq, Eq)]
pub struct Mistake {
    /// The line number, counted from 1.
    pub line: usize,
    pub cause: String,
}

pub(super) fn read(bytes: &[u8]) -> Result<Catalog, Vec<Mistake>> {
    let text = encoding::decode(bytes);
    let mut reader = Reader { source: Source::new(&text), catalog: Catalog::start() };
    if let Some(document) = reader.source.parse() {
        let top = Table::of(&document);
        reader.source.check_keys(&top, "A catalog", &["permissions", "verticals", "events"], |_| None);
        reader.permissions(top.get("permissions"));
        reader.verticals(top.get("verticals"));
        reader.events(top.get("events"));
    }
    let mut mistakes = reader.source.mistakes;
    mistakes.sort_by_key(|mistake| mistake.line);
    if mistakes.is_empty() { Ok(reader.catalog.finish()) } else { Err(mistakes) }
}

/// Builds a catalog from a file. It continues after a mistake, so that one run reports every mistake.
struct Reader<'a> {
    source: Source<'a>,
    catalog: Catalog,
}

impl Reader<'_> {
    fn permissions(&mut self, all: Option<Item>) {
        let all = self.source.table(all, "permissions.VIEW_ROSTER").0;
        self.check_count(Kind::Permission, all.iter(), 200);
        for item in all {
            let (entry, table) = self.entry(Kind::Permission, item, "permissions", &["group", "base_roles"]);
            let (for_members, for_viewers) = self.base_roles(&table);
            let catalog = &mut self.catalog;
            let Some(id) = PermissionId::at(catalog.permissions.add(entry)) else { continue };
            for (set, is_given) in [
                (&mut catalog.for_owners, true),
                (&mut catalog.for_members, for_members),
                (&mut catalog.for_viewers, for_viewers),
            ] {
                *set = if is_given { set.with(id) } else { *set };
            }
        }
    }

    /// Reads a permission's `base_roles`, and returns whether it lists MEMBER and whether it lists VIEWER.
    fn base_roles(&mut self, permission: &Table) -> (bool, bool) {
        let names = self.source.names(permission.get("base_roles"));
        for &(name, at) in names.iter().filter(|(name, _)| !["MEMBER", "VIEWER"].contains(name)) {
            let cause = match name {
                "OWNER" | "ADMIN" => {
                    format!("{name} holds every permission of the catalog. Leave it out of base_roles.")
                }
                _ => format!("base_roles takes \"MEMBER\" and \"VIEWER\", and not {}.", quoted(name)),
            };
            self.source.note(at, cause);
        }
        if let [("VIEWER", at), rest @ ..] = names.as_slice()
            && rest.iter().all(|(name, _)| *name == "VIEWER")
        {
            self.source.note(*at, "A VIEWER cannot hold more than a MEMBER. Add \"MEMBER\" to base_roles.");
        }
        let has = |role| names.iter().any(|(name, _)| *name == role);
        (has("MEMBER"), has("VIEWER"))
    }

    fn verticals(&mut self, all: Option<Item>) {
        let mut roles = Vec::new();
        for vertical in self.source.table(all, "verticals.salon.roles.STYLIST").0 {
            let heading = format!("verticals.{:.100}.roles", vertical.key);
            let table = self.source.table(Some(vertical), &format!("{heading}.STYLIST"));
            self.source.check_keys(&table, "A vertical", &["roles"], |role| Some(format!("{heading}.{role}")));
            let category = self.category(vertical);
            let of_vertical = self.source.table(table.get("roles"), &format!("{heading}.STYLIST")).0;
            roles.extend(of_vertical.into_iter().map(|role| (role, category.clone(), heading.clone())));
        }
        roles.sort_by_key(|(role, ..)| role.at);
        self.check_count(Kind::VerticalRole, roles.iter().map(|(role, ..)| role), 200);

        let mut places = HashMap::new();
        for (item, category, heading) in roles {
            if let Some(earlier) = places.insert(item.key, item.at) {
                let (name, line) = (item.key, self.source.line_at(earlier));
                let cause =
                    format!("The role {name:.100} is also on line {line}. A role's name is unique over all verticals.");
                self.source.note(item.at, cause);
            }
            let (entry, table) = self.entry(Kind::VerticalRole, item, &heading, &["permissions"]);
            let permissions = self.granted(&table);
            self.catalog.jobs.push(VerticalRole { name: entry.name.clone(), category, permissions });
            self.catalog.vertical_roles.add(entry);
        }
    }

    /// Reads a vertical's name, normalized in the same way as an organization's category.
    fn category(&mut self, vertical: Item) -> String {
        let problem = match parse_category(vertical.key) {
            Ok(Some(category)) => return category,
            Ok(None) => "It is blank.".into(),
            Err(error) => format!("The {error}"),
        };
        self.source.note(vertical.at, format!("A vertical's name must be an organization's category. {problem}"));
        String::new()
    }

    /// The permissions that a role lists.
    fn granted(&mut self, role: &Table) -> PermissionSet {
        let (permissions, mut granted) = (&self.catalog.permissions, Vec::new());
        for (name, at) in self.source.names(role.get("permissions")) {
            if is_own(Kind::Permission, name) {
                self.source
                    .note(at, format!("{name} is one of the service's own permissions, which a file cannot grant."));
            } else if let Some(place) = permissions.place_of(name) {
                granted.extend(PermissionId::at(place));
            } else {
                let defined = permissions.defined().map(|entry| entry.name.as_str());
                let like_any = text::nearest(name, permissions.iter().map(|entry| entry.name.as_str()));
                let advice = match like_any.or_else(|| text::closest(name, defined)) {
                    Some(own) if is_own(Kind::Permission, own) => {
                        format!(" {own} is the service's own, which a file cannot grant.")
                    }
                    Some(nearest) => format!(" The nearest name is {nearest}."),
                    None => String::new(),
                };
                self.source.note(at, format!("The permission {} is not defined in this file.{advice}", quoted(name)));
            }
        }
        granted.into_iter().collect()
    }

    fn events(&mut self, all: Option<Item>) {
        let all = self.source.table(all, "events.APPOINTMENT_BOOKED").0;
        self.check_count(Kind::Event, all.iter(), 500);
        for item in all {
            let (entry, _) = self.entry(Kind::Event, item, "events", &["group"]);
            self.catalog.events.add(entry);
        }
    }

    fn check_count<'t>(&mut self, kind: Kind, mut all: impl ExactSizeIterator<Item = &'t Item<'t>>, max: usize) {
        let count = all.len();
        if let Some(first_too_many) = all.nth(max) {
            self.source.note(first_too_many.at, format!("A catalog can have {max} {kind}s, and this one has {count}."));
        }
    }

    /// Reads the keys that every kind of entry has. `heading` names the entry's parent table, and `more_keys` are the
    /// additional keys that this kind of entry allows.
    fn entry<'t>(&mut self, kind: Kind, item: Item<'t>, heading: &str, more_keys: &[&str]) -> (Entry, Table<'t>) {
        let source = &mut self.source;
        if let Some(cause) = fault_in_name(kind, item.key) {
            source.note(item.at, cause);
        }
        let table = source.table(Some(item), &format!("{heading}.{:.100}", item.key));
        let keys = [&["description", "label", "deprecated"], more_keys].concat();
        let undotted = |rest: &str| Some(format!("{heading}.{}", format!("{}_{rest}", item.key).to_uppercase()));
        source.check_keys(&table, &format!("The {kind} {:.100}", item.key), &keys, undotted);
        let reason = |text: &str| {
            let blank = || Error::bad_input("deprecated", "deprecated must give a reason. Otherwise, leave it out.");
            text::lines("deprecated", text, text::MAX_DESCRIPTION)?.ok_or_else(blank).map(Some)
        };
        let entry = Entry {
            name: item.key.into(),
            description: source.text(table.get("description"), text::description),
            label: source.text(table.get("label"), |text| text::line("label", text, text::MAX_NAME)),
            group: source.text(table.get("group"), |text| text::line("group", text, text::MAX_NAME)),
            deprecated: source.text(table.get("deprecated"), reason),
            is_own: false,
        };
        (entry, table)
    }
}

fn is_own(kind: Kind, name: &str) -> bool {
    match kind {
        Kind::Permission => Permission::any_named(Permission::ALL, name),
        Kind::VerticalRole => false,
        Kind::Event => OwnEvent::named(name).is_some(),
    }
}

fn fault_in_name(kind: Kind, name: &str) -> Option<String> {
    let is_well_formed = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_uppercase())
            && name.chars().all(|c| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_')
    };
    Some(if !is_well_formed(name) {
        let mended =
            Some(name.trim().to_uppercase().replace([' ', '-', ':', '.'], "_")).filter(|name| is_well_formed(name));
        let advice = mended.map(|name| format!(" Write {name:.100}.")).unwrap_or_default();
        format!("{} cannot be a name, which has only A-Z, 0-9 and _, and starts with a letter.{advice}", quoted(name))
    } else if name.len() > MAX_NAME {
        format!("{name:.100} is too long. A name has at most {MAX_NAME} characters, and this has {}.", name.len())
    } else if name == UNKNOWN {
        format!("{UNKNOWN} is reserved: the schema shows it for a name that an instance does not know.")
    } else if is_own(kind, name) {
        format!("{name} is reserved: it is one of the service's own {kind}s, which every catalog has. Remove it.")
    } else {
        return None;
    })
}
