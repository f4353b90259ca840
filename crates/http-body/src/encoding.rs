use std::io::Read;

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

/// A reader that decodes a body according to its `content-encoding`, or `None` if the encoding is not supported. The caller
/// must limit how much it reads.
pub fn decoder<'a>(encoding: &[u8], body: &'a [u8]) -> Option<Box<dyn Read + 'a>> {
    Some(match (&*encoding.trim_ascii().to_ascii_lowercase(), body) {
        (b"identity", _) => Box::new(body),
        (b"gzip" | b"x-gzip", _) => Box::new(MultiGzDecoder::new(body)),
        // HTTP's deflate has a zlib header, which Apollo Router leaves out.
        (b"deflate", &[method, flags, ..]) if method & 0x0f == 8 && u16::from_be_bytes([method, flags]) % 31 == 0 => {
            Box::new(ZlibDecoder::new(body))
        }
        (b"deflate", _) => Box::new(DeflateDecoder::new(body)),
        // This start asks for a window of up to a gigabyte, which HTTP's br does not have.
        (b"br", [first, ..]) if first & 0x7f == 0x11 => return None,
        (b"br", _) => Box::new(brotli_decompressor::Decompressor::new(body, 4096)),
        _ => return None,
    })
}
