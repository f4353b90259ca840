//! Choosing among the catalog's entries, of which there may be hundreds.

use orgs_core::{
    Patch,
    catalog::{Catalog, Entries, Entry, Kind, Name},
};

use super::{Choice, capitalized, humanize};
use crate::form::Form;

/// In a form's values, this stands for the stored names that the catalog lacks. A form that an instance with another
/// catalog has drawn therefore counts as stale, and cannot seem to take away a name that this instance would keep.
pub(crate) const UNSEEN: &str = "-";

const OTHER: &str = "Other";

/// Entries of one kind, under their headings.
pub(crate) struct Picker {
    pub(super) groups: Vec<(String, Vec<Choice>)>,
    /// Whether what is being edited also holds names that the catalog lacks.
    pub(super) has_unseen: bool,
}

impl Picker {
    /// For editing a list that now holds `stored`. A deprecated entry is offered only to what holds it already.
    pub(crate) fn editing(catalog: &Catalog, kind: Kind, stored: &[Name], may_hold: impl Fn(&str) -> bool) -> Self {
        let is_offered =
            |entry: &Entry| may_hold(&entry.name) && (entry.deprecated.is_none() || stored.contains(&entry.name));
        let has_unseen = stored.iter().any(|name| catalog.entries(kind).get(name).is_none());
        Self { has_unseen, ..Self::of(catalog, kind, is_offered) }
    }

    /// For a question or a filter, where a deprecated entry still matters.
    pub(crate) fn all(catalog: &Catalog, kind: Kind) -> Self {
        Self::of(catalog, kind, |_| true)
    }

    fn of(catalog: &Catalog, kind: Kind, is_offered: impl Fn(&Entry) -> bool) -> Self {
        let mut groups: Vec<(String, Vec<Choice>)> = Vec::new();
        for entry in catalog.entries(kind).iter().filter(|entry| is_offered(entry)) {
            let heading = heading(catalog, kind, entry);
            match groups.iter_mut().find(|(known, _)| *known == heading) {
                Some((_, choices)) => choices.push(choice(entry)),
                None => groups.push((heading, vec![choice(entry)])),
            }
        }
        groups.sort_by_key(|(heading, _)| heading == OTHER);
        Self { groups, has_unseen: false }
    }
}

pub(crate) fn label(entry: &Entry) -> String {
    entry.label.clone().unwrap_or_else(|| humanize(&entry.name))
}

pub(crate) fn choice(entry: &Entry) -> Choice {
    let description = entry.description.clone().unwrap_or_default();
    match &entry.deprecated {
        Some(reason) => Choice::new(&entry.name, format!("{} (deprecated)", label(entry))).hint(reason),
        None => Choice::new(&entry.name, label(entry)).hint(description),
    }
}

/// A stored list as a form's values.
pub(crate) fn values<'a>(entries: &'a Entries, stored: &[Name]) -> impl Iterator<Item = &'a str> + use<'a> {
    let unseen = stored.iter().any(|name| entries.get(name).is_none()).then_some(UNSEEN);
    entries.among(stored).map(|entry| entry.name.as_str()).chain(unseen)
}

/// The names that a form has ticked. A list that the form does not have is left as it is.
pub(crate) fn picked(form: &Form, input: &str) -> Patch<Vec<Name>> {
    form.has(input).then(|| Some(form.all(input).filter(|&name| name != UNSEEN).map(Name::from).collect()))
}

/// The file's `group`. Without one, a permission goes under the only vertical whose roles give it. Any other entry goes
/// under the first word of its name, if another entry begins with that word too.
fn heading(catalog: &Catalog, kind: Kind, entry: &Entry) -> String {
    if entry.is_own {
        return "Organization".into();
    }
    let vertical = || {
        let id = catalog.permission("permission", &entry.name).ok().filter(|_| kind == Kind::Permission)?;
        let mut giving = catalog.all_vertical_roles().iter().filter(|role| role.permissions.contains(id));
        let first = &giving.next()?.category;
        giving.all(|role| role.category == *first).then(|| capitalized(first))
    };
    let shared_word = || {
        let word = entry.name.split_inclusive('_').next()?;
        let mut others =
            catalog.entries(kind).defined().filter(|other| other.group.is_none() && other.name != entry.name);
        others.any(|other| other.name.starts_with(word)).then(|| humanize(word.trim_end_matches('_')))
    };
    entry.group.clone().or_else(vertical).or_else(shared_word).unwrap_or_else(|| OTHER.into())
}
