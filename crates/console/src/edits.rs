//! Keeps a form that was opened earlier from undoing what others have saved since.
//!
//! A form that edits something carries a fingerprint of each value that it was rendered with. Only the inputs that differ
//! from their fingerprint are saved, and nothing is saved if someone else has changed one of those inputs too. That check is
//! a [`Condition`](orgs_core::Condition) of the change, so it also holds against a save at the same instant.

use std::collections::HashMap;

use orgs_core::{Error, Result};
use sha2::{Digest, Sha256};

use crate::form::Form;

/// The name of the hidden input with the fingerprints.
pub(crate) const WAS: &str = "was";

/// The name of the hidden input that [`Form::check_seen`] compares.
pub(crate) const SEEN: &str = "seen";

fn fingerprint(form: &Form, name: &str) -> String {
    let mut values: Vec<_> = form.all(name).map(|value| value.replace('\r', "")).collect();
    values.sort_unstable();
    if values.is_empty() { String::new() } else { format!("{:.16}", hex::encode(Sha256::digest(values.join("\0")))) }
}

/// A hash that a form carries in place of a stored value that its page does not show. When the form comes back, the hash
/// counts as that value.
pub(crate) fn stand_in(value: &str) -> String {
    format!("-{:.16}", hex::encode(Sha256::digest(value)))
}

impl Form {
    /// The value of [`WAS`] for a form that is rendered with these values. It is never empty.
    pub(crate) fn fingerprints(&self) -> String {
        let each = |all: Self, name| all.with(name, [fingerprint(self, name)]);
        self.names().into_iter().fold(Self::default().with(WAS, [1]), each).encoded()
    }

    /// The inputs that the sender has edited. Save them on condition that [`Self::check_uncontested`] passes.
    pub(crate) fn edits(&self, current: &Self) -> Self {
        self.resolved(current).edited()
    }

    /// The current value of each input that both the sender and someone else have changed, to different values.
    pub(crate) fn contested(&self, current: &Self) -> Self {
        let (sent, was) = (self.resolved(current), Self::parse(self.get(WAS).as_bytes()));
        let is_contested = |name: &&str| {
            self.has(WAS) && ![was.get(name), &fingerprint(&sent, name)].contains(&&*fingerprint(current, name))
        };
        let with_theirs = |all: Self, name| all.with(name, current.all(name).chain([""]));
        sent.edited().names().into_iter().filter(is_contested).fold(Self::default(), with_theirs)
    }

    pub(crate) fn check_uncontested(&self, current: &Self) -> Result<()> {
        let message = "Someone else has changed the same thing since you opened this page, so nothing was saved. \
            Their value is beside the marked field. Save again to replace it with yours.";
        self.contested(current).names().is_empty().then_some(()).ok_or_else(|| Error::bad_input("form", message))
    }

    /// A closure that runs [`Self::check_uncontested`] against a stored document. `values` turns that document into this
    /// form's inputs.
    pub(crate) fn guard<T>(&self, values: fn(&T) -> Self) -> impl Fn(&T) -> Result<()> + Clone + Send + Sync + use<T> {
        let sent = self.clone();
        move |stored| sent.check_uncontested(&values(stored))
    }

    /// Fails if something that the form acts on, but has no input for, has changed since the page was rendered. The form
    /// carries a [`stand_in`] for the earlier value under [`SEEN`], and `now` is the current value.
    pub(crate) fn check_seen(&self, now: &str, what_happened: &str) -> Result<()> {
        let message =
            || format!("{what_happened} since you opened this page, so nothing was changed. Check it, and try again.");
        (!self.has(SEEN) || self.get(SEEN) == stand_in(now))
            .then_some(())
            .ok_or_else(|| Error::bad_input("form", message()))
    }

    /// The values for a form that is shown again: `current`, with the sender's edits applied.
    pub(crate) fn over(&self, current: &Self) -> Self {
        let edits = self.resolved(current).edited();
        let names = edits.names();
        let kept = current.clone().without(&Vec::from_iter(names.iter().copied()));
        let mut shown = names.iter().fold(kept, |shown, name| shown.with(name, edits.all(name)));
        shown.refusal = self.refusal.clone();
        shown
    }

    /// A copy of this form with each stand-in replaced by the value in `current` that it stands for.
    fn resolved(&self, current: &Self) -> Self {
        let stored = current.names().into_iter().flat_map(|name| current.all(name));
        let meant: HashMap<_, _> = stored.map(|value| (stand_in(value), value)).collect();
        self.clone().map(|_, text| meant.get(text).copied().unwrap_or(text).to_owned())
    }

    fn edited(&self) -> Self {
        let was = Self::parse(self.get(WAS).as_bytes());
        let is_untouched = |name: &&str| *name == WAS || (self.has(WAS) && was.get(name) == fingerprint(self, name));
        self.clone().without(&self.names().into_iter().filter(is_untouched).collect::<Vec<_>>())
    }
}

/// The error for a concurrent save. It is for a form that saves more than what was edited, and so needs the document to be
/// unchanged since the handler read it.
pub(crate) fn saved_meanwhile() -> Error {
    Error::bad_input(
        "form",
        "Someone else saved this at the same moment, so nothing was saved. Check it, and save again.",
    )
}
