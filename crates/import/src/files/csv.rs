//! Reads CSV with a header row. The delimiter can be a comma, a semicolon or a tab.

use std::{
    collections::VecDeque,
    io::{self, BufRead, Chain, Cursor, Read},
};

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::{MAX_ROW_BYTES, Parsed, Rows, text::NOT_UTF_8};

/// A sentinel that is appended to the file. If it turns up inside a field, that field's quote was never closed.
const END: &[u8] = b"\n\x1a\n";

/// The parser's input: the header line, which was already read to detect the delimiter, then the rest of the file, then
/// [`END`].
type Whole<R> = Chain<Chain<Cursor<Vec<u8>>, R>, &'static [u8]>;

pub(super) struct CsvRows<R> {
    reader: Reader<Remembered<Whole<R>>>,
    delimiter: u8,
    /// The total size in bytes of the rows before the current one.
    bytes_before: u64,
    header: Option<Vec<String>>,
    record: ByteRecord,
    /// The number of blank lines and `sep=` lines before the header, which the CSV reader never sees.
    lines_before: u64,
    has_failed: bool,
}

/// A reader that keeps each row's raw bytes, so that they can be checked for stray quotes. The CSV parser accepts a
/// misplaced quote, and can then read several rows as one cell.
struct Remembered<R> {
    text: R,
    bytes: VecDeque<u8>,
}

impl<R: Read> Read for Remembered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        self.bytes.extend(buffer.get(..count).unwrap_or_default());
        Ok(count)
    }
}

/// Whether any text follows the quote that closes a cell.
fn has_stray_quote(mut row: impl Iterator<Item = u8>, delimiter: u8) -> bool {
    enum At {
        Start,
        Plain,
        Quoted,
        Closed,
    }
    let end = row.try_fold(At::Start, |at, byte| match (at, byte) {
        (At::Start | At::Closed, b'"') => Some(At::Quoted),
        (At::Quoted, b'"') => Some(At::Closed),
        (At::Quoted, _) => Some(At::Quoted),
        _ if byte == delimiter || byte == b'\n' => Some(At::Start),
        (At::Closed, b' ' | b'\x1a') => Some(At::Closed),
        (At::Closed, _) => None,
        _ => Some(At::Plain),
    });
    end.is_none()
}

impl<R: BufRead> CsvRows<R> {
    pub(super) fn new(mut text: R) -> io::Result<Self> {
        let (mut header, mut named, mut lines_before) = (Vec::new(), None, 0);
        while text.by_ref().take(MAX_ROW_BYTES as u64).read_until(b'\n', &mut header)? > 0 {
            match header.strip_prefix(b"sep=") {
                Some(&[delimiter, b'\n']) => named = Some(delimiter),
                _ if header.trim_ascii().is_empty() => {}
                _ => break,
            }
            header.clear();
            lines_before += 1;
        }
        let commonest =
            || [b'\t', b';', b','].into_iter().max_by_key(|mark| header.iter().filter(|&byte| byte == mark).count());
        let delimiter = named.or_else(commonest).unwrap_or(b',');
        let whole = Remembered { text: Cursor::new(header).chain(text).chain(END), bytes: VecDeque::new() };
        let reader = ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(whole);
        Ok(Self {
            reader,
            delimiter,
            bytes_before: 0,
            header: None,
            record: ByteRecord::new(),
            lines_before,
            has_failed: false,
        })
    }

    fn cells(&mut self) -> Result<Vec<String>, String> {
        let end = self.reader.position().byte();
        let (length, bytes) = (end - std::mem::replace(&mut self.bytes_before, end), &mut self.reader.get_mut().bytes);
        if has_stray_quote(bytes.drain(..bytes.len().min(length as usize)), self.delimiter) {
            return Err(
                "Text follows a closing quote in this row, or its quote is not closed. Write a quote in a value twice."
                    .into(),
            );
        }
        if self.record.as_slice().ends_with(END) {
            return Err("A quote that opens in this row is never closed. Export the file again, or mend it.".into());
        }
        let text = |cell| str::from_utf8(cell).ok().filter(|text| !text.contains('\0')).map(String::from);
        self.record.iter().map(text).collect::<Option<_>>().ok_or_else(|| NOT_UTF_8.into())
    }
}

impl<R: BufRead> Rows for CsvRows<R> {
    fn next(&mut self) -> io::Result<Option<Parsed>> {
        while !self.has_failed && self.reader.read_byte_record(&mut self.record)? {
            let (all, is_open) = (self.record.as_slice(), self.record.as_slice().ends_with(END));
            let breaks = all.iter().filter(|&&byte| byte == b'\n').count() as u64 + u64::from(!is_open);
            let line = self.lines_before + self.reader.position().line().saturating_sub(breaks);
            let cells = match self.cells() {
                Ok(cells) => cells,
                Err(cause) => {
                    self.has_failed = self.header.is_none();
                    return Ok(Some((line, Err(cause))));
                }
            };
            // A spreadsheet writes its empty rows as delimiters alone.
            if cells.iter().all(|cell| cell.trim().trim_matches('\x1a').is_empty()) {
                continue;
            }
            let as_name = |cell: &String| cell.trim_matches(|c: char| c == '\u{feff}' || c.is_whitespace()).to_owned();
            match &self.header {
                None => self.header = Some(cells.iter().map(as_name).collect()),
                // Files that were joined each have the header.
                Some(header)
                    if header
                        .iter()
                        .zip(&cells)
                        .all(|(name, cell)| cell.contains(name.as_str()) && *name == as_name(cell)) => {}
                Some(header) => return Ok(Some((line, fields_of(header, cells)))),
            }
        }
        Ok(None)
    }
}

/// Pairs a row's cells with the header's names. Empty columns without a name are ignored, because a spreadsheet may add
/// them.
fn fields_of(header: &[String], cells: Vec<String>) -> Result<Vec<(String, serde_json::Value)>, String> {
    let named = header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let has_stray = cells
        .iter()
        .enumerate()
        .any(|(at, cell)| !cell.trim().is_empty() && header.get(at).is_none_or(String::is_empty));
    if named == 1 && cells.len() > 1 {
        return Err(
            "The file's first row names only one field. If that is a title, remove it: the header must come first."
                .into(),
        );
    }
    if cells.len() < named || has_stray || cells.len() > header.len() {
        let counts = format!("The row has {} fields, and the header names {named}", cells.len());
        return Err(format!("{counts}. Put quotes around a value that has the delimiter in it, or mend the row."));
    }
    Ok(header.iter().cloned().zip(cells.into_iter().map(Into::into)).filter(|(name, _)| !name.is_empty()).collect())
}
