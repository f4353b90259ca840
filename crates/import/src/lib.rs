//! `orgs import`: imports organizations from another system's export.
//!
//! 1. `files` reads each file into records, and a module of `sources` turns the records into rows. `heap` sorts the
//!    rows by organization, on disk. Nothing is written to the database yet, so a row that cannot be tied to an
//!    organization can stop the run.
//! 2. `claims` finds the slugs, Malets, tokens and ids that two rows share, or that are already taken in the database.
//! 3. `loading` assembles one organization at a time by the service's own rules, and stores it whole or not at all.
//!
//! A dry run takes the same steps without a loader, so it writes nothing.

mod claims;
mod files;
mod heap;
mod loading;
mod personal_malets;
mod record;
mod report;
mod sorted;
mod sources;
mod values;

use std::path::Path;

use anyhow::{Result, anyhow};
use orgs_core::{
    Inspector, Timestamp,
    import::{Loader, Rules},
};

use self::heap::Heap;
pub use self::{
    report::{Report, Summary},
    sources::{RoleMapping, Source},
};

/// An export that has been read, and of which nothing is stored yet.
pub struct Export(Heap);

impl Export {
    /// Reads the export in `folder`. Fails if a file cannot be used, a row cannot be tied to an organization, or a role
    /// is not mapped.
    pub fn read(source: Source, folder: &Path, roles: &[RoleMapping], now: Timestamp, report: Report) -> Result<Self> {
        let mut heap = Heap::new(report);
        match source.read(folder, roles, now, &mut heap).and_then(|()| heap.fail_if_any_row_is_loose()) {
            Ok(()) => Ok(Self(heap)),
            Err(error) => heap.report.end().and(Err(error)),
        }
    }

    /// Imports the export's organizations. If `loader` is `None`, this is a dry run that writes nothing.
    pub async fn import(self, rules: Rules<'_>, database: &Inspector, loader: Option<Loader>) -> Result<Summary> {
        let Self(mut heap) = self;
        let here = claims::check(&mut heap, database).await?;
        loading::run(heap, &here, rules, database, loader).await
    }
}

/// Converts a service error that fails the whole run, as opposed to the refusal of a single row.
fn failed(error: orgs_core::Error) -> anyhow::Error {
    anyhow!(error.detail())
}

#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() }
}
