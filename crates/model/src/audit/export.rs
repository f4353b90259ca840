//! The formats of an audit log export, and the encoding of audit events as CSV rows.

use csv::{QuoteStyle, Terminator, WriterBuilder};

use super::AuditEvent;
use crate::{Error, Result, enumeration::enumeration};

/// Starts a CSV export. Without the mark, Excel reads the file in the system's legacy encoding.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// A spreadsheet shows a number of this many digits with an exponent.
const SHOWN_DIGITS: usize = 12;
const HEADER: [&str; 8] = ["sequence", "createdAt", "eventType", "actorId", "targetUserId", "metadata", "id", "hash"];

enumeration! {
    /// The file format of an exported audit log.
    #[cfg_attr(feature = "graphql", graphql(name = "AuditExportFormat"))]
    pub enum ExportFormat {
        /// JSON Lines: one JSON object per line, with everything that is needed to verify the log's hash chain.
        Jsonl,
        /// CSV for spreadsheets: UTF-8 with a byte-order mark, escaped so that no cell is read as a formula.
        Csv,
    }
}

pub fn csv_rows<'a>(events: impl Iterator<Item = &'a AuditEvent>, with_header: bool) -> Result<String> {
    let opening = if with_header { format!("{BYTE_ORDER_MARK}{}\r\n", HEADER.join(",")) } else { String::new() };
    let mut writer = WriterBuilder::new()
        .quote_style(QuoteStyle::Always)
        .terminator(Terminator::CRLF)
        .from_writer(opening.into_bytes());
    for event in events {
        let cells = [
            event.sequence.to_string(),
            event.created_at.to_string(),
            event.event_type.to_string(),
            as_text(event.actor_id.as_str()),
            event.target_user_id.as_ref().map(|user| as_text(user.as_str())).unwrap_or_default(),
            event.metadata.clone(),
            as_text(&event.id.to_string()),
            as_text(&event.hash),
        ];
        writer.write_record(cells.map(|cell| inert(&cell))).map_err(Error::internal)?;
    }
    String::from_utf8(writer.into_inner().map_err(Error::internal)?).map_err(Error::internal)
}

/// Puts an apostrophe before an id that a spreadsheet would round, strip of its zeros, or take for a date.
fn as_text(id: &str) -> String {
    let is_kept = id.len() < SHOWN_DIGITS && !id.starts_with('0') && id.bytes().all(|byte| byte.is_ascii_digit());
    let is_number =
        id.contains(|c: char| c.is_ascii_digit()) && id.chars().all(|c| c.is_ascii_digit() || " .,:/-+%eE".contains(c));
    if is_number && !is_kept { format!("'{id}") } else { id.to_owned() }
}

/// Puts an apostrophe before any character that could begin a formula: at the start of the cell, and after a semicolon or
/// tab, where a spreadsheet in another locale would split the cell.
fn inert(cell: &str) -> String {
    let (mut safe, mut at_start) = (String::with_capacity(cell.len()), true);
    for c in cell.chars() {
        if at_start && "=+-@＝＋－＠".contains(c) {
            safe.push('\'');
        }
        at_start = ";\t\r\n".contains(c) || (at_start && (c.is_whitespace() || c == '"'));
        safe.push(c);
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_that_a_spreadsheet_would_change_is_text() {
        for id in ["108234567890123456789", "007", "12e3", "3-4", "1.10"] {
            assert_eq!(as_text(id), format!("'{id}"));
        }
        assert_eq!(["42", "u-17", "auth0|65f04c"].map(as_text), ["42", "u-17", "auth0|65f04c"]);
    }

    #[test]
    fn nothing_that_a_spreadsheet_could_take_for_a_cell_begins_a_formula() {
        assert_eq!(inert("=1+1"), "'=1+1");
        assert_eq!(inert(" @x;-2\t+3"), " '@x;'-2\t'+3");
        assert_eq!(inert("a-b=c 北京"), "a-b=c 北京");
    }
}
