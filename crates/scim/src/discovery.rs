//! SCIM's discovery endpoints: `/ServiceProviderConfig`, `/ResourceTypes` and `/Schemas`.

use axum::{http::StatusCode, response::Response};
use orgs_core::Error;
use serde_json::{Value, json};

use crate::{
    ScimError,
    filter::NAME_PARTS,
    request::ScimRequest,
    resource::{Kind, list, respond},
    search::MAX_COUNT,
};

pub(crate) fn configuration(request: &ScimRequest<'_>) -> Response {
    let body = json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ServiceProviderConfig"],
        "patch": { "supported": true },
        "filter": { "supported": true, "maxResults": MAX_COUNT },
        "bulk": { "supported": false, "maxOperations": 0, "maxPayloadSize": 0 },
        "changePassword": { "supported": false },
        "sort": { "supported": false },
        "etag": { "supported": false },
        "authenticationSchemes": [{
            "type": "oauthbearertoken",
            "name": "Bearer token",
            "description": "The token that an owner gets on connecting the directory.",
        }],
        "meta": { "resourceType": "ServiceProviderConfig", "location": format!("{}/ServiceProviderConfig", request.base) },
    });
    respond(StatusCode::OK, body)
}

pub(crate) fn resource_types(request: &ScimRequest<'_>, name: &[&str]) -> Result<Response, ScimError> {
    let describe = |kind: Kind| {
        json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:ResourceType"],
            "id": kind.name(),
            "name": kind.name(),
            "endpoint": format!("/{}s", kind.name()),
            "schema": kind.schema(),
            "meta": { "resourceType": "ResourceType", "location": format!("{}/ResourceTypes/{}", request.base, kind.name()) },
        })
    };
    one_or_all(name, Kind::name, describe)
}

pub(crate) fn schemas(request: &ScimRequest<'_>, name: &[&str]) -> Result<Response, ScimError> {
    let describe = |kind: Kind| {
        json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Schema"],
            "id": kind.schema(),
            "name": kind.name(),
            "attributes": attributes(kind),
            "meta": { "resourceType": "Schema", "location": format!("{}/Schemas/{}", request.base, kind.schema()) },
        })
    };
    one_or_all(name, Kind::schema, describe)
}

fn one_or_all(
    name: &[&str],
    id: fn(Kind) -> &'static str,
    describe: impl Fn(Kind) -> Value,
) -> Result<Response, ScimError> {
    if name.is_empty() {
        return Ok(list(Kind::ALL.map(describe).into(), Kind::ALL.len() as u64, 1));
    }
    let name = name.join("/").replace("%3A", ":").replace("%3a", ":");
    let kind = Kind::ALL.into_iter().find(|&kind| id(kind).eq_ignore_ascii_case(&name));
    Ok(respond(StatusCode::OK, describe(kind.ok_or(Error::NotFound("resource"))?)))
}

fn attributes(kind: Kind) -> Vec<Value> {
    let text = |name| attribute(name, json!({}));
    let unique = |name| attribute(name, json!({ "required": true, "uniqueness": "server" }));
    let flag = |name| attribute(name, json!({ "type": "boolean" }));
    let link = |to: Kind, mutability: &str, third: Value| {
        let id = attribute("value", json!({ "caseExact": true, "mutability": mutability }));
        let url =
            attribute("$ref", json!({ "type": "reference", "referenceTypes": [to.name()], "mutability": mutability }));
        [id, url, third]
    };
    match kind {
        Kind::User => {
            let email = [
                text("value"),
                attribute("type", json!({ "canonicalValues": ["work", "home", "other"] })),
                flag("primary"),
            ];
            let group = link(Kind::Group, "readOnly", attribute("display", json!({ "mutability": "readOnly" })));
            vec![
                unique("userName"),
                attribute("name", json!({ "type": "complex", "subAttributes": NAME_PARTS.map(text) })),
                text("displayName"),
                flag("active"),
                attribute("emails", json!({ "type": "complex", "multiValued": true, "subAttributes": email })),
                attribute(
                    "groups",
                    json!({ "type": "complex", "multiValued": true, "mutability": "readOnly", "subAttributes": group }),
                ),
            ]
        }
        Kind::Group => {
            let only_users = attribute("type", json!({ "canonicalValues": ["User"], "mutability": "immutable" }));
            let member = link(Kind::User, "immutable", only_users);
            vec![
                unique("displayName"),
                attribute("members", json!({ "type": "complex", "multiValued": true, "subAttributes": member })),
            ]
        }
    }
}

/// Builds an attribute's definition for `/Schemas`. The default is an optional, single-valued string, and `unusual`
/// overrides any of its properties.
fn attribute(name: &str, mut unusual: Value) -> Value {
    let mut attribute = json!({
        "name": name,
        "type": "string",
        "multiValued": false,
        "required": false,
        "caseExact": false,
        "mutability": "readWrite",
        "returned": "default",
        "uniqueness": "none",
    });
    if let (Some(all), Some(unusual)) = (attribute.as_object_mut(), unusual.as_object_mut()) {
        all.append(unusual);
    }
    attribute
}
