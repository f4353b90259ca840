//! Verifies a JSONL export of an audit log offline. The file is streamed, and all that accumulates in memory is one
//! hash per erased event.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use orgs_model::audit::{Break, Broken, Chain};

/// The limit on a line's length. It is far above the size of any event, and keeps a file without line breaks from
/// filling the memory.
const MAX_LINE_BYTES: u64 = 4 * 1024 * 1024;

#[derive(Debug, PartialEq, Eq)]
pub struct FileVerdict {
    pub events: i64,
    pub head: String,
}

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("cannot read it: {0}")]
    Io(#[from] io::Error),
    #[error("it holds no events. Export the log as JSONL")]
    Empty,
    #[error(
        "it is {0}, and only the JSONL export can be verified. Export the log as JSONL, and give that file as it came"
    )]
    OtherFormat(&'static str),
    #[error("broken at line {line}, where event {sequence} belongs: {cause}")]
    Broken { line: u64, sequence: i64, cause: Break },
}

impl FileError {
    fn at(Broken { sequence, line, cause }: Broken, reading: u64) -> Self {
        Self::Broken { line: line.unwrap_or(reading), sequence, cause }
    }
}

/// Verifies an export that is encoded as UTF-8, or as UTF-16 with a byte-order mark. `progress` is called with the
/// number of events read so far.
pub fn verify_file(
    file: impl Read,
    head: Option<&str>,
    mut progress: impl FnMut(i64),
) -> Result<FileVerdict, FileError> {
    let mut reader = BufReader::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).build(file));
    let (mut chain, mut bytes, mut line) = (Chain::default(), Vec::new(), 0);
    let (mut last_event_line, mut at_head) = (0, false);
    while (&mut reader).take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes)? > 0 {
        line += 1;
        // Pages that were saved one by one and then joined may each begin with a byte-order mark.
        let text = str::from_utf8(&bytes).map(|text| text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'));
        if chain.length == 0
            && let Some(format) = other_format(&bytes)
        {
            return Err(FileError::OtherFormat(format));
        }
        if text != Ok("") {
            let text = if at_head { Err(Break::WrongHead) } else { text.map_err(|_| Break::Unreadable) };
            let text = text.map_err(|cause| chain.broken_next(cause, Some(line)));
            text.and_then(|text| chain.push_line(text, line)).map_err(|broken| FileError::at(broken, line))?;
            at_head =
                head.zip(chain.head.as_deref()).is_some_and(|(given, found)| given.trim().eq_ignore_ascii_case(found));
            last_event_line = line;
            progress(chain.length);
        }
        bytes.clear();
    }
    let (found, end) = (chain.head.clone().ok_or(FileError::Empty)?, last_event_line + 1);
    if head.is_some() && !at_head {
        return Err(FileError::at(chain.broken_next(Break::WrongHead, None), end));
    }
    chain.end().map_err(|broken| FileError::at(broken, end))?;
    Ok(FileVerdict { events: chain.length, head: found })
}

/// Names the format of a file whose first line is not JSONL at all, so that choosing the wrong file is not reported as
/// tampering.
fn other_format(line: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(line).to_lowercase();
    match text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}') {
        _ if line.starts_with(b"PK\x03\x04") => Some("a spreadsheet or a ZIP archive"),
        _ if line.starts_with(b"\x1f\x8b") => Some("compressed"),
        "{" => Some("one JSON document"),
        text if text.starts_with('[') => Some("one JSON document"),
        text if text.starts_with(r#"{"data":"#) || text.starts_with(r#"{"errors":"#) => Some("a GraphQL response"),
        text if text.starts_with("<!doctype") || text.starts_with("<html") => Some("a web page"),
        text if text.starts_with("sep=") || is_csv(text.trim_start_matches('"')) => Some("CSV"),
        // Such as a title above a table. A line that has lost only its start still has some of its keys.
        text if !text.is_empty() && !text.starts_with('{') && !text.contains("\":") => Some("not JSON"),
        _ => None,
    }
}

/// Whether the line is a CSV export's header, or a row from a later page. It accepts any separator that a spreadsheet
/// may have saved the file with.
fn is_csv(line: &str) -> bool {
    line.split_once(['"', ',', ';', '\t']).is_some_and(|(first, _)| first == "sequence" || first.parse::<u64>().is_ok())
}
