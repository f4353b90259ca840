//! A page ends at the key of its last result. Where few candidates turn out to be allowed, a search stops after
//! [`MAX_ROUNDS`] of reading, and gives a short page with the key at which it stopped.

use serde::{Deserialize, Serialize};

pub(super) const MAX_ROUNDS: usize = 10;
/// The fewest candidates that one round reads.
pub(super) const FEWEST_IN_A_ROUND: u32 = 100;

/// Where a search goes on. The default is its start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Position {
    pub(super) after: Option<String>,
    /// See `malets`.
    pub(super) window: Window,
}

/// A range of organizations' ids. An end that is not set is open.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Window {
    pub(super) after: Option<String>,
    pub(super) through: Option<String>,
}

pub struct Paging {
    pub from: Position,
    pub limit: u16,
}

/// A page of ids or names.
#[derive(Default)]
pub struct Found {
    pub results: Vec<String>,
    /// `None` on the last page.
    pub next: Option<Position>,
}

/// Collects a page. It takes one result more than the limit, which shows that there is a next page.
pub(super) struct Collector {
    results: Vec<String>,
    limit: usize,
    /// The position after the last result.
    last: Position,
    pub(super) has_more: bool,
}

impl Position {
    pub(super) fn after(key: &str) -> Self {
        Self { after: Some(key.into()), ..Self::default() }
    }

    /// No key is empty, so all come after the start's.
    pub(super) fn key(&self) -> &str {
        self.after.as_deref().unwrap_or_default()
    }
}

impl Collector {
    pub(super) fn new(paging: &Paging) -> Self {
        Self { results: Vec::new(), limit: paging.limit.into(), last: paging.from.clone(), has_more: false }
    }

    /// How many more results it needs to see.
    pub(super) fn wanted(&self) -> u32 {
        (self.limit + 1 - self.results.len()).try_into().unwrap_or(u32::MAX)
    }

    /// Takes keys in ascending order, all of which are in this window.
    pub(super) fn take(&mut self, keys: impl IntoIterator<Item = String>, window: &Window) {
        let (mut keys, before) = (keys.into_iter(), self.results.len());
        self.results.extend(keys.by_ref().take(self.limit - before));
        if self.results.len() > before {
            self.last = Position { after: self.results.last().cloned(), window: window.clone() };
        }
        self.has_more |= keys.next().is_some();
    }

    /// `unread` is where the candidates begin that were not read, if there are any.
    pub(super) fn finish(self, unread: Option<Position>) -> Found {
        Found { results: self.results, next: if self.has_more { Some(self.last) } else { unread } }
    }
}
