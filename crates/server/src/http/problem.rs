//! Refusals at the level of HTTP, as `application/problem+json`.

use axum::{
    http::{
        HeaderValue, StatusCode,
        header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE},
    },
    response::{IntoResponse, Response},
};
use orgs_admission::RETRY_AFTER_SECONDS;
use orgs_core::{Error, OrgId, report};
use orgs_guard::IdentityError;
use serde::Serialize;

pub(super) const JSON: &str = "application/json";

#[derive(Debug, Serialize)]
pub(super) struct Problem {
    #[serde(skip)]
    status: StatusCode,
    pub(super) detail: String,
    #[serde(flatten)]
    pub(super) extensions: Extensions,
}

/// The fields that a GraphQL error has in its `extensions`.
#[derive(Debug, Default, Serialize)]
pub(super) struct Extensions {
    pub(super) code: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Box<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<u64>,
    #[serde(rename = "retryAfter", skip_serializing_if = "Option::is_none")]
    retry_after: Option<u16>,
    #[serde(rename = "organizationIds", skip_serializing_if = "Option::is_none")]
    organization_ids: Option<Box<[String]>>,
}

impl Problem {
    pub(super) fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        report::code(code);
        Self { status, detail: detail.into(), extensions: Extensions { code, ..Default::default() } }
    }

    pub(super) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub(super) fn with_reason(mut self, reason: String) -> Self {
        self.extensions.reason = Some(reason.into());
        self
    }

    pub(super) fn with_organizations(mut self, ids: &[OrgId]) -> Self {
        self.extensions.organization_ids = Some(ids.iter().map(OrgId::to_string).collect());
        self
    }

    /// Builds a response with this problem's status and headers, and the given body.
    pub(super) fn respond(&self, content_type: &'static str, body: &impl Serialize) -> Response {
        let mut response = json(self.status, content_type, body);
        let advice = match self.status {
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer")),
            _ => None,
        };
        response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

pub(super) fn json(status: StatusCode, content_type: &'static str, body: &impl Serialize) -> Response {
    let mut bytes = Vec::with_capacity(1024);
    match serde_json::to_writer(&mut bytes, body) {
        Ok(()) => (status, [(CONTENT_TYPE, HeaderValue::from_static(content_type))], bytes).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        #[derive(Serialize)]
        struct Body<'a> {
            title: Option<&'static str>,
            status: u16,
            #[serde(flatten)]
            problem: &'a Problem,
        }
        self.respond(
            "application/problem+json",
            &Body { title: self.status.canonical_reason(), status: self.status.as_u16(), problem: &self },
        )
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let reason = error.reason().map(|reason| reason.to_string().into());
        let mut extensions = Extensions { code: error.code(), reason, ..Default::default() };
        let status = match &error {
            Error::Unauthenticated => StatusCode::UNAUTHORIZED,
            Error::Forbidden { .. } => StatusCode::FORBIDDEN,
            Error::NotFound(_) | Error::NotConfigured(_) | Error::SwitchedOff(_) => StatusCode::NOT_FOUND,
            Error::Conflict { .. } => StatusCode::CONFLICT,
            Error::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Error::Overloaded(_) => {
                extensions.retry_after = Some(RETRY_AFTER_SECONDS);
                StatusCode::SERVICE_UNAVAILABLE
            }
            Error::BadInput { field, .. } => {
                extensions.field = Some(field);
                StatusCode::BAD_REQUEST
            }
            Error::LimitExceeded { limit, .. } => {
                extensions.limit = Some(*limit);
                StatusCode::BAD_REQUEST
            }
            Error::Internal(cause) => {
                tracing::error!(cause, "a request failed");
                StatusCode::INTERNAL_SERVER_ERROR
            }
        };
        Self { status, detail: report::error(&error), extensions }
    }
}

impl From<IdentityError> for Problem {
    fn from(error: IdentityError) -> Self {
        let field = if let IdentityError::Repeated(name) = error { name } else { "x-user-id" };
        Error::bad_input(field, error.to_string()).into()
    }
}
