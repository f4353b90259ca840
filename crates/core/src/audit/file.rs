//! Verifies a JSONL export, without the service and in bounded memory.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;
use orgs_model::audit::{Break, Chain};

/// Far above any event, and what keeps a file without line ends from filling the memory.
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
    #[error("broken at line {line}, where event {sequence} belongs: {cause}")]
    Broken { line: u64, sequence: i64, cause: Break },
}

/// Reads UTF-8, or UTF-16 with a byte-order mark. `progress` is told the number of events so far.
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
        if text != Ok("") {
            let pushed = if at_head { Err(Break::WrongHead) } else { text.map_err(|_| Break::Unreadable) };
            let sequence = chain.length + 1;
            pushed.and_then(|text| chain.push_line(text)).map_err(|cause| FileError::Broken {
                line,
                sequence,
                cause,
            })?;
            at_head =
                head.zip(chain.head.as_deref()).is_some_and(|(given, found)| given.trim().eq_ignore_ascii_case(found));
            last_event_line = line;
            progress(chain.length);
        }
        bytes.clear();
    }
    let found = chain.head.ok_or(FileError::Empty)?;
    if head.is_some() && !at_head {
        return Err(FileError::Broken {
            line: last_event_line + 1,
            sequence: chain.length + 1,
            cause: Break::WrongHead,
        });
    }
    Ok(FileVerdict { events: chain.length, head: found })
}
