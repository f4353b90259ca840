//! Compressed request bodies.

use std::io::Read;

use axum::http::{HeaderMap, StatusCode, header::CONTENT_ENCODING};
use orgs_core::Error;
use orgs_http_body::decoder;

use super::problem::Problem;

/// Decompresses a body according to its `content-encoding`. The output stops one byte past `limit`, however large the whole
/// would be.
pub(super) fn decompress(headers: &HeaderMap, body: Vec<u8>, limit: usize) -> Result<Vec<u8>, Problem> {
    let Some(encoding) = headers.get(CONTENT_ENCODING) else { return Ok(body) };
    let mut plain = Vec::new();
    let outcome =
        decoder(encoding.as_bytes(), &body).map(|decoder| decoder.take(limit as u64 + 1).read_to_end(&mut plain));
    let refusal = |message| Problem::from(Error::bad_input("content-encoding", message));
    match outcome {
        Some(Ok(_)) => {
            plain.shrink_to_fit();
            Ok(plain)
        }
        // Some clients name a character set here, and some proxies decompress and leave the header.
        _ if body.trim_ascii_start().starts_with(b"{") => Ok(body),
        Some(Err(_)) => Err(refusal("The body is not whole, or not compressed as content-encoding says.")),
        None => Err(refusal("Compress the body with one of gzip, br and deflate, or not at all.")
            .with_status(StatusCode::UNSUPPORTED_MEDIA_TYPE)),
    }
}
