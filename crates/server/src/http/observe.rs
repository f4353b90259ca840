//! Gives each request an id and a span, and each answer a log line and a count.

use std::{collections::HashMap, panic::AssertUnwindSafe, sync::Arc, time::Instant};

use axum::{
    extract::{MatchedPath, Request, State},
    http::{HeaderMap, HeaderName, HeaderValue, header::CACHE_CONTROL},
    middleware::Next,
    response::{IntoResponse, Response},
};
use futures_util::FutureExt;
use opentelemetry::{propagation::TextMapPropagator, trace::TraceContextExt};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use orgs_core::Error;
use tracing::{Instrument, Span, field};
use tracing_opentelemetry::OpenTelemetrySpanExt;

use super::{App, problem::Problem};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(super) fn request_id(headers: &HeaderMap) -> &str {
    headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()).unwrap_or_default()
}

pub(super) async fn observe(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    let (started, id) = (Instant::now(), choose_id(request.headers()));
    request.headers_mut().insert(REQUEST_ID, id.clone());
    // The route's pattern and never the path, which can hold a token.
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let (route, method) = (matched.as_ref().map_or("unknown", MatchedPath::as_str), request.method().clone());
    // At the highest level, so that whatever is logged has its request id.
    let span =
        tracing::error_span!("request", request_id = request_id(request.headers()), route, trace_id = field::Empty);
    continue_trace(&span, request.headers());

    let answered = AssertUnwindSafe(next.run(request)).catch_unwind().instrument(span.clone()).await;
    let _entered = span.enter();
    let mut response =
        answered.unwrap_or_else(|_| Problem::from(Error::internal("a handler panicked")).into_response());
    let (status, time) = (response.status().as_u16(), started.elapsed());
    app.metrics.answered(route, status, time);
    if status >= 400 || !matches!(route, "/healthz" | "/readyz" | "/metrics") {
        tracing::info!(method = method.as_str(), status, micros = time.as_micros() as u64, "answered");
    }
    response.headers_mut().insert(REQUEST_ID, id);
    // Answers depend on who asks, and a right that was taken away must not live on in a cache.
    response.headers_mut().entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// The caller's own id if it is plain enough to log, and otherwise a new one.
fn choose_id(headers: &HeaderMap) -> HeaderValue {
    let is_plain = |id: &&HeaderValue| {
        (1..=128).contains(&id.len())
            && id.as_bytes().iter().all(|&c| c.is_ascii_alphanumeric() || b"-_.:".contains(&c))
    };
    let random = || format!("{:016x}", rand::random::<u64>()).try_into().unwrap_or(HeaderValue::from_static("none"));
    headers.get(REQUEST_ID).filter(is_plain).cloned().unwrap_or_else(random)
}

/// W3C trace context.
fn continue_trace(span: &Span, headers: &HeaderMap) {
    if !headers.contains_key("traceparent") {
        return;
    }
    let header = |name: &str| Some((name.to_owned(), headers.get(name)?.to_str().ok()?.to_owned()));
    let carrier: HashMap<_, _> = ["traceparent", "tracestate"].into_iter().filter_map(header).collect();
    let parent = TraceContextPropagator::new().extract(&carrier);
    if parent.span().span_context().is_valid() {
        span.record("trace_id", field::display(parent.span().span_context().trace_id()));
        // This fails only when no traces are exported.
        let _ = span.set_parent(parent);
    }
}
