//! Compressed request bodies.

use std::io::Read;

use axum::http::{HeaderMap, StatusCode, header::CONTENT_ENCODING};
use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use orgs_core::Error;

use super::problem::Problem;

/// Stops one byte past `limit`, however much more the body would give.
pub(super) fn decompress(headers: &HeaderMap, body: Vec<u8>, limit: usize) -> Result<Vec<u8>, Problem> {
    let Some(encoding) = headers.get(CONTENT_ENCODING) else { return Ok(body) };
    let mut plain = Vec::new();
    let outcome = decoder(&encoding.as_bytes().trim_ascii().to_ascii_lowercase(), &body)
        .map(|decoder| decoder.take(limit as u64 + 1).read_to_end(&mut plain));
    let refusal = |message| Problem::from(Error::bad_input("content-encoding", message));
    match outcome {
        Some(Ok(_)) => Ok(plain),
        // Some clients name a character set here, and some proxies decompress and leave the header.
        _ if body.trim_ascii_start().starts_with(b"{") => Ok(body),
        Some(Err(_)) => Err(refusal("The body is not whole, or not compressed as content-encoding says.")),
        None => Err(refusal("Compress the body with one of gzip, br and deflate, or not at all.")
            .with_status(StatusCode::UNSUPPORTED_MEDIA_TYPE)),
    }
}

fn decoder<'a>(encoding: &[u8], body: &'a [u8]) -> Option<Box<dyn Read + 'a>> {
    Some(match (encoding, body) {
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
