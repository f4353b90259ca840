//! Keeps a form that was opened earlier from undoing what others have saved since.
//!
//! A form that edits something carries a fingerprint of each value that it was drawn with. Only the inputs that differ from
//! theirs are saved, and none if someone else has changed one of those too.

use std::collections::HashMap;

use orgs_core::{Error, Result};
use sha2::{Digest, Sha256};

use crate::form::Form;

/// The name of the hidden input with the fingerprints.
pub(crate) const WAS: &str = "was";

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

    /// The inputs that the sender has edited, provided that they are still in `current` as the sender saw them.
    pub(crate) fn edits(&self, current: &Self) -> Result<Self> {
        let sent = self.resolved(current);
        let (edits, was) = (sent.edited(), Self::parse(self.get(WAS).as_bytes()));
        let is_contested =
            |name: &&str| ![was.get(name), &fingerprint(&sent, name)].contains(&&*fingerprint(current, name));
        if self.has(WAS) && edits.names().iter().any(is_contested) {
            let message = "Someone else has changed the same thing since you opened this page, so nothing was saved. \
                Save again to replace their change with yours, or reload to see it.";
            return Err(Error::bad_input("form", message));
        }
        Ok(edits)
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
