//! The one way to read a request's body, and the origin that the request was sent to. Each API words the errors in its own
//! way.

mod encoding;
mod values;

use std::time::Duration;

use axum::{
    body::{Body, HttpBody},
    http::{HeaderMap, header::HOST, uri::Authority},
};
use futures_util::StreamExt;
use orgs_admission::ticket;

pub use encoding::decoder;
pub use orgs_admission::Full;
pub use values::{count_json_values, make_room_to_parse};

#[derive(Debug)]
pub enum BodyError {
    TooLarge,
    TooSlow,
    BrokeOff,
    /// The memory that is set aside for request bodies is used up.
    NoRoom(Full),
}

/// Reads a body, and charges its memory to the request. A body whose declared length is over `limit` bytes is refused
/// without being read.
pub async fn read(body: Body, limit: usize, timeout: Duration) -> Result<Vec<u8>, BodyError> {
    if body.size_hint().lower() > limit as u64 {
        return Err(BodyError::TooLarge);
    }
    let longest = body.size_hint().exact().and_then(|length| length.try_into().ok()).unwrap_or(limit);
    let read = async {
        let (mut chunks, mut length, mut kept) = (body.into_data_stream(), 0, Ok(Vec::new()));
        // A body without room is still read to its end, or its sender would get a broken connection and no answer.
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|_| BodyError::BrokeOff)?;
            length += chunk.len();
            if length > limit {
                return Err(BodyError::TooLarge);
            }
            kept = kept.and_then(|bytes| extend(bytes, &chunk, longest));
        }
        kept.map_err(BodyError::NoRoom)
    };
    tokio::time::timeout(timeout, read).await.unwrap_or(Err(BodyError::TooSlow))
}

/// Appends a chunk to the body. Memory is charged as the bytes arrive, so a sender cannot hold any just by announcing a
/// length.
fn extend(mut bytes: Vec<u8>, chunk: &[u8], longest: usize) -> Result<Vec<u8>, Full> {
    let length = bytes.len() + chunk.len();
    if length > bytes.capacity() {
        let capacity = (2 * length).min(longest).max(length);
        ticket::hold_body(capacity)?;
        bytes.reserve_exact(capacity - bytes.len());
    }
    bytes.extend_from_slice(chunk);
    Ok(bytes)
}

/// The origin that the request's headers name. The client controls those, so use the result only in the answer to that
/// client.
pub fn origin(headers: &HeaderMap) -> String {
    let host = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let is_secure = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    format!("http{}://{}", if is_secure { "s" } else { "" }, host.as_ref().map_or("localhost", Authority::as_str))
}
