//! Decodes a catalog file, in whichever encoding an editor or a shell has saved it.

use std::ops::Range;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes a file into text that has no byte-order marks, and whose lines end in `\n`.
pub(super) fn decode(bytes: &[u8]) -> String {
    let Range { start, end } = utf16_part(bytes).unwrap_or_default();
    let [before, wide, after] =
        [0..start, start..end, end..bytes.len()].map(|part| bytes.get(part).unwrap_or_default());
    // A byte-order mark overrides this guess.
    let wide = if wide.first() == Some(&0) { UTF_16BE } else { UTF_16LE }.decode(wide).0;
    let text = [narrow(before), wide.into_owned(), narrow(after)].concat();
    // Files that are joined keep each one's byte-order mark, and Windows' `copy` ends the result with Ctrl-Z.
    text.replace(['\u{feff}', '\u{1a}'], "").replace("\r\n", "\n").replace('\r', "\n")
}

/// Decodes each line as UTF-8 or, failing that, as Windows-1252. Lines are decoded separately because an editor without
/// UTF-8 support may have added to a UTF-8 file.
fn narrow(bytes: &[u8]) -> String {
    let line = |line| str::from_utf8(line).map_or_else(|_| WINDOWS_1252.decode(line).0, Into::into);
    bytes.split_inclusive(|&byte| byte == b'\n').map(line).collect()
}

/// Finds the range of a file that is UTF-16, by its zero bytes. A file may mix encodings, because Windows PowerShell's `>`
/// and `>>` write UTF-16, and other programs append to the same files in UTF-8.
fn utf16_part(bytes: &[u8]) -> Option<Range<usize>> {
    let (first, last) = (bytes.iter().position(|&byte| byte == 0)?, bytes.iter().rposition(|&byte| byte == 0)?);
    let mark = bytes.windows(2).take(first).position(|pair| matches!(pair, [0xff, 0xfe] | [0xfe, 0xff]));
    let start = mark.unwrap_or(first.saturating_sub(1));
    let end = start + (last + 1 - start).next_multiple_of(2);
    let has_entries_after = bytes.get(end..).is_some_and(|rest| rest.contains(&b'[') && rest.contains(&b']'));
    Some(start..if has_entries_after { end } else { bytes.len() })
}
