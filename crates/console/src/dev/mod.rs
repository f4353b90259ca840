//! What only `orgs dev` has: signing in as anyone, a mailbox, sample data, and endpoints for the sample's webhooks.

mod mailbox;
mod sample;

use axum::{
    Router,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use orgs_core::{Caller, Email, UserId, person::vouched_name};

pub(crate) use sample::NAME as SAMPLE_NAME;

use crate::{DevMode, ROOT, failure::Failure, form::Form, request::ConsoleRequest};

/// A made-up person, with an id in the style of a real identity provider.
pub(crate) struct Person {
    pub(crate) id: &'static str,
    pub(crate) name: &'static str,
    email: &'static str,
}

/// The people whom the "sign in as" picker suggests. They are also the sample organization's members.
pub(crate) const PEOPLE: [Person; 6] = [
    Person { id: "auth0|65f04c1b9e2d7a0013c4f8a1", name: "Ada Okafor", email: "ada@example.com" },
    Person { id: "google-oauth2|108234567890123456789", name: "Ben Lindqvist", email: "ben@example.com" },
    Person { id: "auth0|6601aa73c05be4002f91d3c7", name: "Cléo Marchand", email: "cleo@example.com" },
    Person { id: "7c9e6679-7425-40de-944b-e07fc1f90ae7", name: "Dana O’Neill", email: "dana@example.com" },
    Person { id: "00u8k2mq4xTzR1b9d5d7", name: "Eli Navarro", email: "eli@example.com" },
    Person { id: "auth0|6612f0d84a7c39001be05d22", name: "Fay Tanaka", email: "fay@example.com" },
];

/// The user id that signs in as platform staff through the picker.
pub(crate) const STAFF: &str = "platform-staff";

const COOKIE: &str = "orgs_dev_user";
const INBOX: &str = "/console/dev/inbox";
const BROKEN_INBOX: &str = "/console/dev/broken-inbox";

pub(crate) fn routes(dev: &DevMode) -> Router {
    // A failed post leaves its URL in the address bar.
    let home = || get(async || Redirect::to(ROOT));
    let picker = Router::new().route("/console/dev/sign-in", home().post(sign_in));
    (if dev.has_picker { picker } else { Router::new() })
        .route("/console/dev/mail", get(mailbox::show))
        .route("/console/dev/sample", home().post(sample::create))
        .route(INBOX, post(async || "Received."))
        .route(BROKEN_INBOX, post(async || (StatusCode::SERVICE_UNAVAILABLE, "This sample endpoint is always down.")))
}

pub(crate) fn picked_caller(headers: &HeaderMap) -> Option<Caller> {
    let cookies = headers.get_all(header::COOKIE).iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
    let mut picked =
        cookies.map(|cookie| Form::parse(cookie.trim_ascii())).filter(|cookie| cookie.filled(COOKIE).is_some());
    picked.next().and_then(|cookie| caller_named(cookie.get(COOKIE), cookie.filled("name")).ok())
}

/// The caller for a picked user id. An id that is not in `PEOPLE` gets an address at example.com unless it is an address
/// itself, so that invitations by e-mail can be tried.
fn caller_named(id: &str, name: Option<&str>) -> orgs_core::Result<Caller> {
    let user = UserId::pasted("The user id", id)?.of_person("The user id")?;
    let known = PEOPLE.iter().find(|person| person.id == user.as_str());
    let other = if id.contains('@') { user.to_string() } else { format!("{user}@example.com") };
    let email = Email::vouched(known.map_or(&other, |person| person.email));
    let name = name.or(known.map(|person| person.name)).and_then(vouched_name);
    Ok(Caller { privileged: user.as_str() == STAFF, user: Some(user), email: Some(email), name, ..Caller::default() })
}

/// Signs in as the user in the form, or signs out if the form names none.
async fn sign_in(request: ConsoleRequest) -> Result<Response, Failure> {
    let form = &request.form;
    let cookie = match form.filled("user") {
        Some(id) => {
            Form::default().with(COOKIE, [id]).with("name", caller_named(id, form.filled("name"))?.name).encoded()
        }
        None => format!("{COOKIE}=; Max-Age=0"),
    };
    let cookie = format!("{cookie}; Path={ROOT}; HttpOnly; SameSite=Lax");
    Ok(([(header::SET_COOKIE, cookie)], Redirect::to(form.own_path("next").unwrap_or(ROOT))).into_response())
}
