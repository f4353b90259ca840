//! The one way to read a request's body, and where it was sent. Each way in puts the errors in its own words.

mod encoding;

use std::time::Duration;

use axum::{
    body::{Body, HttpBody},
    http::{HeaderMap, header::HOST, uri::Authority},
};
use futures_util::StreamExt;

pub use encoding::decoder;

#[derive(Debug)]
pub enum BodyError {
    TooLarge,
    TooSlow,
    BrokeOff,
}

/// A body that says that it is longer than `limit` bytes is refused without being read.
pub async fn read(body: Body, limit: usize, timeout: Duration) -> Result<Vec<u8>, BodyError> {
    if body.size_hint().lower() > limit as u64 {
        return Err(BodyError::TooLarge);
    }
    let read = async {
        let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
        while let Some(chunk) = chunks.next().await {
            bytes.extend_from_slice(&chunk.map_err(|_| BodyError::BrokeOff)?);
            if bytes.len() > limit {
                return Err(BodyError::TooLarge);
            }
        }
        Ok(bytes)
    };
    tokio::time::timeout(timeout, read).await.unwrap_or(Err(BodyError::TooSlow))
}

/// The origin as the client names it. It is fit only for that client's own answer.
pub fn origin(headers: &HeaderMap) -> String {
    let host = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let is_secure = headers.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    format!("http{}://{}", if is_secure { "s" } else { "" }, host.as_ref().map_or("localhost", Authority::as_str))
}
