//! Errors in SCIM's format. No message quotes the request, because requests are full of people's names and the latest
//! refusal is stored and shown in the console.

use axum::{
    http::{
        HeaderValue, StatusCode,
        header::{RETRY_AFTER, WWW_AUTHENTICATE},
    },
    response::{IntoResponse, Response},
};
use orgs_core::{Error, Reason, report};
use serde_json::json;

use crate::resource::respond;

/// The `scimType` values for a bad request. Each is carried as the `field` of an [`Error::BadInput`], so that it can
/// pass through the core crate.
pub(crate) const INVALID_FILTER: &str = "invalidFilter";
pub(crate) const INVALID_PATH: &str = "invalidPath";
pub(crate) const INVALID_SYNTAX: &str = "invalidSyntax";
pub(crate) const INVALID_VALUE: &str = "invalidValue";
pub(crate) const MUTABILITY: &str = "mutability";
pub(crate) const NO_TARGET: &str = "noTarget";

#[derive(Debug)]
pub struct ScimError {
    pub(crate) status: StatusCode,
    scim_type: Option<&'static str>,
    pub(crate) detail: String,
}

impl ScimError {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, scim_type: None, detail: detail.into() }
    }
}

impl From<Error> for ScimError {
    fn from(error: Error) -> Self {
        let message = report::error(&error);
        let (status, scim_type) = match &error {
            Error::Unauthenticated => {
                let detail = "Send the directory's token as `authorization: Bearer …`. An owner can make a new one.";
                return Self::new(StatusCode::UNAUTHORIZED, detail);
            }
            Error::BadInput {
                field: kind @ (INVALID_FILTER | INVALID_PATH | INVALID_SYNTAX | MUTABILITY | NO_TARGET),
                ..
            } => (StatusCode::BAD_REQUEST, Some(*kind)),
            Error::BadInput { .. } => (StatusCode::BAD_REQUEST, Some(INVALID_VALUE)),
            Error::Conflict { reason, .. } => {
                (StatusCode::CONFLICT, (*reason == Reason::NameTaken).then_some("uniqueness"))
            }
            Error::Forbidden { .. } | Error::LimitExceeded { .. } => (StatusCode::FORBIDDEN, None),
            Error::NotFound(_) | Error::NotConfigured(_) | Error::SwitchedOff(_) => (StatusCode::NOT_FOUND, None),
            Error::Unavailable(_) | Error::Overloaded(_) => (StatusCode::SERVICE_UNAVAILABLE, None),
            Error::Internal(cause) => {
                tracing::error!(cause, "a request failed");
                (StatusCode::INTERNAL_SERVER_ERROR, None)
            }
        };
        Self { status, scim_type, detail: error.hint().unwrap_or(message) }
    }
}

impl IntoResponse for ScimError {
    fn into_response(self) -> Response {
        let body = json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:Error"],
            "status": self.status.as_str(),
            "scimType": self.scim_type,
            "detail": self.detail,
        });
        let advice = match self.status {
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer")),
            _ => None,
        };
        let mut response = respond(self.status, body);
        response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}
