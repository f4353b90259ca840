//! Keeps a form that was opened earlier from undoing what others have saved since.
//!
//! A form that edits something carries a fingerprint of each value that it was drawn with. Only the inputs that differ from
//! theirs are saved, and none if someone else has changed one of those too. That check is a [`Condition`](orgs_core::Condition)
//! of the change, so it also holds against a save at the same instant.

use std::collections::HashMap;

use orgs_core::{Error, Result};
use sha2::{Digest, Sha256};

use crate::form::Form;

/// The name of the hidden input with the fingerprints.
pub(crate) const WAS: &str = "was";

/// See [`Form::check_seen`].
pub(crate) const SEEN: &str = "seen";

fn fingerprint(form: &Form, name: &str) -> String {
    let mut values: Vec<_> = form.all(name).map(|value| value.replace('\r', "")).collect();
    values.sort_unstable();
    if values.is_empty() { String::new() } else { format!("{:.16}", hex::encode(Sha256::digest(values.join("\0")))) }
}

/// What a form carries in place of a stored value that its page does not show. It counts as that value when it comes back.
pub(crate) fn stand_in(value: &str) -> String {
    format!("-{:.16}", hex::encode(Sha256::digest(value)))
}

impl Form {
    /// The value of [`WAS`] for a form that is drawn with these values. It is never empty.
    pub(crate) fn fingerprints(&self) -> String {
        let each = |all: Self, name| all.with(name, [fingerprint(self, name)]);
        self.names().into_iter().fold(Self::default().with(WAS, [1]), each).encoded()
    }

    /// The inputs that the sender has edited. Save them on condition that [`Self::check_uncontested`] passes.
    pub(crate) fn edits(&self, current: &Self) -> Self {
        self.resolved(current).edited()
    }

    /// What `current` has for each input that both the sender and someone else have changed, to different values.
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

    /// [`Self::check_uncontested`] for a thing that `values` turns into this form's inputs.
    pub(crate) fn guard<T>(&self, values: fn(&T) -> Self) -> impl Fn(&T) -> Result<()> + Clone + Send + Sync + use<T> {
        let sent = self.clone();
        move |stored| sent.check_uncontested(&values(stored))
    }

    /// For something that a form acts on and has no input for. The form carries a [`stand_in`] for it under [`SEEN`].
    pub(crate) fn check_seen(&self, now: &str, what_happened: &str) -> Result<()> {
        let message =
            || format!("{what_happened} since you opened this page, so nothing was changed. Check it, and try again.");
        (!self.has(SEEN) || self.get(SEEN) == stand_in(now))
            .then_some(())
            .ok_or_else(|| Error::bad_input("form", message()))
    }

    /// `current` with the sender's edits in place, for a form that is shown again.
    pub(crate) fn over(&self, current: &Self) -> Self {
        let edits = self.resolved(current).edited();
        let names = edits.names();
        let kept = current.clone().without(&Vec::from_iter(names.iter().copied()));
        let mut shown = names.iter().fold(kept, |shown, name| shown.with(name, edits.all(name)));
        shown.refusal = self.refusal.clone();
        shown
    }

    /// With each stand-in replaced by the value in `current` that it stands for.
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

/// For a form that saves more than what was edited, and so must find the thing as it was read a moment ago.
pub(crate) fn saved_meanwhile() -> Error {
    Error::bad_input(
        "form",
        "Someone else saved this at the same moment, so nothing was saved. Check it, and save again.",
    )
}
