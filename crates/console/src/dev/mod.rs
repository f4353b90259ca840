//! What only `orgs dev` has: signing in as anyone, sample data, and endpoints for the sample's webhooks.

mod sample;

use axum::{
    Router,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use orgs_core::{Caller, Email, UserId};
use url::form_urlencoded;

pub(crate) use sample::NAME as SAMPLE_NAME;

use crate::{ROOT, failure::Failure, form::Form, request::ConsoleRequest};

/// The picker's suggestions, who are also the sample's members.
pub(crate) const HANDLES: [&str; 6] = ["ada", "ben", "cleo", "dana", "eli", "fay"];

const COOKIE: &str = "orgs_dev_user";
const INBOX: &str = "/console/dev/inbox";
const BROKEN_INBOX: &str = "/console/dev/broken-inbox";

pub(crate) fn routes() -> Router {
    // A failed post leaves its URL in the address bar.
    let home = || get(async || Redirect::to(ROOT));
    Router::new()
        .route("/console/dev/sign-in", home().post(sign_in))
        .route("/console/dev/sample", home().post(sample::create))
        .route(INBOX, post(async || "Received."))
        .route(BROKEN_INBOX, post(async || (StatusCode::SERVICE_UNAVAILABLE, "This sample endpoint is always down.")))
}

pub(crate) fn picked_caller(headers: &HeaderMap) -> Option<Caller> {
    let cookies = headers.get_all(header::COOKIE).iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    let mut picked = cookies.filter_map(|cookie| Form::parse(cookie.trim_ascii()).filled(COOKIE).map(str::to_owned));
    caller_named(&picked.next()?).ok()
}

/// A handle gets an address at example.com, so that invitations by e-mail can be tried.
fn caller_named(name: &str) -> orgs_core::Result<Caller> {
    let address = if name.contains('@') { name.to_owned() } else { format!("{name}@example.com") };
    let user = UserId::pasted("The user id", name)?.of_person("The user id")?;
    Ok(Caller { user: Some(user), email: Some(Email::vouched(&address)), ..Caller::default() })
}

/// With no user, it signs out.
async fn sign_in(request: ConsoleRequest) -> Result<Response, Failure> {
    let cookie = match request.form.filled("user") {
        Some(name) => {
            caller_named(name)?;
            format!("{COOKIE}={}", form_urlencoded::byte_serialize(name.as_bytes()).collect::<String>())
        }
        None => format!("{COOKIE}=; Max-Age=0"),
    };
    let is_ours = |path: &&str| path.starts_with("/console/") && path.bytes().all(|byte| byte.is_ascii_graphic());
    let next = request.form.filled("next").filter(is_ours).unwrap_or(ROOT);
    let cookie = format!("{cookie}; Path={ROOT}; HttpOnly; SameSite=Lax");
    Ok(([(header::SET_COOKIE, cookie)], Redirect::to(next)).into_response())
}
