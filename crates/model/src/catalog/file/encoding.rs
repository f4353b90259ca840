//! The text of a file, however an editor or a shell has saved it.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Gives text without byte-order marks, whose lines end in `\n`.
pub(super) fn decode(bytes: &[u8]) -> String {
    let (narrow, wide) = bytes.split_at(start_of_utf16(bytes).unwrap_or(bytes.len()));
    // Line by line, since an editor that knows no UTF-8 may have added to a file that has some.
    let line = |line: &[u8]| match str::from_utf8(line) {
        Ok(text) => text.to_owned(),
        Err(_) => WINDOWS_1252.decode(line).0.into_owned(),
    };
    let mut text: String = narrow.split_inclusive(|&byte| byte == b'\n').map(line).collect();
    // A byte-order mark overrides this guess.
    text += &if wide.first() == Some(&0) { UTF_16BE } else { UTF_16LE }.decode(wide).0;
    // Files that are joined keep each one's byte-order mark, and Windows' `copy` ends the result with Ctrl-Z.
    text.replace(['\u{feff}', '\u{1a}'], "").replace("\r\n", "\n").replace('\r', "\n")
}

/// Windows PowerShell's `>` writes UTF-16, and its `>>` adds UTF-16 to a file of any kind. No other text has a zero byte.
fn start_of_utf16(bytes: &[u8]) -> Option<usize> {
    let zero = bytes.iter().position(|&byte| byte == 0)?;
    let mark = bytes.windows(2).take(zero).position(|pair| matches!(pair, [0xff, 0xfe] | [0xfe, 0xff]));
    Some(mark.unwrap_or(zero.saturating_sub(1)))
}
