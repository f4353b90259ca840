//! Choosing among the catalog's entries, of which there may be hundreds.

use orgs_core::{
    Error, Result,
    catalog::{Catalog, Entries, Entry, Kind, Name},
};

use super::{Choice, capitalized, humanize};
use crate::{edits::stand_in, form::Form};

/// The name of the hidden inputs that list the stored names for which the page showed a check box.
pub(super) const SHOWN: &str = "shown";

const OTHER: &str = "Other";

/// The catalog's entries of one kind, grouped under headings.
pub(crate) struct Picker {
    pub(super) groups: Vec<(String, Vec<Choice>)>,
    /// The stored names that have a check box.
    pub(super) shown: Vec<Name>,
    /// A stand-in for each stored name that this instance's catalog lacks. The form may be posted to an instance whose
    /// catalog has the name.
    pub(super) unseen: Vec<String>,
}

impl Picker {
    /// A picker for editing a list that now holds `stored`. A deprecated entry is offered only if the list already holds it.
    pub(crate) fn editing(catalog: &Catalog, kind: Kind, stored: &[Name], may_hold: impl Fn(&str) -> bool) -> Self {
        let is_offered =
            |entry: &Entry| may_hold(&entry.name) && (entry.deprecated.is_none() || stored.contains(&entry.name));
        let (shown, unseen): (Vec<_>, Vec<_>) =
            stored.iter().cloned().partition(|name| catalog.entries(kind).get(name).is_some());
        Self {
            shown,
            unseen: unseen.iter().map(|name| stand_in(name)).collect(),
            ..Self::of(catalog, kind, is_offered)
        }
    }

    /// A picker with every entry, for an access check or a filter, where a deprecated entry still matters.
    pub(crate) fn all(catalog: &Catalog, kind: Kind) -> Self {
        Self::of(catalog, kind, |_| true)
    }

    /// Replaces one entry's hint. `question` is asked before a form is sent with that entry ticked.
    pub(crate) fn explaining(mut self, name: &str, hint: &str, question: Option<&str>) -> Self {
        for choice in self.groups.iter_mut().flat_map(|(_, choices)| choices).filter(|choice| choice.value == name) {
            *choice = choice.clone().hint(hint).asking(question.map(String::from));
        }
        self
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
        Self { groups, shown: Vec::new(), unseen: Vec::new() }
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

/// Removes from a form's edits the `stored` names that this instance's catalog lacks, which the core keeps anyway. The page
/// may have been rendered by an instance whose catalog has such a name. If the sender unticked it there, the save is
/// refused, since it would seem to remove the name and would not.
pub(crate) fn without_unseen(edits: Form, input: &'static str, entries: &Entries, stored: &[Name]) -> Result<Form> {
    let is_unseen = |name: &str| entries.get(name).is_none() && stored.iter().any(|one| one.as_str() == name);
    let lists = |input, name: &str| edits.all(input).any(|listed| listed == name);
    let is_unticked = |name: &str| edits.has(input) && lists(SHOWN, name) && !lists(input, name);
    if let Some(name) = stored.iter().find(|name| is_unseen(name) && is_unticked(name)) {
        let message = format!(
            "{} cannot be taken away while the platform is changing what it offers, so nothing was saved. Reload this page later.",
            humanize(name)
        );
        return Err(Error::bad_input(input, message));
    }
    Ok(edits.map(|name, text| if name == input && is_unseen(text) { String::new() } else { text.to_owned() }))
}

/// The heading that an entry goes under, which is its `group` in the catalog file. Without a group, a permission goes under
/// a vertical if only that vertical's roles give it. Any other entry goes under the first word of its name, if another entry
/// begins with that word too.
fn heading(catalog: &Catalog, kind: Kind, entry: &Entry) -> String {
    if entry.is_own {
        return "Organization".into();
    }
    let vertical = || {
        if kind != Kind::Permission {
            return None;
        }
        let id = catalog.permission("permission", &entry.name).ok()?;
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
