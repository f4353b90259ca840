//! The reason why a check was not decided or a search was not run, in a request that still gets a normal response.

use orgs_core::Error;
use serde::Serialize;

/// The error that goes into the `context` of a denial or of an empty search result.
#[derive(Debug, Serialize)]
pub(crate) struct Failure {
    error: Box<Details>,
}

#[derive(Debug, Serialize)]
struct Details {
    status: u16,
    code: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
    message: String,
}

impl Failure {
    pub(crate) fn unknown_permission(name: &str) -> Self {
        Self::bad_input(Some("UNKNOWN_PERMISSION"), format!("The catalog has no permission \"{name:.100}\"."))
    }

    /// The failure for an unknown `type`. `part` is `subject` or `resource`, and `known` lists the types that the part
    /// accepts.
    pub(crate) fn unknown_type(part: &str, name: &str, known: &str) -> Self {
        Self::bad_input(Some("UNKNOWN_TYPE"), format!("There is no {part} type \"{name:.100}\". Use {known}."))
    }

    fn bad_input(reason: Option<&'static str>, message: String) -> Self {
        Self { error: Box::new(Details { status: 400, code: "BAD_USER_INPUT", reason, message }) }
    }

    /// Whether the fault is this service's, and not the caller's.
    pub(crate) fn is_ours(&self) -> bool {
        self.error.status == 500
    }
}

/// Converts the error of a check that is malformed, or that needs a damaged document.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::BadInput { message, .. } => Self::bad_input(None, message),
            _ => Self {
                error: Box::new(Details { status: 500, code: error.code(), reason: None, message: error.to_string() }),
            },
        }
    }
}
