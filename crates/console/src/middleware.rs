//! What every request goes through: the cross-site check, the limits, the error page and the security headers.

use std::{sync::Arc, time::Duration};

use askama::Template;
use axum::{
    body::Body,
    extract::{FromRequestParts, MatchedPath, RawPathParams, Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    middleware::Next,
    response::{Html, IntoResponse, Redirect, Response},
};
use orgs_core::{Caller, Error, REQUEST_DEADLINE, TIMED_OUT, report};
use orgs_http_body::{BodyError, make_room_to_parse};
use tokio::time::{Instant, timeout_at};

use crate::{
    Console, dev,
    failure::{Failure, FailurePage},
    form::Form,
    pages,
    request::ConsoleRequest,
    view::Layout,
};

const MAX_FORM: usize = 512 * 1024;

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    // No path, and so no token, is ever a referrer. `no-referrer` would also blank the `Origin` of our own posts.
    ("referrer-policy", "strict-origin"),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
];

pub(crate) async fn around_page(State(console): State<Arc<Console>>, incoming: Request, next: Next) -> Response {
    let deadline = Instant::now() + REQUEST_DEADLINE;
    let (mut head, body) = incoming.into_parts();
    let mut caller = head.extensions.remove::<Caller>().unwrap_or_default();
    let mut has_session = false;
    if caller.user.is_none() {
        let session = console.sign_in.as_ref().and_then(|sign_in| sign_in.caller(&head.headers, console.orgs.now()));
        let picked = console.dev.as_ref().filter(|dev| dev.has_picker).and_then(|_| dev::picked_caller(&head.headers));
        has_session = session.is_some();
        caller = session.or(picked).unwrap_or(caller);
    }
    let params = RawPathParams::from_request_parts(&mut head, &()).await;
    let request = ConsoleRequest {
        orgs: console.orgs.clone(),
        dev: console.dev.clone(),
        sign_in: console.sign_in.clone(),
        caller,
        has_session,
        origin: console.public_origin.clone().unwrap_or_else(|| orgs_http_body::origin(&head.headers)),
        path: head.uri.path().to_owned(),
        params: params.iter().flatten().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        query: Form::parse(head.uri.query().unwrap_or_default().as_bytes()),
        refused_query: None,
        form: Form::default(),
    };
    let request_id = text(&head.headers, "x-request-id").unwrap_or_default().to_owned();
    let is_post = !matches!(head.method, Method::GET | Method::HEAD);
    // Someone whose session ends while they work is told so. A form or a script could not follow to the provider anyway.
    let is_arriving = !is_post && text(&head.headers, "sec-fetch-site") != Some("same-origin");

    let answer = async {
        let mut form = Form::default();
        if is_post {
            check_site(&head.headers)?;
            form = read_form(body, console.body_timeout).await?;
        } else {
            report::only_reads();
        }
        let route = head.extensions.get::<MatchedPath>().map_or("", MatchedPath::as_str);
        let extra = if pages::waits_for_endpoint(route, &form) { console.webhook_timeout } else { Duration::ZERO };
        head.extensions.insert(ConsoleRequest { form, ..request.clone() });
        let page = next.run(Request::from_parts(head, Body::empty()));
        let page = async { if is_post { console.orgs.settled(page).await } else { Ok(page.await) } };
        Ok::<_, Failure>(timeout_at(deadline + extra, page).await.map_err(|_| TIMED_OUT)??)
    };
    let mut response = answer.await.into_response();
    if let Some(failure) = response.extensions_mut().remove::<Failure>() {
        response = match request.sign_in_url().filter(|_| is_arriving && failure.status == StatusCode::UNAUTHORIZED) {
            Some(url) => Redirect::to(&url).into_response(),
            None => failure_page(&request, &failure, &request_id, deadline).await,
        };
    }
    if response.status() == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
    }
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Refuses a post from another site. Every browser sends `Sec-Fetch-Site` or `Origin` with a post, so a request with neither
/// cannot be a cross-site forgery.
fn check_site(headers: &HeaderMap) -> Result<(), Failure> {
    let is_ours = match (text(headers, "sec-fetch-site"), text(headers, "origin")) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => (origin.split_once("://").zip(text(headers, header::HOST.as_str())))
            .is_some_and(|((_, from), host)| from.eq_ignore_ascii_case(host)),
        (None, None) => true,
    };
    let message = "This form was sent from another site, so nothing was done. Open the console and try there.";
    is_ours.then_some(()).ok_or_else(|| Failure::new(StatusCode::FORBIDDEN, message))
}

async fn read_form(body: Body, timeout: Duration) -> Result<Form, Failure> {
    let unfinished = |status| Failure::new(status, "The form did not arrive whole. Go back, and send it again.");
    match orgs_http_body::read(body, MAX_FORM, timeout).await {
        Ok(bytes) => {
            let fields = bytes.split(|&byte| byte == b'&').count();
            make_room_to_parse(bytes.len(), fields).await.map_err(Error::overloaded)?;
            Ok(Form::parse(&bytes))
        }
        Err(BodyError::NoRoom(full)) => Err(Error::overloaded(full).into()),
        Err(BodyError::TooLarge) => {
            let message = format!("A form can hold {} KiB. Go back, and send less at a time.", MAX_FORM / 1024);
            Err(Failure::new(StatusCode::PAYLOAD_TOO_LARGE, message))
        }
        Err(BodyError::BrokeOff) => Err(unfinished(StatusCode::BAD_REQUEST)),
        Err(BodyError::TooSlow) => Err(unfinished(StatusCode::REQUEST_TIMEOUT)),
    }
}

async fn failure_page(request: &ConsoleRequest, failure: &Failure, request_id: &str, deadline: Instant) -> Response {
    // The switcher needs the database, which may be the very thing that failed.
    let whole = match failure.status.is_server_error() {
        true => None,
        false => timeout_at(deadline, request.layout(failure.title())).await.ok().and_then(Result::ok),
    };
    let layout = whole.unwrap_or_else(|| Layout::bare(request, failure.title()));
    match (FailurePage { layout, failure, request_id }).render() {
        Ok(html) => (failure.status, Html(html)).into_response(),
        Err(_) => (failure.status, failure.message.clone()).into_response(),
    }
}
