//! All the rows of an export, sorted by organization. Memory holds only the list of organizations.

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

/// Stands for the organization of a personal Malet.
pub(crate) const NOBODY: Number = Number::MAX;
/// After so many, the file is most likely the wrong one.
const MOST_LOOSE_ROWS: usize = 100;
const DIGEST_BYTES: usize = 8;

/// An organization's place in [`Heap::orgs`].
pub(crate) type Number = u32;

pub(crate) struct Listed {
    /// Its id as the file has it.
    pub(crate) text: String,
    /// `None` if that id cannot be kept.
    pub(crate) id: Option<OrgId>,
    pub(crate) origin: Origin,
    /// Whether something has been found that rejects it.
    pub(crate) has_problems: bool,
    pub(crate) has_reference: bool,
}

pub(crate) struct Heap {
    pub(crate) report: Report,
    pub(crate) orgs: Vec<Listed>,
    numbers: HashMap<String, Number>,
    /// Each `orgID` in the files, which no generated one may be.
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
    /// It is the same for two rows only if one repeats the other.
    pub(crate) content: &'a [u8],
    pub(crate) item: Item,
}

/// 24 hex digits mean the same in either case.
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

    /// Lists the organization that a row of the organizations' own file is for.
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

    /// The organization that any other row names. If the files lack it, the row is reported as skipped.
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

    /// What ties a row to others, or `None` if that cannot be read. The run then stops before it writes.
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

    /// A row that cannot be read rejects its organization.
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

    /// The note is reported with its organization's others, unless that is here already.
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
