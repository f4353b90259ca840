//! Gives each request an id and a span, and records each response in the log and the metrics.

use std::{panic::AssertUnwindSafe, sync::Arc, time::Instant};

use axum::{
    extract::{MatchedPath, Request, State},
    http::{HeaderMap, HeaderName, HeaderValue, header::CACHE_CONTROL},
    middleware::Next,
    response::{IntoResponse, Response},
};
use futures_util::FutureExt;
use orgs_core::{
    Error, OrgId,
    report::{self, Report},
};
use tracing::{Instrument, field};

use super::{App, authzen, problem::Problem, spans};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
pub(super) const UNKNOWN_ROUTE: &str = "unknown";

pub(super) fn request_id(headers: &HeaderMap) -> &str {
    headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()).unwrap_or_default()
}

pub(super) async fn observe(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let (started, id) = (Instant::now(), choose_id(request.headers()));
    let given_id = request.headers_mut().insert(REQUEST_ID, id.clone());
    // AuthZEN wants the caller's id back, even one that is not plain enough to log.
    let id = given_id.filter(|_| request.uri().path().starts_with(authzen::ROOT)).unwrap_or(id);
    // The route's pattern and never the path, which can hold a token.
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let (route, method) = (matched.as_ref().map_or(UNKNOWN_ROUTE, MatchedPath::as_str), request.method().clone());
    let span = spans::begin(&request, route, app.exports_traces);
    let claimed_org = request.headers().get("x-org-id").cloned();

    let answer = async {
        let answered = AssertUnwindSafe(next.run(request)).catch_unwind().await;
        answered.unwrap_or_else(|_| Problem::from(Error::internal("a handler panicked")).into_response())
    };
    let (mut response, Report { org, operation, service, code, failure, .. }) =
        report::gather(answer).instrument(span.clone()).await;
    let _entered = span.enter();
    let (status, time) = (response.status().as_u16(), started.elapsed());
    if app.exports_traces {
        spans::describe_answer(&span, response.status());
    }
    app.metrics.answered(route, status, time);
    let service = service.as_deref().inspect(|service| app.metrics.served(service, status));
    let org = org.or_else(|| Some(OrgId::named(claimed_org?.to_str().ok()?))).map(field::display);
    if let Some(error @ (Error::Unavailable(_) | Error::Overloaded(_))) = &failure {
        app.metrics.unavailable(error);
        tracing::warn!(operation, org, service, cause = error.detail(), "a request got UNAVAILABLE");
    }
    if status >= 400 || !matches!(route, "/healthz" | "/readyz" | "/metrics") {
        let micros = time.as_micros() as u64;
        tracing::info!(method = method.as_str(), status, micros, operation, code, org, service, "answered");
    }
    response.headers_mut().insert(REQUEST_ID, id);
    // Answers depend on who asks, and a right that was taken away must not live on in a cache.
    response.headers_mut().entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// Chooses a request's id: the caller's `x-request-id` if it is plain enough to log, and otherwise a random one.
fn choose_id(headers: &HeaderMap) -> HeaderValue {
    let is_plain = |id: &&HeaderValue| {
        (1..=128).contains(&id.len())
            && id.as_bytes().iter().all(|&c| c.is_ascii_alphanumeric() || b"-_.:".contains(&c))
    };
    let random = || format!("{:016x}", rand::random::<u64>()).try_into().unwrap_or(HeaderValue::from_static("none"));
    headers.get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(random)
}
