use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::Name;
use crate::{Error, Result, text};

/// The three kinds of entry. Each has names of its own, so an event may be named like a permission.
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
    /// What the console calls it, where its name would not do.
    pub label: Option<String>,
    /// The heading under which the console offers it.
    pub group: Option<String>,
    /// Why it should no longer be used. It works all the same.
    pub deprecated: Option<String>,
    /// Whether it is the service's own, and so in every catalog.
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

    /// Gives the entry's place.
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

    /// The entry that a request names in `field`.
    pub fn require(&self, field: &'static str, name: &str) -> Result<&Entry> {
        self.get(name).ok_or_else(|| self.unknown(field, name))
    }

    /// The error for a request whose `field` has a name that is not among these.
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

    /// The list to store when an editor asks for `wanted` in place of `stored`. It keeps each stored name that the catalog
    /// lacks, since the editor could not see it.
    pub fn replace(&self, field: &'static str, stored: &[Name], wanted: &[Name]) -> Result<Vec<Name>> {
        wanted.iter().try_for_each(|name| self.require(field, name).map(drop))?;
        let unseen = stored.iter().filter(|name| self.get(name).is_none());
        let new: Vec<_> = self.among(wanted).map(|entry| &entry.name).chain(unseen).cloned().collect();
        // Another catalog may have stored the same names in another order, which is no change.
        Ok(if BTreeSet::from_iter(&new) == BTreeSet::from_iter(stored) { stored.to_vec() } else { new })
    }
}
