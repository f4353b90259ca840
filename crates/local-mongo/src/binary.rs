//! Finds a `mongod` to run, and installs one as a last resort.

use std::{
    env,
    path::PathBuf,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};

/// The version to install, from the oldest series that MongoDB still supports. Unlike 8.0, it opens data folders of 6.0. It
/// also starts on every Linux kernel.
pub(crate) const PINNED: &str = "7.0.34";

const ADVICE: &str = "no mongod was found. Install MongoDB 7 or later (https://www.mongodb.com/docs/manual/installation/) \
    and put mongod on PATH or in ORGS_MONGOD, or give a replica set's URI in ORGS_MONGODB_URI \
    (for the tests, ORGS_TEST_MONGODB_URI)";

/// Finds `mongod` in `ORGS_MONGOD` or on `PATH`, and otherwise installs the pinned version.
pub(crate) async fn find() -> Result<PathBuf> {
    if let Some(path) = env::var_os("ORGS_MONGOD").filter(|path| !path.is_empty()).map(PathBuf::from) {
        ensure!(path.is_file(), "ORGS_MONGOD names {}, which is not a file", path.display());
        return Ok(path);
    }
    let path = env::var_os("PATH").unwrap_or_default();
    match env::split_paths(&path).map(|folder| folder.join("mongod")).find(|file| file.is_file()) {
        Some(found) => Ok(found),
        None => pinned().await.context(ADVICE),
    }
}

pub(crate) async fn pinned() -> Result<PathBuf> {
    Ok(install("mongodb", PINNED).await?.join("mongod"))
}

/// Installs a package from conda-forge into the user's cache folder, unless it is already there. Returns the folder of the
/// package's programs.
pub async fn install(package: &str, version: &str) -> Result<PathBuf> {
    let mut python = Command::new("python3");
    // Python imports from its current folder first, and the user's could hold anything.
    python
        .args(["-c", include_str!("install.py"), package, version])
        .current_dir("/")
        .stdin(Stdio::null())
        .stderr(Stdio::inherit());
    let output = tokio::task::spawn_blocking(move || python.output()).await?.context("cannot run python3")?;
    ensure!(output.status.success(), "cannot install {package} {version}");
    Ok(String::from_utf8(output.stdout)?.trim_end().into())
}
