//! Reads JSON objects, whether each is on one line, each spans several lines, or all are in one array. Only one object
//! is in memory at a time.

use std::io::{self, BufRead, Bytes};

use serde_json::{Map, Value};

use super::{MAX_ROW_BYTES, Parsed, Rows, text::NOT_UTF_8};
use crate::values;

/// The bytes that may appear between rows: commas, whitespace, the byte-order marks of concatenated files, and the
/// Ctrl-Z that Windows' `copy` appends to a file.
const BETWEEN_ROWS: &[u8] = b", \t\n\xef\xbb\xbf\x1a";
const CUT_SHORT: &str = "Export the file again, or mend it.";

pub(super) struct JsonRows<R> {
    bytes: Bytes<R>,
    line: u64,
    is_in_list: bool,
    has_failed: bool,
    row: Vec<u8>,
}

impl<R: BufRead> JsonRows<R> {
    pub(super) fn new(text: R) -> Self {
        Self { bytes: text.bytes(), line: 1, is_in_list: false, has_failed: false, row: Vec::new() }
    }

    fn next_byte(&mut self) -> io::Result<Option<u8>> {
        let byte = self.bytes.next().transpose()?;
        self.line += u64::from(byte == Some(b'\n'));
        Ok(byte)
    }

    fn fail(&mut self, line: u64, cause: String) -> Option<Parsed> {
        self.has_failed = true;
        Some((line, Err(cause)))
    }

    /// Reads the rest of an object into `row`, and returns whether it found the closing brace.
    fn take_object(&mut self) -> io::Result<bool> {
        let (mut depth, mut is_in_string, mut is_escaped) = (1_usize, false, false);
        b"{"[..].clone_into(&mut self.row);
        while depth > 0 {
            let Some(byte) = self.next_byte()?.filter(|_| self.row.len() < MAX_ROW_BYTES) else { return Ok(false) };
            self.row.push(byte);
            match byte {
                b'\n' if is_in_string => return Ok(false),
                _ if is_escaped => is_escaped = false,
                b'\\' => is_escaped = is_in_string,
                b'"' => is_in_string = !is_in_string,
                b'{' if !is_in_string => depth += 1,
                b'}' if !is_in_string => depth -= 1,
                _ => {}
            }
        }
        Ok(true)
    }
}

impl<R: BufRead> Rows for JsonRows<R> {
    fn next(&mut self) -> io::Result<Option<Parsed>> {
        while !self.has_failed {
            match self.next_byte()? {
                Some(b'{') => {
                    let line = self.line;
                    return Ok(if self.take_object()? {
                        Some((line, fields_of(&self.row)))
                    } else if self.row.contains(&0) {
                        self.fail(line, NOT_UTF_8.into())
                    } else {
                        self.fail(line, format!("The row that begins here never ends. {CUT_SHORT}"))
                    });
                }
                Some(b'[') if !self.is_in_list => self.is_in_list = true,
                Some(b']') if self.is_in_list => self.is_in_list = false,
                Some(byte) if BETWEEN_ROWS.contains(&byte) => {}
                Some(0) => return Ok(self.fail(self.line, NOT_UTF_8.into())),
                Some(_) => {
                    return Ok(
                        self.fail(self.line, "This is not a JSON object, as each row must be. Remove it.".into())
                    );
                }
                None if self.is_in_list => {
                    return Ok(self.fail(self.line, format!("The list of rows never ends. {CUT_SHORT}")));
                }
                None => break,
            }
        }
        Ok(None)
    }
}

fn fields_of(row: &[u8]) -> Result<Vec<(String, Value)>, String> {
    let text = str::from_utf8(row).ok().filter(|text| !text.contains('\0')).ok_or(NOT_UTF_8)?;
    let mut fields: Map<_, _> =
        serde_json::from_str(text).map_err(|error| format!("The row is not valid JSON: {error} of it. Mend it."))?;
    fields.values_mut().for_each(values::plain);
    Ok(fields.into_iter().collect())
}
