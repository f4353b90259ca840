//! Reads CSV with a header, whether commas, semicolons or tabs are between its fields.

use std::io::{self, BufRead, Chain, Cursor, Read};

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::{MAX_ROW_BYTES, Parsed, Rows, text::NOT_UTF_8};

/// It is put after the file's end. If it turns up inside a field, that field's quote was never closed.
const END: &[u8] = b"\n\x1a\n";

pub(super) struct CsvRows<R> {
    reader: Reader<Chain<Chain<Cursor<Vec<u8>>, R>, &'static [u8]>>,
    header: Option<Vec<String>>,
    record: ByteRecord,
    /// The blank lines and the `sep=` line before the header, which the reader has not seen.
    lines_before: u64,
    has_failed: bool,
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
        let whole = Cursor::new(header).chain(text).chain(END);
        let reader = ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(whole);
        Ok(Self { reader, header: None, record: ByteRecord::new(), lines_before, has_failed: false })
    }

    fn cells(&self) -> Result<Vec<String>, String> {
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

/// A spreadsheet may add empty columns without a name.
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
