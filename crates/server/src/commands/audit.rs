use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    process::ExitCode,
};

use anyhow::{Context, Result};
use orgs_core::audit::{FileVerdict, verify_file};

const PROGRESS_EVERY: i64 = 50_000;

pub(super) fn hash(text: &str) -> Result<String, &'static str> {
    let text = text.trim();
    let is_hash = text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hash.then(|| text.to_owned()).ok_or("expected 64 hex digits")
}

pub(super) fn verify(path: &Path, head: Option<&str>) -> Result<ExitCode> {
    let file: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin().lock())
    } else {
        Box::new(File::open(path).with_context(|| format!("cannot open {}", path.display()))?)
    };
    let progress = |events| {
        if events % PROGRESS_EVERY == 0 {
            eprintln!("{events} events checked…");
        }
    };
    let FileVerdict { events, head: found } =
        verify_file(file, head, progress).with_context(|| path.display().to_string())?;
    println!("Intact: {events} event(s), ending with the hash {found}");
    if head.is_none() {
        eprintln!("Without --head, events that are missing from the end do not show.");
    }
    Ok(ExitCode::SUCCESS)
}
