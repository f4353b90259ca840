//! The HTTP API for other services.

use std::sync::Arc;

use axum::{
    Extension,
    extract::{Path, Request, State, rejection::PathRejection},
    http::StatusCode,
    response::Response,
};
use orgs_core::{
    ErasureAnswer, Error, MaletId, OrgId, Reason,
    api_key::VerifiedKey,
    catalog::{Entries, Entry, Listing, Name},
    malet::OwnerKind,
    organization::OrganizationStatus,
    person::{ErasureStatus, UserDetails},
    webhook::PublishedEvent,
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;

use super::{
    App,
    problem::{JSON, Problem, json},
    services::ServiceName,
};
use crate::metrics::Check;

pub(super) const AUDIT: &str = "/internal/audit";
const MAX_EVENT: usize = 256 * 1024;
const MAX_ADDRESSES: usize = 64 * 1024;
/// The limit on the body of a service's audit event. It fits 8 KiB of details even if every character is written as an
/// escape.
const MAX_REPORT: usize = 64 * 1024;
const MAX_OTHER: usize = 16 * 1024;

type Segment = Result<Path<String>, PathRejection>;

/// The body of `/internal/authorize`. Unknown fields are refused: a misspelt `permission` would otherwise check only
/// membership.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Question {
    user_id: String,
    org_id: String,
    permission: Option<Name>,
    malet_id: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Registration {
    owner_type: OwnerKind,
    owner_id: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Addresses {
    emails: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Shown {
    secret: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ValidKey<'a> {
    valid: bool,
    id: String,
    organization_id: String,
    permissions: Listing<'a>,
    malet_ids: Option<&'a [MaletId]>,
}

pub(super) async fn authorize(State(app): State<Arc<App>>, request: Request) -> Result<Response, Problem> {
    let Question { user_id, org_id, permission, malet_id } = read(&app, request, MAX_OTHER).await?;
    // The reason lets a caller tell a name that this instance lacks from a body that it cannot read.
    let unknown = |error| Problem::from(error).with_reason("UNKNOWN_PERMISSION".into());
    let permission =
        permission.map(|name| app.orgs.catalog().permission("body", &name)).transpose().map_err(unknown)?;
    let verdict =
        app.orgs.authorize(&app.system, &user_id, OrgId::named(&org_id), permission, malet_id.as_deref()).await;
    app.metrics.decided(Check::Authorize, verdict.as_ref().map(|verdict| verdict.allowed));
    Ok(json(StatusCode::OK, JSON, &verdict?))
}

pub(super) async fn verify_api_key(State(app): State<Arc<App>>, request: Request) -> Result<Response, Problem> {
    // The parser's own message could quote the secret.
    let malformed = |_| Error::bad_input("body", r#"The body must be {"secret": "…"}, with no other field."#);
    let (parts, body) = request.into_parts();
    let Shown { secret } =
        serde_json::from_slice(&app.read_body(&parts.headers, body, MAX_OTHER).await?).map_err(malformed)?;
    let verified = app.orgs.verify_api_key(secret.trim()).await;
    app.metrics.decided(Check::ApiKey, verified.as_ref().map(Option::is_some));
    let Some(VerifiedKey { key, permissions, .. }) = verified? else {
        return Ok(json(StatusCode::OK, JSON, &json!({ "valid": false })));
    };
    let answer = ValidKey {
        valid: true,
        id: key.id.to_string(),
        organization_id: key.organization_id.to_string(),
        permissions: app.orgs.catalog().listing(permissions),
        malet_ids: key.malet_ids.as_deref(),
    };
    Ok(json(StatusCode::OK, JSON, &answer))
}

pub(super) async fn catalog(State(app): State<Arc<App>>) -> Response {
    let entry = |entry: &Entry| json!({ "name": entry.name, "description": entry.description });
    let (catalog, list) = (app.orgs.catalog(), |entries: &Entries| entries.iter().map(entry).collect::<Vec<_>>());
    let body = json!({
        "permissions": list(&catalog.permissions),
        "verticalRoles": list(&catalog.vertical_roles),
        "events": list(&catalog.events),
    });
    json(StatusCode::OK, JSON, &body)
}

pub(super) async fn publish(State(app): State<Arc<App>>, request: Request) -> Result<Response, Problem> {
    let event: PublishedEvent = read(&app, request, MAX_EVENT).await?;
    Ok(json(StatusCode::ACCEPTED, JSON, &app.orgs.settled(app.orgs.publish(&app.system, &event)).await??))
}

pub(super) async fn audit(
    State(app): State<Arc<App>>,
    Extension(ServiceName(service)): Extension<ServiceName>,
    request: Request,
) -> Result<Response, Problem> {
    let report = read(&app, request, MAX_REPORT).await?;
    let place = app.orgs.settled(app.orgs.record_service_event(&app.system, &service, report)).await??;
    Ok(json(StatusCode::CREATED, JSON, &json!({ "sequence": place.sequence, "hash": place.hash })))
}

pub(super) async fn register_malet(
    State(app): State<Arc<App>>,
    id: Segment,
    request: Request,
) -> Result<StatusCode, Problem> {
    let Registration { owner_type, owner_id } = read(&app, request, MAX_OTHER).await?;
    app.orgs.settled(app.orgs.register_malet(&app.system, &text("id", id)?, owner_type, &owner_id)).await??;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn unregister_malet(State(app): State<Arc<App>>, id: Segment) -> Result<StatusCode, Problem> {
    app.orgs.settled(app.orgs.unregister_malet(&app.system, &text("id", id)?)).await??;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn refresh_user(
    State(app): State<Arc<App>>,
    id: Segment,
    request: Request,
) -> Result<StatusCode, Problem> {
    let details: UserDetails = read(&app, request, MAX_OTHER).await?;
    app.orgs.settled(app.orgs.refresh_user(&app.system, &text("id", id)?, &details)).await??;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn erase_user(
    State(app): State<Arc<App>>,
    id: Segment,
    request: Request,
) -> Result<Response, Problem> {
    let emails =
        read::<Option<Addresses>>(&app, request, MAX_ADDRESSES).await?.and_then(|body| body.emails).unwrap_or_default();
    match app.orgs.settled(app.orgs.erase_user(&app.system, &text("id", id)?, &emails)).await?? {
        ErasureAnswer::Accepted => Ok(json(StatusCode::ACCEPTED, JSON, &json!({ "erasure": ErasureStatus::Running }))),
        ErasureAnswer::LastOwnerOf(orgs) => {
            let message =
                "The user is the only owner who can act in some organizations. Give each another, or delete it.";
            Err(Problem::from(Error::conflict(Reason::LastOwner, message)).with_organizations(&orgs))
        }
    }
}

pub(super) async fn erasure(State(app): State<Arc<App>>, id: Segment) -> Result<Response, Problem> {
    let status = app.orgs.settled(app.orgs.erasure_status(&app.system, &text("id", id)?)).await??;
    Ok(json(StatusCode::OK, JSON, &json!({ "erasure": status })))
}

pub(super) async fn tenant(State(app): State<Arc<App>>, host: Segment) -> Result<Response, Problem> {
    let tenant = app.orgs.tenant(&app.system, &text("host", host)?).await?.ok_or(Error::NotFound("organization"))?;
    let (status, detail) = match tenant.status {
        OrganizationStatus::Enabled | OrganizationStatus::UnderReview => {
            return Ok(json(StatusCode::OK, JSON, &tenant));
        }
        OrganizationStatus::Pending => {
            (StatusCode::FORBIDDEN, "This host's organization is PENDING, and not open yet.")
        }
        OrganizationStatus::Suspended => (StatusCode::SERVICE_UNAVAILABLE, "This host's organization is SUSPENDED."),
    };
    Err(Problem::new(status, "FORBIDDEN", detail).with_reason(format!("ORG_{}", tenant.status)))
}

async fn read<T: DeserializeOwned>(app: &App, request: Request, limit: usize) -> Result<T, Problem> {
    let malformed = |cause: serde_json::Error| {
        Error::bad_input("body", format!("The body cannot be read: {:.600}.", cause.to_string()))
    };
    let (parts, body) = request.into_parts();
    let body = app.read_body(&parts.headers, body, limit).await?;
    // No body is null, which only an optional one may be.
    Ok(serde_json::from_slice(if body.trim_ascii().is_empty() { b"null" } else { &body }).map_err(malformed)?)
}

fn text(field: &'static str, segment: Segment) -> Result<String, Error> {
    segment
        .map(|Path(text)| text)
        .map_err(|_| Error::bad_input(field, format!("{field} must be percent-encoded UTF-8.")))
}
