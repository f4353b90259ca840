//! Tells a database that is away from one that was asked something wrong.

use mongodb::error::{self, ErrorKind, WriteFailure};

use crate::Error;

pub(crate) const DATABASE: &str = "The database";
pub(super) const DUPLICATE_KEY: i32 = 11000;

/// The server's codes for time-outs, shutdowns, elections and lost transactions.
const PASSING: [i32; 20] =
    [6, 7, 24, 46, 50, 64, 89, 91, 112, 133, 134, 189, 251, 262, 9001, 10107, 11600, 11602, 13435, 13436];

pub(super) fn is_duplicate_key(error: &error::Error) -> bool {
    match &*error.kind {
        ErrorKind::Command(failure) => failure.code == DUPLICATE_KEY,
        ErrorKind::Write(WriteFailure::WriteError(failure)) => failure.code == DUPLICATE_KEY,
        ErrorKind::InsertMany(failure) => failure.write_errors.iter().flatten().any(|e| e.code == DUPLICATE_KEY),
        _ => false,
    }
}

impl From<error::Error> for Error {
    fn from(error: error::Error) -> Self {
        let passing = match &*error.kind {
            ErrorKind::Io(_)
            | ErrorKind::ServerSelection { .. }
            | ErrorKind::ConnectionPoolCleared { .. }
            | ErrorKind::DnsResolve { .. }
            | ErrorKind::Write(WriteFailure::WriteConcernError(_)) => true,
            ErrorKind::Command(failure) => PASSING.contains(&failure.code),
            _ => !error.labels().is_empty(),
        };
        if passing {
            tracing::warn!(cause = %error.kind, "MongoDB is unavailable");
            return Self::Unavailable(DATABASE);
        }
        Self::internal(error.kind)
    }
}
