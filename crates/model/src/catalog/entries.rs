use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::Name;
use crate::{Error, Result, text};

/// The three kinds of catalog entry. Each kind has its own namespace, so an event may have the same name as a permission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
pub enum Kind {
    #[strum(to_string = "permission")]
    Permission,
    #[strum(to_string = "vertical role")]
    VerticalRole,
    #[strum(to_string = "event")]
    Event,
}

impl Kind {
    pub const ALL: [Self; 3] = [Self::Permission, Self::VerticalRole, Self::Event];
}

/// A permission, a vertical role or an event.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: Name,
    pub description: Option<String>,
    /// The text that the console shows for the entry, if its name is not suitable.
    pub label: Option<String>,
    /// The heading under which the console lists the entry.
    pub group: Option<String>,
    /// The reason why the entry should no longer be used. A deprecated entry still works.
    pub deprecated: Option<String>,
    /// Whether the entry is one of the service's own, which every catalog has.
    pub is_own: bool,
}

impl Entry {
    pub(super) fn own(name: &str, description: Option<&str>) -> Self {
        let description = description.map(String::from);
        Self { name: name.into(), description, label: None, group: None, deprecated: None, is_own: true }
    }
}

/// A catalog's entries of one kind, in order.
#[derive(Clone, Debug)]
pub struct Entries {
    kind: Kind,
    by_name: IndexMap<Name, Entry, foldhash::fast::RandomState>,
}

impl Entries {
    pub(super) fn new(kind: Kind) -> Self {
        Self { kind, by_name: IndexMap::default() }
    }

    /// Adds an entry, and returns its index.
    pub(super) fn add(&mut self, entry: Entry) -> usize {
        self.by_name.insert_full(entry.name.clone(), entry).0
    }

    pub(super) fn place_of(&self, name: &str) -> Option<usize> {
        self.by_name.get_index_of(name)
    }

    pub(crate) fn at(&self, place: usize) -> Option<&Entry> {
        self.by_name.get_index(place).map(|(_, entry)| entry)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.by_name.values()
    }

    /// The entries that the file has defined: all but the service's own.
    pub fn defined(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.iter().filter(|entry| !entry.is_own)
    }

    pub fn get(&self, name: &str) -> Option<&Entry> {
        self.by_name.get(name)
    }

    /// Looks up an entry by name. If there is none, the error refers to the request's `field`.
    pub fn require(&self, field: &'static str, name: &str) -> Result<&Entry> {
        self.get(name).ok_or_else(|| self.unknown(field, name))
    }

    /// The error for a request whose `field` holds an unknown name. It suggests a similar name if there is one.
    pub fn unknown(&self, field: &'static str, name: &str) -> Error {
        let advice = match text::nearest(name, self.by_name.keys().map(Name::as_str)) {
            Some(nearest) => format!("Did you mean {nearest}?"),
            None => "Check its spelling, and that this instance has the current catalog.".into(),
        };
        Error::bad_input(field, format!("The catalog has no {} \"{name:.100}\". {advice}", self.kind))
    }

    /// The entries of a stored list, in the catalog's order. A name that the catalog lacks is left out.
    pub fn among(&self, stored: &[Name]) -> impl Iterator<Item = &Entry> + use<'_> {
        let mut places: Vec<_> = stored.iter().filter_map(|name| self.place_of(name)).collect();
        places.sort_unstable();
        places.dedup();
        places.into_iter().filter_map(|place| self.at(place))
    }

    /// The list to store when a user replaces the list `stored` with `wanted`. Stored names that the catalog lacks are kept,
    /// because the user could not see them.
    pub fn replace(&self, field: &'static str, stored: &[Name], wanted: &[Name]) -> Result<Vec<Name>> {
        wanted.iter().try_for_each(|name| self.require(field, name).map(drop))?;
        let unseen = stored.iter().filter(|name| self.get(name).is_none());
        let new: Vec<_> = self.among(wanted).map(|entry| &entry.name).chain(unseen).cloned().collect();
        // Another catalog may have stored the same names in another order, which is no change.
        Ok(if BTreeSet::from_iter(&new) == BTreeSet::from_iter(stored) { stored.to_vec() } else { new })
    }
}
