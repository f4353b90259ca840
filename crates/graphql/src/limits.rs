//! The limits on a request. `docs/operations.md` lists them for users.

use orgs_core::Error;

pub(crate) const QUERY_BYTES: Limit = Limit(64 * 1024, "bytes of query text");
pub(crate) const DEPTH: Limit = Limit(32, "levels of depth in a selection or value");
pub(crate) const FRAGMENT_DEPTH: Limit = Limit(64, "levels of fragments within fragments");
pub(crate) const FIELDS: Limit = Limit(2000, "fields in an operation, with fragments expanded");
pub(crate) const DOCUMENT_FIELDS: Limit = Limit(50_000, "fields in all operations and fragments together, expanded");
pub(crate) const ALIAS_BYTES: Limit = Limit(128, "characters in an alias");
pub(crate) const MUTATIONS: Limit = Limit(20, "top-level fields in a mutation");
pub(crate) const REPRESENTATIONS: Limit = Limit(5000, "representations in one _entities");
pub(crate) const VARIABLE_BYTES: Limit = Limit(4 * 1024 * 1024, "bytes of variables, counting each use");
pub(crate) const OBJECTS: Limit = Limit(50_000, "objects in a response");
pub(crate) const VALUES: Limit = Limit(1_000_000, "values in a response");

pub(crate) const TEXT_BYTES: Limit = Limit(64 * 1024 * 1024, "bytes of text in a response");

#[derive(Clone, Copy)]
pub(crate) struct Limit(pub(crate) usize, &'static str);

impl Limit {
    pub(crate) fn check(self, amount: usize) -> Result<(), Error> {
        if amount <= self.0 { Ok(()) } else { Err(self.exceeded()) }
    }

    pub(crate) fn exceeded(self) -> Error {
        Error::limit(self.0, format!("The limit is {} {}. Ask for less at a time.", self.0, self.1))
    }
}
