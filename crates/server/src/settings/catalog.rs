//! Which catalog a command works with.

use std::{
    fmt::Write,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use anyhow::{Context, Result, anyhow};
use clap::Args;
use orgs_core::catalog::Catalog;

#[derive(Clone, Debug, Args)]
pub struct CatalogSetting {
    /// A TOML file with the platform's permissions, vertical roles and events, in place of the built-in ones
    #[arg(long, env = "ORGS_CATALOG", value_name = "ORGS_CATALOG")]
    pub(crate) catalog: Option<PathBuf>,
    #[arg(skip)]
    loaded: OnceLock<Arc<Catalog>>,
}

impl CatalogSetting {
    /// Returns the catalog. The file is read only on the first call, because it may be a pipe, which would be empty the
    /// second time.
    pub(crate) fn read(&self) -> Result<Arc<Catalog>> {
        if let Some(catalog) = self.loaded.get() {
            return Ok(catalog.clone());
        }
        let catalog = match &self.catalog {
            Some(path) => read(path).context("ORGS_CATALOG cannot be used")?,
            None => Catalog::built_in().map_err(|error| anyhow!(error.detail()))?,
        };
        Ok(self.loaded.get_or_init(|| Arc::new(catalog)).clone())
    }

    /// Where the catalog comes from, in words for an error message or the log.
    pub(crate) fn origin(&self) -> String {
        self.catalog.as_ref().map_or_else(|| "the built-in catalog".into(), |path| path.display().to_string())
    }
}

/// Reads a catalog file. The error has a line for each mistake, which begins with `file:line:` as editors expect.
pub(crate) fn read(path: &Path) -> Result<Catalog> {
    let file = path.display();
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {file}"))?;
    Catalog::parse(&bytes).map_err(|mistakes| {
        let mut report = format!("{file} has {} mistake(s):", mistakes.len());
        for mistake in mistakes {
            write!(report, "\n{file}:{}: {}", mistake.line, mistake.cause).ok();
        }
        anyhow!(report)
    })
}
