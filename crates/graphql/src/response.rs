//! The one place where errors become codes, and where internal ones are masked.

use async_graphql::{PathSegment, Pos, ServerError, Value};
use orgs_admission::RETRY_AFTER_SECONDS;
use orgs_core::{Error, Permission, report};
use serde::Serialize;

const PERSISTED_QUERY_NOT_FOUND: &str = "PERSISTED_QUERY_NOT_FOUND";

#[derive(Debug, Serialize)]
pub struct Response {
    /// The result of the operation. It is absent if the request was refused before it ran.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) errors: Vec<ClientError>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) extensions: Option<Box<Traced>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Traced {
    pub(crate) ftv1: String,
}

#[derive(Debug, Serialize)]
pub(crate) struct ClientError {
    pub(crate) message: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) locations: Vec<Pos>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) path: Vec<PathSegment>,
    extensions: Extensions,
}

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Extensions {
    code: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    permission: Option<Permission>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<String>,
    /// How many seconds to wait before a retry. Its presence also tells the client that nothing was done.
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u16>,
}

impl Response {
    pub fn refused(error: &Error, request_id: &str) -> Self {
        Self::refused_for(vec![ClientError::new(error, request_id)])
    }

    pub(crate) fn refused_for(errors: Vec<ClientError>) -> Self {
        Self { data: None, errors, extensions: None }
    }

    /// The response to a request that began to run and was given up, because it ran out of time or its response grew too
    /// large.
    pub(crate) fn abandoned(error: &Error, request_id: &str) -> Self {
        Self { data: Some(Value::Null), ..Self::refused(error, request_id) }
    }

    pub(crate) fn executed(response: async_graphql::Response, request_id: &str) -> Self {
        let errors = response.errors.into_iter().map(|error| ClientError::of_field(error, request_id));
        Self { data: Some(response.data), errors: errors.collect(), extensions: None }
    }

    /// Whether the request was refused before it ran. Asking for a persisted query's text is a normal step of that protocol,
    /// and does not count as a refusal.
    pub fn is_refusal(&self) -> bool {
        self.data.is_none() && !self.error_codes().eq([PERSISTED_QUERY_NOT_FOUND])
    }

    /// How many seconds the client should wait, if any field was turned away for overload.
    pub fn retry_after(&self) -> Option<u16> {
        self.errors.iter().find_map(|error| error.extensions.retry_after)
    }

    pub fn error_codes(&self) -> impl Iterator<Item = &'static str> {
        self.errors.iter().map(|error| error.extensions.code)
    }
}

/// Converts an error from before execution. Those errors are never internal, so they need no request id.
impl From<Error> for Response {
    fn from(error: Error) -> Self {
        Self::refused(&error, "")
    }
}

impl ClientError {
    pub(crate) fn new(error: &Error, request_id: &str) -> Self {
        let reason = error.reason().map(|reason| reason.to_string());
        let mut extensions = Extensions { code: error.code(), reason, hint: error.hint(), ..Default::default() };
        match error {
            Error::Forbidden { permission, .. } => extensions.permission = *permission,
            Error::BadInput { field, .. } => extensions.field = Some(field),
            Error::LimitExceeded { limit, .. } => extensions.limit = Some(*limit),
            Error::Overloaded(_) => extensions.retry_after = Some(RETRY_AFTER_SECONDS),
            Error::Internal(cause) => {
                tracing::error!(cause, "an operation failed");
                extensions.request_id = Some(request_id.to_owned());
            }
            _ => {}
        }
        Self { message: report::error(error), locations: Vec::new(), path: Vec::new(), extensions }
    }

    /// The error that asks for a persisted query's text. Routers and clients look for this exact message.
    pub(crate) fn persisted_query_not_found() -> Self {
        let extensions = Extensions { code: PERSISTED_QUERY_NOT_FOUND, ..Default::default() };
        Self { message: "PersistedQueryNotFound".into(), locations: Vec::new(), path: Vec::new(), extensions }
    }

    fn of_field(error: ServerError, request_id: &str) -> Self {
        let masked = match (error.source::<Error>(), &error.source) {
            (Some(ours), _) => Self::new(ours, request_id),
            // async-graphql's own errors have no source, and are all about arguments.
            (None, None) => Self::new(&Error::bad_input("variables", error.message), request_id),
            (None, Some(_)) => Self::new(&Error::Internal(error.message), request_id),
        };
        Self { locations: error.locations, path: error.path, ..masked }
    }
}
