use axum::{
    body::{Body, HttpBody},
    http::{HeaderMap, StatusCode},
};
use futures_util::StreamExt;
use orgs_core::Error;

use super::{App, encoding::decompress, problem::Problem};

pub(super) const MAX_BODY: usize = 2 * 1024 * 1024;

impl App {
    /// The limit holds both before and after decompression. A body that says that it is too long is refused without being read.
    pub(super) async fn read_body(&self, headers: &HeaderMap, body: Body, limit: usize) -> Result<Vec<u8>, Problem> {
        let too_large = || {
            let message = format!("The limit is {} KiB for this request's body. Send less at a time.", limit / 1024);
            Problem::from(Error::limit(limit, message)).with_status(StatusCode::PAYLOAD_TOO_LARGE)
        };
        if body.size_hint().lower() > limit as u64 {
            return Err(too_large());
        }
        let read = async {
            let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
            while let Some(chunk) = chunks.next().await {
                bytes.extend_from_slice(
                    &chunk.map_err(|_| Error::bad_input("body", "The body broke off. Send it again."))?,
                );
                if bytes.len() > limit {
                    return Err(too_large());
                }
            }
            Ok(bytes)
        };
        let too_slow = |_| {
            Problem::new(
                StatusCode::REQUEST_TIMEOUT,
                "BAD_USER_INPUT",
                "The body took too long to arrive. Send it again.",
            )
        };
        let sent = tokio::time::timeout(self.environment.patience, read).await.map_err(too_slow)??;
        Some(decompress(headers, sent, limit)?).filter(|plain| plain.len() <= limit).ok_or_else(too_large)
    }
}
