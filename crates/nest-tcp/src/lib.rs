//! A client for the TCP transport of NestJS microservices: requests that get a reply, and events that do not.

mod client;
mod codec;
mod connection;

pub use client::Client;
pub use codec::FrameCodec;

/// Why a message did not get through.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the connection failed: {0}")]
    Io(#[from] std::io::Error),
    #[error("the connection closed")]
    Closed,
    #[error("no answer came in time")]
    TimedOut,
    #[error("the peer sent a malformed frame: {0}")]
    Frame(&'static str),
    #[error("the message is not the JSON that was expected: {0}")]
    Json(#[from] serde_json::Error),
    #[error("the peer answered with an error: {0}")]
    Remote(serde_json::Value),
}
