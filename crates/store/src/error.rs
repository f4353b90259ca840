//! The store's errors. They distinguish a database that is unreachable or overloaded from a call that is itself wrong.

use mongodb::error::{self, ErrorKind, WriteFailure};

use crate::diagnosis::describe;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// Trying again may help. A write may or may not have been made.
    #[error("MongoDB is unavailable")]
    Unavailable,
    /// A bug, or a stored document that does not have the expected shape.
    #[error("{0}")]
    Internal(String),
}

pub(crate) const UNAUTHORIZED: i32 = 13;
pub(crate) const DUPLICATE_KEY: i32 = 11000;
pub(crate) const INTERRUPTED: i32 = 11601;

/// The server's codes for time-outs, shutdowns, elections, and killed or lost cursors and transactions.
const PASSING: &[i32] = &[
    6, 7, 24, 43, 46, 50, 64, 83, 89, 90, 91, 112, 133, 134, 175, 187, 189, 202, 237, 251, 262, 290, 9001, 10107,
    11600, 11601, 11602, 13435, 13436,
];
/// The server's codes for too many sessions, a full cache, full queues and rate limits.
const OVERLOADED: &[i32] = &[261, 365, 433, 449, 450, 462];

/// The server's codes for a chunk or a collection that has just moved, or is moving.
const MOVED: &[i32] = &[63, 117, 150, 239, 246, 249, 272, 13388];

pub(crate) fn code_of(error: &error::Error) -> Option<i32> {
    match &*error.kind {
        ErrorKind::Command(failure) => Some(failure.code),
        ErrorKind::Write(WriteFailure::WriteError(failure)) => Some(failure.code),
        _ => None,
    }
}

fn has_code_in(codes: &[i32], error: &error::Error) -> bool {
    code_of(error).is_some_and(|code| codes.contains(&code))
}

pub(crate) fn has_moved(error: &error::Error) -> bool {
    has_code_in(MOVED, error)
}

pub(crate) fn is_overload(error: &error::Error) -> bool {
    has_code_in(OVERLOADED, error) || error.contains_label(error::SYSTEM_OVERLOADED_ERROR)
}

impl Error {
    pub(crate) fn internal(cause: impl std::fmt::Display) -> Self {
        Self::Internal(cause.to_string())
    }
}

impl From<bson::error::Error> for Error {
    fn from(error: bson::error::Error) -> Self {
        Self::internal(error)
    }
}

impl From<error::Error> for Error {
    fn from(error: error::Error) -> Self {
        let is_cut_off = matches!(
            &*error.kind,
            ErrorKind::Io(_)
                | ErrorKind::ServerSelection { .. }
                | ErrorKind::ConnectionPoolCleared { .. }
                | ErrorKind::DnsResolve { .. }
                | ErrorKind::Write(WriteFailure::WriteConcernError(_))
        );
        // Every label says that trying again may help.
        let is_passing = has_code_in(PASSING, &error) || is_overload(&error) || has_moved(&error);
        if is_cut_off || is_passing || !error.labels().is_empty() {
            tracing::warn!(cause = describe(&error), "MongoDB is unavailable");
            return Self::Unavailable;
        }
        Self::internal(error.kind)
    }
}
