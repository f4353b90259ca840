//! The importer's output for the operator: a line for each problem, the progress, and the summary.

use std::{
    fmt,
    fs::File,
    io::{self, BufWriter, Write},
    path::Path,
};

use anyhow::{Context, Result};
use orgs_core::import::{Counts, Note};

/// The location of a row in the export's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    /// The file's number, as returned by [`Report::add_file`].
    pub(crate) file: u8,
    pub(crate) line: u64,
    /// How many earlier rows begin on the same line. For example, `mongoexport --jsonArray` puts every row on the first
    /// line.
    pub(crate) before: u64,
}

impl Origin {
    pub(crate) const BYTES: usize = 17;

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        [&[self.file], &self.line.to_be_bytes()[..], &self.before.to_be_bytes()].concat()
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        let number = |at: usize| bytes.get(at..).and_then(<[u8]>::first_chunk).copied().map_or(0, u64::from_be_bytes);
        Self { file: bytes.first().copied().unwrap_or(0), line: number(1), before: number(9) }
    }
}

#[derive(Debug, Default)]
pub struct Summary {
    pub is_dry_run: bool,
    pub imported: u64,
    pub already_there: u64,
    pub rejected: u64,
    /// How many rows, and values within rows, were skipped.
    pub skipped: u64,
    pub changed: u64,
    /// The totals of members, teams and other documents in the imported organizations.
    pub counts: Counts,
    pub personal_malets: u64,
}

/// Writes the problems that an import finds to a file, or to standard output if no file is given.
pub struct Report {
    output: BufWriter<Box<dyn Write + Send>>,
    files: Vec<String>,
    pub(crate) summary: Summary,
}

impl Report {
    pub fn to(file: Option<&Path>) -> Result<Self> {
        let output: Box<dyn Write + Send> = match file {
            Some(path) => {
                Box::new(File::create(path).with_context(|| format!("cannot write {} (--report)", path.display()))?)
            }
            None => Box::new(io::stdout()),
        };
        Ok(Self { output: BufWriter::new(output), files: Vec::new(), summary: Summary::default() })
    }

    /// Registers a file's name, and returns the number by which an [`Origin`] refers to the file.
    pub(crate) fn add_file(&mut self, name: String) -> u8 {
        self.files.push(name);
        (self.files.len() - 1).try_into().unwrap_or(u8::MAX)
    }

    /// Formats an origin as `file:line`, the form that editors recognize.
    pub(crate) fn place(&self, Origin { file, line, before }: Origin) -> String {
        let name = self.files.get(usize::from(file)).map_or("", String::as_str);
        if before == 0 { format!("{name}:{line}") } else { format!("{name}:{line} (row {})", before + 1) }
    }

    /// Writes one line about a problem with a row. `verdict` is one word, such as `rejected`.
    pub(crate) fn problem(&mut self, origin: Origin, verdict: &str, org: Option<&str>, cause: &str) -> Result<()> {
        let org = org.map(|id| format!("organization \"{id:.100}\": ")).unwrap_or_default();
        self.line(&format!("{}: {verdict}: {org}{cause}", self.place(origin)))
    }

    pub(crate) fn note(&mut self, origin: Origin, org: Option<&str>, note: &Note) -> Result<()> {
        let (verdict, cause, count) = match note {
            Note::Skipped(cause) => ("skipped", cause, &mut self.summary.skipped),
            Note::Changed(cause) => ("changed", cause, &mut self.summary.changed),
        };
        *count += 1;
        self.problem(origin, verdict, org, cause)
    }

    pub(crate) fn line(&mut self, text: &str) -> Result<()> {
        writeln!(self.output, "{}", printable(text)).context("cannot write the report")
    }

    pub(crate) fn end(mut self) -> Result<Summary> {
        self.output.flush().context("cannot write the report").map(|()| self.summary)
    }
}

/// Escapes control characters, so that text from the files can neither break a report's line nor control the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect()
}

impl Summary {
    pub(crate) fn add_organization(
        &mut self,
        Counts { members, teams, invitations, malets, subscriptions, events }: Counts,
    ) {
        let all = &mut self.counts;
        self.imported += 1;
        (all.members, all.teams, all.invitations) =
            (all.members + members, all.teams + teams, all.invitations + invitations);
        (all.malets, all.subscriptions, all.events) =
            (all.malets + malets, all.subscriptions + subscriptions, all.events + events);
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { imported, already_there, rejected, skipped, changed, personal_malets, .. } = self;
        let Counts { members, teams, invitations, malets, subscriptions, events } = self.counts;
        if self.is_dry_run {
            writeln!(f, "This was a dry run, and nothing was written. A real one would give:")?;
        }
        writeln!(f, "Organizations: {imported} imported, {already_there} already there, {rejected} rejected.")?;
        writeln!(f, "Rows and values: {skipped} skipped, {changed} changed.")?;
        write!(
            f,
            "Brought in: {members} members, {teams} teams, {invitations} invitations, {malets} Malets of organizations, "
        )?;
        write!(f, "{personal_malets} personal Malets, {subscriptions} webhooks and {events} audit events.")
    }
}
