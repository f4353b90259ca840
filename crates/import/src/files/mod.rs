//! Finds an export's files, and reads each a row at a time.

mod csv;
mod json;
mod nesting;
mod text;

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io::BufRead,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;

use crate::{
    heap::Heap,
    record::{Record, Refusal, is_same_name},
    report::{Origin, printable},
    values,
};

const EXTENSIONS: [&str; 3] = ["json", "jsonl", "csv"];
/// The limit on a row's size: MongoDB's largest document, plus room for the overhead of Extended JSON.
const MAX_ROW_BYTES: usize = 32 * 1024 * 1024;
const MOST_UNUSED_FIELDS: usize = 100;
const PROGRESS_EVERY: u64 = 200_000;

/// A collection or table of the source system, which is exported as one file.
pub(crate) struct Table {
    /// The file's name, in the singular and without an extension.
    pub(crate) name: &'static str,
    pub(crate) is_required: bool,
    /// The fields that the importer reads. A nested field is written as a dotted path.
    pub(crate) fields: &'static [&'static str],
}

/// The line on which a row begins, and its fields or why it cannot be read.
type Parsed = (u64, Result<Vec<(String, Value)>, String>);

/// Yields a file's rows. It stops after an error that makes it impossible to tell the remaining rows apart.
trait Rows {
    fn next(&mut self) -> std::io::Result<Option<Parsed>>;
}

impl Table {
    /// Calls `each` with every row of the table's file. Returns whether the folder has a file for this table.
    pub(crate) fn read(
        &self,
        folder: &Path,
        heap: &mut Heap,
        mut each: impl FnMut(&mut Heap, &Record) -> Result<()>,
    ) -> Result<bool> {
        let Some(path) = self.find(folder)? else { return Ok(false) };
        let name = printable(&path.file_name().unwrap_or_default().to_string_lossy());
        let unreadable = |error| anyhow!("cannot read {name}: {error}");
        let text = File::open(&path).map(text::decoded).map_err(unreadable)?;
        let mut rows = open(&path, text).map_err(unreadable)?;
        let (mut origin, mut unused, mut count) =
            (Origin { file: heap.report.add_file(name.clone()), ..Origin::default() }, BTreeSet::new(), 0);
        while let Some((line, fields)) = rows.next().map_err(unreadable)? {
            (origin.before, origin.line) = (if line == origin.line { origin.before + 1 } else { 0 }, line);
            let Some(fields) = heap.tied(origin, fields.and_then(nesting::nested).map_err(Refusal))? else { continue };
            for (name, value) in &fields {
                self.find_unused(name, value, &mut unused);
            }
            each(heap, &Record { origin, fields })?;
            count += 1;
            if count % PROGRESS_EVERY == 0 {
                eprintln!("{name}: {count} rows so far…");
            }
        }
        eprintln!("{name}: {count} row(s).");
        if !unused.is_empty() {
            let more = if unused.len() > MOST_UNUSED_FIELDS { ", and maybe more" } else { "" };
            heap.report
                .line(&format!("{name}: these fields are not used: {}{more}", Vec::from_iter(unused).join(", ")))?;
        }
        Ok(true)
    }

    fn find_unused(&self, path: &str, value: &Value, unused: &mut BTreeSet<String>) {
        if unused.len() > MOST_UNUSED_FIELDS
            || unused.contains(path)
            || self.fields.iter().any(|field| is_same_name(field, path))
        {
            return;
        }
        let is_group = |field: &&str| field.match_indices('.').any(|(at, _)| is_same_name(field.split_at(at).0, path));
        if !self.fields.iter().any(is_group) {
            unused.insert(path.into());
        } else if let Some(Value::Object(fields)) = values::json(value) {
            fields.iter().for_each(|(name, value)| self.find_unused(&format!("{path}.{name}"), value, unused));
        }
    }

    fn find(&self, folder: &Path) -> Result<Option<PathBuf>> {
        let (name, plural) = (self.name, format!("{}s", self.name));
        let is_named = |path: &PathBuf| {
            let (stem, extension) =
                (path.file_stem().unwrap_or_default().to_string_lossy(), path.extension().unwrap_or_default());
            EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
                && (is_same_name(&stem, name) || is_same_name(&stem, &plural))
        };
        let entries = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
        let mut found: Vec<_> = entries
            .with_context(|| format!("cannot read the folder {}", folder.display()))?
            .into_iter()
            .filter(is_named)
            .collect();
        found.sort();
        match &found[..] {
            [] if self.is_required => {
                bail!("{} has no file named {plural} or {name}, ending in .json, .jsonl or .csv", folder.display())
            }
            [one, other, ..] => {
                bail!("both {} and {} would be read for {plural}. Remove one", one.display(), other.display())
            }
            _ => Ok(found.pop()),
        }
    }
}

fn open<'a>(path: &Path, text: impl BufRead + 'a) -> std::io::Result<Box<dyn Rows + 'a>> {
    let is_csv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    Ok(if is_csv { Box::new(csv::CsvRows::new(text)?) } else { Box::new(json::JsonRows::new(text)) })
}

#[cfg(test)]
mod tests;
