//! SCIM 2.0 (RFC 7643 and 7644), by which a company's directory keeps an organization's members up to date.
//!
//! A request is authenticated by its token, parsed into a `request::ScimRequest`, and routed to `users`, `groups` or
//! `discovery`. Those modules only translate between SCIM and the core crate, which holds the rules.

mod discovery;
mod error;
mod filter;
mod groups;
mod patch;
mod request;
mod resource;
mod search;
mod users;

use std::{sync::Arc, time::Duration};

use axum::{
    body::Body,
    extract::Request,
    http::{Method, StatusCode, header::AUTHORIZATION, request::Parts},
    response::{IntoResponse, Response},
};
use orgs_core::{
    Error, KeyedSemaphore, OrgId, Orgs, REQUEST_DEADLINE, TIMED_OUT, boxed,
    directory::{DirectoryAccess, Refusal},
    report,
};
use tokio::time::{Instant, timeout_at};

pub use error::ScimError;

use crate::request::ScimRequest;

/// The path under which the SCIM API is served.
pub const ROOT: &str = "/scim/v2";
/// How many requests from one directory are served at once. Further requests wait, so that one directory cannot fill
/// the memory with request bodies.
const AT_ONCE: usize = 4;

pub struct Scim {
    orgs: Arc<Orgs>,
    /// The origin that is used in resources' URLs. If it is not set, the origin comes from the request's `host` header.
    public_origin: Option<String>,
    body_timeout: Duration,
    turns: KeyedSemaphore<OrgId>,
}

impl Scim {
    pub fn new(orgs: Arc<Orgs>, public_origin: Option<String>, body_timeout: Duration) -> Self {
        Self { orgs, public_origin, body_timeout, turns: KeyedSemaphore::new(AT_ONCE) }
    }

    /// Answers a request for any path under [`ROOT`].
    #[boxed]
    pub async fn answer(&self, request: Request) -> Response {
        let (deadline, (head, body)) = (Instant::now() + REQUEST_DEADLINE, request.into_parts());
        if head.method == Method::GET || request::segments(&head).last() == Some(".search") {
            report::only_reads();
        }
        let answer = async {
            let access = self.orgs.directory_access(bearer(&head).ok_or(Error::Unauthenticated)?).await?;
            let outcome = self.serve(&access, &head, body).await;
            self.note(&access, &head, outcome.as_ref().err()).await;
            outcome
        };
        timeout_at(deadline, answer).await.unwrap_or_else(|_| Err(TIMED_OUT.into())).into_response()
    }

    async fn serve(&self, access: &DirectoryAccess, head: &Parts, body: Body) -> Result<Response, ScimError> {
        let _turn = self.turns.acquire(access.scope().org()).await;
        let request = ScimRequest::read(self, access, head, body).await?;
        match head.method {
            Method::GET => route(&request).await,
            _ => self.orgs.settled(route(&request)).await?,
        }
    }

    /// Records a request, and any refusal, for the console. A GET that ends in 404 does not count as a refusal, because
    /// directories often look up resources that they have deleted.
    async fn note(&self, access: &DirectoryAccess, head: &Parts, error: Option<&ScimError>) {
        let is_miss = |error: &ScimError| head.method == Method::GET && error.status == StatusCode::NOT_FOUND;
        let refusal = error.filter(|error| error.status.is_client_error() && !is_miss(error)).map(|error| {
            let known = ["Users", "Groups"].into_iter().find(|name| request::segments(head).next() == Some(name));
            let request = format!("{:.7} /{}", head.method.as_str(), known.unwrap_or("…"));
            Refusal { at: self.orgs.now(), request, cause: error.detail.clone() }
        });
        if let Err(error) = self.orgs.note_directory_request(access, refusal).await {
            tracing::warn!(cause = error.detail(), "cannot note a directory's request");
        }
    }
}

fn bearer(head: &Parts) -> Option<&str> {
    let mut values = head.headers.get_all(AUTHORIZATION).iter();
    let (scheme, token) = values.next().filter(|_| values.next().is_none())?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

#[boxed]
async fn route(request: &ScimRequest<'_>) -> Result<Response, ScimError> {
    let segments: Vec<_> = request::segments(request.head).take(3).collect();
    match (request.head.method.as_str(), &segments[..]) {
        ("GET", ["Users"]) | ("POST", ["Users", ".search"]) => search::answer(request, &[resource::Kind::User]).await,
        ("GET", ["Groups"]) | ("POST", ["Groups", ".search"]) => {
            search::answer(request, &[resource::Kind::Group]).await
        }
        ("GET", []) | ("POST", [".search"]) => search::answer(request, &resource::Kind::ALL).await,
        ("POST", ["Users"]) => users::create(request).await,
        ("GET", ["Users", id]) => users::get(request, id).await,
        ("PUT", ["Users", id]) => users::replace(request, id).await,
        ("PATCH", ["Users", id]) => users::patch(request, id).await,
        ("DELETE", ["Users", id]) => users::delete(request, id).await,
        ("POST", ["Groups"]) => groups::put(request, None).await,
        ("GET", ["Groups", id]) => groups::get(request, id).await,
        ("PUT", ["Groups", id]) => groups::put(request, Some(id)).await,
        ("PATCH", ["Groups", id]) => groups::patch(request, id).await,
        ("DELETE", ["Groups", id]) => groups::delete(request, id).await,
        ("GET", ["ServiceProviderConfig"]) => Ok(discovery::configuration(request)),
        ("GET", ["ResourceTypes", name @ ..]) => discovery::resource_types(request, name),
        ("GET", ["Schemas", name @ ..]) => discovery::schemas(request, name),
        (
            _,
            ["Users" | "Groups"]
            | ["Users" | "Groups", _]
            | ["ServiceProviderConfig" | "ResourceTypes" | "Schemas", ..],
        ) => Err(ScimError::new(StatusCode::METHOD_NOT_ALLOWED, "This resource does not take that method.")),
        (_, ["Bulk" | "Me"]) => Err(ScimError::new(StatusCode::NOT_IMPLEMENTED, "/Bulk and /Me are not offered.")),
        _ => Err(ScimError::new(StatusCode::NOT_FOUND, "There is no such route. See /ResourceTypes.")),
    }
}
