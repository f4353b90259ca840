//! Decodes a file's bytes to UTF-8, with `\n` at the end of each line.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

/// The error for any other encoding. The importer does not guess, because the same bytes are different letters in each
/// Windows code page.
pub(super) const NOT_UTF_8: &str = "The text is not UTF-8, or UTF-16 with a byte-order mark. Save the file as UTF-8; a spreadsheet calls that \"CSV UTF-8\".";

/// Decodes UTF-16 if the file has its byte-order mark, and otherwise leaves the encoding as it is. Line endings become
/// `\n`.
pub(super) fn decoded(file: impl Read) -> impl BufRead {
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file);
    BufReader::with_capacity(64 * 1024, UnixLines { text, follows_return: false })
}

/// Turns `\r\n` and `\r` into `\n`.
struct UnixLines<R> {
    text: R,
    follows_return: bool,
}

impl<R: Read> Read for UnixLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (count, mut kept) = (self.text.read(buffer)?, 0);
            for at in 0..count {
                let byte = buffer.get(at).copied().unwrap_or_default();
                let is_second_half = std::mem::replace(&mut self.follows_return, byte == b'\r') && byte == b'\n';
                if let Some(place) = buffer.get_mut(kept).filter(|_| !is_second_half) {
                    *place = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}
