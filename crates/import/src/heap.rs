//! All the rows of an export, sorted by organization on disk. Only the list of organizations is held in memory.

use std::{
    collections::{HashMap, HashSet},
    hash::{DefaultHasher, Hash, Hasher},
};

use anyhow::{Result, bail};
use orgs_core::{
    OrgId,
    import::{Note, Row, kept_id, kept_org_id},
};

use crate::{
    claims, failed,
    record::Refusal,
    report::{Origin, Report, printable},
    sorted::Sorter,
};

/// The organization number that is used for personal Malets, which belong to no organization.
pub(crate) const NOBODY: Number = Number::MAX;
/// Reading stops after this many rows that cannot be tied to an organization, since the file is most likely the wrong
/// one.
const MOST_LOOSE_ROWS: usize = 100;
const DIGEST_BYTES: usize = 8;

/// An organization's index in [`Heap::orgs`].
pub(crate) type Number = u32;

pub(crate) struct Listed {
    /// The organization's id as it is written in the file.
    pub(crate) text: String,
    /// The organization's id in this service, or `None` if the id from the file cannot be kept.
    pub(crate) id: Option<OrgId>,
    pub(crate) origin: Origin,
    /// Whether a problem has been found that rejects the organization.
    pub(crate) has_problems: bool,
    pub(crate) has_reference: bool,
}

pub(crate) struct Heap {
    pub(crate) report: Report,
    pub(crate) orgs: Vec<Listed>,
    numbers: HashMap<String, Number>,
    /// Every `orgID` in the files. A generated `orgID` must differ from all of them.
    pub(crate) references: HashSet<String>,
    pub(crate) rows: Sorter,
    pub(crate) claims: Sorter,
    remarks: u64,
    /// How many rows cannot be tied to an organization, and what is wrong with the first.
    loose_rows: usize,
    first_loose: Option<String>,
}

/// What the heap holds for an organization. Its problems and notes come before its rows.
pub(crate) enum Item {
    Problem(String),
    Note(Note),
    Row(Row),
}

pub(crate) struct Entry<'a> {
    pub(crate) org: Number,
    pub(crate) origin: Origin,
    /// The entry's sort key without its origin. Two rows have the same content only if one is a duplicate of the other.
    pub(crate) content: &'a [u8],
    pub(crate) item: Item,
}

/// Normalizes an id for comparison. An id of 24 hex digits is case-insensitive, and any other id is left as it is.
pub(crate) fn comparable(id: &str) -> String {
    kept_id(id).map_or_else(|| id.into(), |id| id.to_hex())
}

impl Heap {
    pub(crate) fn new(report: Report) -> Self {
        let (rows, claims, references) = (Sorter::default(), Sorter::default(), HashSet::new());
        Self {
            report,
            orgs: Vec::new(),
            numbers: HashMap::new(),
            references,
            rows,
            claims,
            remarks: 0,
            loose_rows: 0,
            first_loose: None,
        }
    }

    /// Registers the organization for a row of the organizations file, and returns its number.
    pub(crate) fn list(&mut self, origin: Origin, id: Result<String, Refusal>) -> Result<Option<Number>> {
        let Some(text) = self.tied(origin, id)? else { return Ok(None) };
        let (next, id) = (self.orgs.len().try_into()?, kept_org_id(&text));
        let number = *self.numbers.entry(comparable(&text)).or_insert(next);
        if number == next {
            self.orgs.push(Listed { text, id: id.clone().ok(), origin, has_problems: false, has_reference: false });
        }
        if let Err(refusal) = id {
            self.reject(number, origin, &refusal.to_string())?;
        }
        Ok(Some(number))
    }

    /// Returns the number of the organization that a row of any other file refers to. If the export lacks that
    /// organization, the row is reported as skipped.
    pub(crate) fn find(&mut self, origin: Origin, id: Result<String, Refusal>) -> Result<Option<Number>> {
        let Some(text) = self.tied(origin, id)? else { return Ok(None) };
        let number = self.numbers.get(&comparable(&text)).copied();
        if number.is_none() {
            let note =
                Note::Skipped("The row's organization is not in the files. Export it too, if it still exists.".into());
            self.report.note(origin, Some(&text), &note)?;
        }
        Ok(number)
    }

    /// Unwraps a value that is needed to tie a row to an organization. If the value could not be read, this reports the
    /// row and returns `None`, and the run later stops before it writes anything.
    pub(crate) fn tied<T>(&mut self, origin: Origin, value: Result<T, Refusal>) -> Result<Option<T>> {
        let cause = match value {
            Ok(value) => return Ok(Some(value)),
            Err(Refusal(cause)) => cause,
        };
        self.report.problem(origin, "unreadable", None, &cause)?;
        self.first_loose.get_or_insert_with(|| format!("{}: {cause}", self.report.place(origin)));
        self.loose_rows += 1;
        if self.loose_rows >= MOST_LOOSE_ROWS { self.fail_if_any_row_is_loose().map(|()| None) } else { Ok(None) }
    }

    pub(crate) fn fail_if_any_row_is_loose(&self) -> Result<()> {
        let Some(first) = &self.first_loose else { return Ok(()) };
        let count = if self.loose_rows >= MOST_LOOSE_ROWS {
            format!("at least {MOST_LOOSE_ROWS}")
        } else {
            self.loose_rows.to_string()
        };
        bail!(
            "{count} row(s) cannot be tied to an organization, so nothing was written. The first is {}",
            printable(first)
        )
    }

    /// Adds a row and its claims to the heap. If the row could not be read, its organization is rejected.
    pub(crate) fn add(&mut self, org: Number, origin: Origin, row: Result<Row, Refusal>) -> Result<()> {
        let row = match row {
            Ok(row) => row,
            Err(Refusal(cause)) => return self.reject(org, origin, &cause),
        };
        if let (Row::Organization(own), Some(listed)) = (&row, self.orgs.get_mut(org as usize)) {
            listed.has_reference = own.reference.is_some();
            self.references.extend(own.reference.clone());
        }
        let (bytes, mut hasher) = (row.to_bytes().map_err(failed)?, DefaultHasher::new());
        bytes.hash(&mut hasher);
        let digest: [u8; DIGEST_BYTES] = hasher.finish().to_be_bytes();
        for (kind, value) in row.claims() {
            self.claims.add(&claims::key(kind, &value, org, digest, origin), &[])?;
        }
        self.rows.add(&[&org.to_be_bytes()[..], &row.sort_key(), &digest, &origin.to_bytes()].concat(), &bytes)
    }

    pub(crate) fn reject(&mut self, org: Number, origin: Origin, cause: &str) -> Result<()> {
        self.orgs.get_mut(org as usize).into_iter().for_each(|listed| listed.has_problems = true);
        self.remark(org, origin, b'r', cause)
    }

    /// Stores a note to be reported with the organization's other notes. It is dropped if the organization is already
    /// in the database.
    pub(crate) fn note(&mut self, org: Number, origin: Origin, note: &Note) -> Result<()> {
        match note {
            Note::Skipped(cause) => self.remark(org, origin, b's', cause),
            Note::Changed(cause) => self.remark(org, origin, b'c', cause),
        }
    }

    fn remark(&mut self, org: Number, origin: Origin, kind: u8, cause: &str) -> Result<()> {
        self.remarks += 1;
        let key = [&org.to_be_bytes()[..], &[0], &self.remarks.to_be_bytes(), &origin.to_bytes()].concat();
        self.rows.add(&key, &[&[kind], cause.as_bytes()].concat())
    }
}

impl<'a> Entry<'a> {
    pub(crate) fn read(key: &'a [u8], value: &[u8]) -> Result<Self> {
        let (content, origin) = key.split_at(key.len().saturating_sub(Origin::BYTES));
        let org = content.first_chunk().copied().map_or(NOBODY, Number::from_be_bytes);
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let item = match (content.get(size_of::<Number>()), value) {
            (Some(0), [b's', cause @ ..]) => Item::Note(Note::Skipped(text(cause))),
            (Some(0), [b'c', cause @ ..]) => Item::Note(Note::Changed(text(cause))),
            (Some(0), [_, cause @ ..]) => Item::Problem(text(cause)),
            _ => Item::Row(Row::from_bytes(value).map_err(failed)?),
        };
        Ok(Self { org, origin: Origin::from_bytes(origin), content, item })
    }
}
