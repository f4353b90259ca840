//! Response building that users and groups share: resource metadata, attribute selection and list responses.

use axum::{
    http::{
        HeaderValue, StatusCode,
        header::{CONTENT_TYPE, LOCATION},
    },
    response::{IntoResponse, Response},
};
use orgs_core::{Error, Result, Timestamp};
use serde_json::{Value, json};

use crate::{
    error::INVALID_VALUE,
    filter::{Path, parse_path},
    request::ScimRequest,
};

const MAX_NAMED: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    User,
    Group,
}

impl Kind {
    pub(crate) const ALL: [Self; 2] = [Self::User, Self::Group];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::User => "User",
            Self::Group => "Group",
        }
    }

    pub(crate) fn schema(self) -> &'static str {
        match self {
            Self::User => "urn:ietf:params:scim:schemas:core:2.0:User",
            Self::Group => "urn:ietf:params:scim:schemas:core:2.0:Group",
        }
    }

    pub(crate) fn location(self, request: &ScimRequest<'_>, id: impl std::fmt::Display) -> String {
        format!("{}/{}s/{id}", request.base, self.name())
    }

    pub(crate) fn meta(self, location: String, created: Timestamp, modified: Timestamp) -> Value {
        let (created, modified) = (created.to_string(), modified.to_string());
        json!({ "resourceType": self.name(), "created": created, "lastModified": modified, "location": location })
    }
}

/// The attributes that a request asks for.
pub(crate) struct Selection {
    only: Vec<Path>,
    without: Vec<Path>,
}

impl Selection {
    pub(crate) fn of(request: &ScimRequest<'_>) -> Result<Self> {
        Ok(Self { only: paths(request, "attributes")?, without: paths(request, "excludedAttributes")? })
    }

    pub(crate) fn is_default(&self) -> bool {
        self.only.is_empty() && self.without.is_empty()
    }

    pub(crate) fn has(&self, attribute: &str) -> bool {
        self.has_part(attribute, None)
    }

    fn has_part(&self, attribute: &str, part: Option<&str>) -> bool {
        let is_part = |path: &Path| path.part.as_deref().zip(part).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
        let is_whole = |path: &Path| path.part.is_none();
        let mut wanted = self.only.iter().filter(|path| path.attribute.eq_ignore_ascii_case(attribute));
        let mut unwanted = self.without.iter().filter(|path| path.attribute.eq_ignore_ascii_case(attribute));
        (self.only.is_empty() || wanted.any(|path| part.is_none() || is_whole(path) || is_part(path)))
            && !unwanted.any(|path| is_whole(path) || is_part(path))
    }

    pub(crate) fn apply(&self, mut resource: Value) -> Value {
        if let Some(attributes) = resource.as_object_mut().filter(|_| !self.is_default()) {
            attributes.retain(|name, _| ["schemas", "id"].contains(&name.as_str()) || self.has(name));
            for (name, value) in attributes {
                let entries =
                    if let Value::Array(entries) = value { &mut entries[..] } else { std::slice::from_mut(value) };
                for parts in entries.iter_mut().filter_map(Value::as_object_mut) {
                    parts.retain(|part, _| self.has_part(name, Some(part)));
                }
            }
        }
        resource
    }
}

/// Parses a parameter that lists attribute paths, either as comma-separated text or as an array.
fn paths(request: &ScimRequest<'_>, name: &str) -> Result<Vec<Path>> {
    let texts: Vec<_> = match request.parameter(name) {
        Some(Value::Array(list)) => list.iter().filter_map(Value::as_str).collect(),
        text => text.and_then(Value::as_str).into_iter().flat_map(|text| text.split(',')).collect(),
    };
    if texts.len() > MAX_NAMED {
        return Err(Error::bad_input(INVALID_VALUE, format!("{name} can name {MAX_NAMED} attributes.")));
    }
    texts.into_iter().filter(|text| !text.trim().is_empty()).map(parse_path).collect()
}

pub(crate) fn respond(status: StatusCode, mut body: Value) -> Response {
    drop_unassigned(&mut body);
    (status, [(CONTENT_TYPE, "application/scim+json")], body.to_string()).into_response()
}

pub(crate) fn created(location: String, resource: Value) -> Response {
    let mut response = respond(StatusCode::CREATED, resource);
    response.headers_mut().extend(HeaderValue::try_from(location).ok().map(|location| (LOCATION, location)));
    response
}

pub(crate) fn list(resources: Vec<Value>, total: u64, start: u64) -> Response {
    let body = json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
        "totalResults": total,
        "startIndex": start,
        "itemsPerPage": resources.len(),
        "Resources": resources,
    });
    respond(StatusCode::OK, body)
}

/// Removes null attributes and empty objects from a response. An empty list is kept, because Okta reads `Resources` and
/// `members` without checking that they exist.
fn drop_unassigned(value: &mut Value) {
    match value {
        Value::Array(entries) => entries.iter_mut().for_each(drop_unassigned),
        Value::Object(members) => members.retain(|_, value| {
            drop_unassigned(value);
            !value.is_null() && !value.as_object().is_some_and(|object| object.is_empty())
        }),
        _ => {}
    }
}
