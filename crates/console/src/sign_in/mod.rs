//! Signing in at the identity provider, and out again.

mod cookies;
mod hint;

use std::{sync::Arc, time::Duration};

use askama::Template;
use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{AppendHeaders, IntoResponse, Redirect, Response},
    routing::get,
};
use orgs_core::{Caller, Dependency, EncryptionKeys, Error, Timestamp, report};
use orgs_oidc::{Account, Client, PendingSignIn, Provider, Scopes};
use secrecy::{ExposeSecret, SecretString};
use url::Url;

use self::cookies::Cookies;
use crate::{ROOT, failure::Failure, form::Form, request::ConsoleRequest, view::Layout};

const BEGIN: &str = "/console/sign-in";
const CALLBACK: &str = "/console/sign-in/callback";
const SIGN_OUT: &str = "/console/sign-out";
const SIGNED_OUT: &str = "/console/signed-out";

const SESSION: &str = "session";
/// The start of the name of a pending sign-in's cookie. The `state` follows it, so that each tab has its own cookie.
const PENDING: &str = "sign_in_";

const SESSION_LASTS: Duration = Duration::from_secs(8 * 3600);
/// How long a pending sign-in lasts, which is long enough to create an account and verify its address.
const PENDING_LASTS: Duration = Duration::from_secs(30 * 60);
/// The most pending sign-ins in one browser. Together with `MAX_NEXT_BYTES`, this keeps all our cookies within the 8 KiB
/// that proxies allow a header.
const MAX_PENDING: usize = 3;
const MAX_NEXT_BYTES: usize = 600;
/// The longest sign-out URL that is sent in a `Refresh` header. A longer one appears only in the page, because by default
/// nginx allows a response 4 KiB of headers.
const MAX_URL_IN_HEADER: usize = 3200;

pub struct SignIn {
    client: Client,
    cookies: Cookies,
    public_url: Url,
}

type Shared = State<Arc<SignIn>>;

#[derive(Template)]
#[template(path = "signed_out.html")]
struct SignedOut<'a> {
    layout: Layout<'a>,
    /// The provider's sign-out URL, if the provider's own session has yet to be ended.
    onward: Option<&'a Url>,
}

impl SignIn {
    /// `public_url` is the origin at which browsers reach the console.
    pub fn new(
        provider: Arc<Provider>,
        id: String,
        secret: Option<SecretString>,
        scopes: Scopes,
        public_url: Url,
        keys: EncryptionKeys,
    ) -> Self {
        let (bound_to, is_https) = (format!("{id} at {}", provider.issuer()), public_url.scheme() == "https");
        let client = Client { provider, id, secret, scopes, redirect_uri: with_path(&public_url, CALLBACK) };
        Self { client, cookies: Cookies { keys, bound_to, is_https }, public_url }
    }

    /// The caller in the request's session cookie, if it has a valid one.
    pub fn caller(&self, headers: &HeaderMap, now: Timestamp) -> Option<Caller> {
        caller_of(&self.cookies.get(headers, SESSION, now)?)
    }

    /// The URL that signs in and then comes back to the request's page. It is on the public origin, because the provider
    /// returns the browser there.
    pub(crate) fn url_from(&self, request: &ConsoleRequest) -> String {
        let is_a_place = ![ROOT, BEGIN, CALLBACK, SIGN_OUT, SIGNED_OUT].contains(&request.path.as_str());
        Form::default().with("next", is_a_place.then(|| request.here())).at(with_path(&self.public_url, BEGIN).as_str())
    }
}

fn with_path(origin: &Url, path: &str) -> Url {
    let mut url = origin.clone();
    url.set_path(path);
    url
}

fn caller_of(account: &Account) -> Option<Caller> {
    Caller::of_account(&account.subject, account.email.as_deref(), account.name.as_deref(), account.is_staff)
}

pub(crate) fn routes(sign_in: Arc<SignIn>) -> Router {
    Router::new()
        .route(BEGIN, get(begin))
        .route(CALLBACK, get(finish))
        .route(SIGN_OUT, get(async || Redirect::to(ROOT)).post(sign_out))
        .route(SIGNED_OUT, get(signed_out))
        .with_state(sign_in)
}

async fn begin(State(sign_in): Shared, headers: HeaderMap, request: ConsoleRequest) -> Result<Response, Failure> {
    let (cookies, (url, pending)) = (&sign_in.cookies, sign_in.client.begin().await?);
    let next = request.query.own_path("next").filter(|path| path.len() <= MAX_NEXT_BYTES).unwrap_or(ROOT);
    let earlier: Vec<_> =
        cookies.sent(&headers).map(|(name, _)| name).filter(|name| name.starts_with(PENDING)).collect();
    let mut changes: Vec<_> = earlier.iter().rev().skip(MAX_PENDING - 1).map(|name| cookies.clear(name)).collect();
    let name = format!("{PENDING}{}", pending.state);
    changes.push(cookies.set(&name, &(pending, next), request.orgs.now(), PENDING_LASTS)?);
    Ok((AppendHeaders(changes), Redirect::to(url.as_str())).into_response())
}

async fn finish(State(sign_in): Shared, headers: HeaderMap, request: ConsoleRequest) -> Result<Response, Failure> {
    let (cookies, query, now) = (&sign_in.cookies, &request.query, request.orgs.now());
    let refusal = |message: &str| Failure::new(StatusCode::BAD_REQUEST, message);
    let name = format!("{PENDING}{}", query.get("state"));
    let (pending, next): (PendingSignIn, String) = cookies
        .get(&headers, &name, now)
        .ok_or_else(|| refusal("This sign-in was already used, took too long, or began in another browser."))?;
    let Some(code) = query.filled("code") else {
        let cause = format!("{:.60}: {:.500}", query.get("error"), query.get("error_description"));
        tracing::warn!(cause, "the identity provider signed nobody in");
        return Err(refusal("The identity provider did not sign you in."));
    };
    let signed_in = sign_in.client.finish(pending, code, query.filled("iss")).await?;
    let caller =
        caller_of(&signed_in.account).ok_or_else(|| refusal("Your account's id is not one that can be used here."))?;

    // As the caller has them, which is bounded.
    let account = Account {
        email: caller.identity().email.map(|email| email.to_string()),
        name: caller.name,
        ..signed_in.account
    };
    let hint = hint::keep(&request.orgs, cookies, &signed_in.id_token).await?;
    let changes = [cookies.clear(&name), cookies.set(SESSION, &account, now, SESSION_LASTS)?, hint];
    Ok((AppendHeaders(changes), Redirect::to(&next)).into_response())
}

async fn sign_out(
    State(sign_in): Shared,
    headers: HeaderMap,
    mut request: ConsoleRequest,
) -> Result<Response, Failure> {
    let cookies = &sign_in.cookies;
    let id_token = hint::find(&request.orgs, cookies, &headers).await;
    let cleared = AppendHeaders([cookies.clear(SESSION), cookies.clear(hint::COOKIE)]);
    let back = with_path(&sign_in.public_url, SIGNED_OUT);
    let Some(onward) = sign_in.client.sign_out_url(id_token.as_ref().map(ExposeSecret::expose_secret), &back).await
    else {
        return Ok((cleared, Redirect::to(SIGNED_OUT)).into_response());
    };
    request.caller = Caller::default();
    // The content security policy lets no form lead to another site, not even by a redirect.
    let page = request.render(&SignedOut { layout: Layout::bare(&request, "Signing out"), onward: Some(&onward) })?;
    let refresh = (onward.as_str().len() <= MAX_URL_IN_HEADER).then(|| [(header::REFRESH, format!("0; url={onward}"))]);
    Ok((cleared, refresh, page).into_response())
}

async fn signed_out(request: ConsoleRequest) -> Result<Response, Failure> {
    if request.caller.user.is_some() {
        return Ok(Redirect::to(ROOT).into_response());
    }
    Ok(request.render(&SignedOut { layout: Layout::bare(&request, "You are signed out"), onward: None })?)
}

impl From<orgs_oidc::Error> for Failure {
    fn from(error: orgs_oidc::Error) -> Self {
        let is_away = error == orgs_oidc::Error::Unavailable;
        if is_away {
            report::error(&Error::Unavailable(Dependency::IdentityProvider));
        }
        Self::new(if is_away { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::BAD_REQUEST }, error.to_string())
    }
}
