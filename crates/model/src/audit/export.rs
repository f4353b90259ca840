//! The forms of an export, and audit events as spreadsheet rows.

use csv::{QuoteStyle, Terminator, WriterBuilder};

use super::AuditEvent;
use crate::{Error, Result, enumeration::enumeration};

/// Without it, Excel reads the file in the system's legacy encoding.
const BYTE_ORDER_MARK: &str = "\u{feff}";
const HEADER: [&str; 8] = ["sequence", "createdAt", "eventType", "actorId", "targetUserId", "metadata", "id", "hash"];

enumeration! {
    /// The form of an exported audit log.
    #[graphql(name = "AuditExportFormat")]
    pub enum ExportFormat {
        /// One JSON object a line, with all that is needed to verify the chain.
        Jsonl,
        /// For spreadsheets: UTF-8 with a byte-order mark, and no cell that is a formula.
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
            event.actor_id.to_string(),
            event.target_user_id.as_ref().map(ToString::to_string).unwrap_or_default(),
            event.metadata.clone(),
            event.id.to_string(),
            event.hash.clone(),
        ];
        writer.write_record(cells.map(|cell| inert(&cell))).map_err(Error::internal)?;
    }
    String::from_utf8(writer.into_inner().map_err(Error::internal)?).map_err(Error::internal)
}

/// Puts an apostrophe before whatever could begin a formula: at the start of the cell, and after a semicolon or tab,
/// where a spreadsheet in another locale would split it.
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
    fn nothing_that_a_spreadsheet_could_take_for_a_cell_begins_a_formula() {
        assert_eq!(inert("=1+1"), "'=1+1");
        assert_eq!(inert(" @x;-2\t+3"), " '@x;'-2\t'+3");
        assert_eq!(inert("a-b=c 北京"), "a-b=c 北京");
    }
}
