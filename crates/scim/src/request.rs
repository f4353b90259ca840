use axum::{
    body::Body,
    http::{StatusCode, request::Parts},
};
use orgs_core::{Error, Orgs, directory::DirectoryAccess};
use orgs_http_body::{BodyError, count_json_values, make_room_to_parse};
use serde_json::{Map, Value};

use crate::{ROOT, Scim, ScimError, error::INVALID_SYNTAX};

const MAX_BODY: usize = 8 * 1024 * 1024;
/// The most JSON values that a body may have, because a parsed value takes many times its size in memory. The limit
/// leaves room for a group of 100,000 members.
const MAX_VALUES: usize = 600_000;

pub(crate) struct ScimRequest<'a> {
    pub(crate) orgs: &'a Orgs,
    pub(crate) access: &'a DirectoryAccess,
    pub(crate) head: &'a Parts,
    /// The absolute URL of [`ROOT`].
    pub(crate) base: String,
    pub(crate) body: Map<String, Value>,
    /// The request's parameters, which come from the query string or, for a `.search`, from the body.
    parameters: Map<String, Value>,
}

impl<'a> ScimRequest<'a> {
    pub(crate) async fn read(
        scim: &'a Scim,
        access: &'a DirectoryAccess,
        head: &'a Parts,
        body: Body,
    ) -> Result<Self, ScimError> {
        let mut body = match (head.method.as_str(), segments(head).next()) {
            ("POST" | "PUT" | "PATCH", Some("Users" | "Groups" | ".search")) => read_object(scim, body).await?,
            _ => Map::new(),
        };
        let query = url::form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes());
        let parameters = match segments(head).last() {
            Some(".search") => std::mem::take(&mut body),
            _ => query.map(|(name, text)| (name.into(), text.into())).collect(),
        };
        let origin = scim.public_origin.clone().unwrap_or_else(|| orgs_http_body::origin(&head.headers));
        Ok(Self { orgs: &scim.orgs, access, head, base: format!("{origin}{ROOT}"), body, parameters })
    }

    /// Looks up a parameter. One that is null or empty counts as absent.
    pub(crate) fn parameter(&self, name: &str) -> Option<&Value> {
        member(&self.parameters, name).filter(|value| !value.is_null() && value.as_str() != Some(""))
    }
}

/// Looks up a key in a JSON object, ignoring case, as SCIM does for all names.
pub(crate) fn member<'v>(object: &'v Map<String, Value>, name: &str) -> Option<&'v Value> {
    object.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

/// Returns the segments of the request's path after [`ROOT`].
pub(crate) fn segments(head: &Parts) -> impl Iterator<Item = &str> {
    head.uri.path().strip_prefix(ROOT).unwrap_or_default().split('/').filter(|segment| !segment.is_empty())
}

/// Reads the body as a JSON object, regardless of its content type.
async fn read_object(scim: &Scim, body: Body) -> Result<Map<String, Value>, ScimError> {
    let too_large = || {
        let detail = format!("A body can hold {} MiB and {MAX_VALUES} values. Send less at a time.", MAX_BODY >> 20);
        ScimError::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    };
    let unfinished = |status| ScimError::new(status, "The body did not arrive whole. Send it again.");
    let bytes = orgs_http_body::read(body, MAX_BODY, scim.body_timeout).await.map_err(|error| match error {
        BodyError::TooLarge => too_large(),
        BodyError::BrokeOff => unfinished(StatusCode::BAD_REQUEST),
        BodyError::NoRoom(full) => Error::overloaded(full).into(),
        BodyError::TooSlow => unfinished(StatusCode::REQUEST_TIMEOUT),
    })?;
    let values = count_json_values(&bytes);
    if values > MAX_VALUES {
        return Err(too_large());
    }
    make_room_to_parse(bytes.len(), values).await.map_err(Error::overloaded)?;
    serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)).map_err(|cause| {
        let (line, column) = (cause.line(), cause.column());
        let detail = format!("The body must be a JSON object in UTF-8, and is none at line {line}, column {column}.");
        Error::bad_input(INVALID_SYNTAX, detail).into()
    })
}
