//! Cursor paging for searches. A page normally ends at the key of its last result. If few candidates turn out to be
//! allowed, a search stops after [`MAX_ROUNDS`] rounds of reading, and returns a short page whose cursor is the key at
//! which it stopped.

use serde::{Deserialize, Serialize};

pub(super) const MAX_ROUNDS: usize = 10;
/// The fewest candidates that one round reads.
pub(super) const FEWEST_IN_A_ROUND: u32 = 100;

/// The cursor from which a search continues. The default value is the start of the search.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Position {
    pub(super) after: Option<String>,
    /// The range of organizations that a Malet search has reached. The `malets` module explains windows.
    pub(super) window: Window,
}

/// A range of organization ids. A bound that is `None` leaves that end of the range open.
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
    /// Where the next page starts, or `None` on the last page.
    pub next: Option<Position>,
}

/// Collects one page of results. It looks at one result beyond the limit, to learn whether there is a next page.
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

    /// Returns the key after which the search continues. At the start this is the empty string, which sorts before
    /// every key.
    pub(super) fn key(&self) -> &str {
        self.after.as_deref().unwrap_or_default()
    }
}

impl Collector {
    pub(super) fn new(paging: &Paging) -> Self {
        Self { results: Vec::new(), limit: paging.limit.into(), last: paging.from.clone(), has_more: false }
    }

    /// How many more results the collector needs to fill the page and learn whether another page follows.
    pub(super) fn wanted(&self) -> u32 {
        (self.limit + 1 - self.results.len()).try_into().unwrap_or(u32::MAX)
    }

    /// Adds keys to the page until it is full. The keys must be in ascending order, and must all belong to `window`.
    pub(super) fn take(&mut self, keys: impl IntoIterator<Item = String>, window: &Window) {
        let (mut keys, before) = (keys.into_iter(), self.results.len());
        self.results.extend(keys.by_ref().take(self.limit - before));
        if self.results.len() > before {
            self.last = Position { after: self.results.last().cloned(), window: window.clone() };
        }
        self.has_more |= keys.next().is_some();
    }

    /// Returns the finished page. If the search stopped before it had read every candidate, `unread` is where the rest
    /// begin.
    pub(super) fn finish(self, unread: Option<Position>) -> Found {
        Found { results: self.results, next: if self.has_more { Some(self.last) } else { unread } }
    }
}
