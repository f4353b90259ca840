//! A request's tracing span. When traces are exported, it is a server span with OpenTelemetry's HTTP and GraphQL attributes,
//! except those that can hold a token: the query string, the GraphQL document, and a path with parameters.

use std::collections::HashMap;

use axum::{
    extract::Request,
    http::{
        HeaderMap, Method, StatusCode, Version,
        header::{HOST, USER_AGENT},
        uri::Authority,
    },
};
use opentelemetry::{
    propagation::TextMapPropagator,
    trace::{Status, TraceContextExt},
};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use orgs_graphql::Prepared;
use tracing::{Span, error_span, field};
use tracing_opentelemetry::OpenTelemetrySpanExt;

use super::observe::{UNKNOWN_ROUTE, request_id};

const KNOWN_METHODS: [Method; 7] =
    [Method::GET, Method::POST, Method::PUT, Method::DELETE, Method::HEAD, Method::OPTIONS, Method::PATCH];

/// Creates a request's span. It has the level ERROR, so that log lines carry the request id whatever the log level is.
pub(super) fn begin(request: &Request, route: &str, is_exported: bool) -> Span {
    let request_id = request_id(request.headers());
    let span = if is_exported {
        let method = KNOWN_METHODS.contains(request.method()).then(|| request.method().as_str());
        let (verb, matched) = (method.unwrap_or("HTTP"), Some(route).filter(|&route| route != UNKNOWN_ROUTE));
        let name = matched.map_or_else(|| verb.to_owned(), |route| format!("{verb} {route}"));
        let span =
            error_span!("request", request_id, route, trace_id = field::Empty, otel.name = name, otel.kind = "server");
        span.set_attribute("http.request.method", method.unwrap_or("_OTHER").to_owned());
        describe_request(&span, request, matched);
        span
    } else {
        error_span!("request", request_id, route, trace_id = field::Empty)
    };
    continue_trace(&span, request.headers());
    span
}

fn describe_request(span: &Span, request: &Request, route: Option<&str>) {
    span.set_attribute("url.scheme", "http");
    span.set_attribute("network.protocol.version", if request.version() == Version::HTTP_10 { "1.0" } else { "1.1" });
    if let Some(route) = route {
        span.set_attribute("http.route", route.to_owned());
        span.set_attribute("url.path", route.to_owned());
    }
    let header = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
    if let Some(host) = header(HOST).and_then(|host| host.parse::<Authority>().ok()) {
        span.set_attribute("server.address", host.host().to_owned());
        span.set_attribute("server.port", i64::from(host.port_u16().unwrap_or(80)));
    }
    if let Some(agent) = header(USER_AGENT) {
        span.set_attribute("user_agent.original", format!("{agent:.256}"));
    }
}

pub(super) fn describe_operation(operation: &Prepared) {
    let span = Span::current();
    span.set_attribute("graphql.operation.type", if operation.is_mutation { "mutation" } else { "query" });
    if let Some(name) = &operation.operation_name {
        span.set_attribute("graphql.operation.name", format!("{:.256}", name.as_str()));
    }
}

pub(super) fn describe_answer(span: &Span, status: StatusCode) {
    span.set_attribute("http.response.status_code", i64::from(status.as_u16()));
    if status.is_server_error() {
        span.set_attribute("error.type", status.as_str().to_owned());
        span.set_status(Status::error(""));
    }
}

/// Makes the span a child of the caller's trace, if the request has valid W3C trace context headers.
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
