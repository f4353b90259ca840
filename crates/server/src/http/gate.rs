//! Authentication and admission: decides who may use a route at all, and whether the instance has room for one more request.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, Method, StatusCode, header::HOST, request::Parts, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use orgs_admission::{self as admission, Ticket, Work};
use orgs_core::{Caller, Error, REQUEST_DEADLINE, TIMED_OUT, report};
use orgs_guard::single_header;
use orgs_scim::ScimError;

use super::{App, Secret, identity, internal, problem::Problem};
use crate::settings::services::Right;

/// The path prefixes of the routes that other services call before they answer a request of their own.
const CHECKS: [&str; 5] =
    [VERIFY, "/access/v1/evaluation", "/internal/authorize", "/internal/api-keys/", "/internal/tenants/"];
const VERIFY: &str = "/auth/verify";
/// The name of the admission share for requests whose API secret is not yet confirmed. No user's id has a control character,
/// so no user has this name.
const UNCONFIRMED_SECRETS: &str = "\0secrets";

/// The identity that a request claims.
enum Claim {
    Known(Caller),
    /// An API key's secret, which only the database can confirm.
    ApiSecret(Vec<u8>),
}

/// The middleware for `/graphql`, `/auth/verify` and `/console`. Handlers find the caller in the request's extensions.
pub(super) async fn from_user(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let (mut head, body) = request.into_parts();
    match app.let_in(&head).await {
        Ok((ticket, caller)) => {
            head.extensions.insert(caller);
            ticket.run(next.run(Request::from_parts(head, body))).await
        }
        Err(problem) if head.uri.path() == "/graphql" => app.refuse(&problem, &head.headers),
        Err(problem) => problem.into_response(),
    }
}

/// The middleware for `/internal` and `/access`. Handlers find the calling service's name in the request's extensions.
pub(super) async fn from_service(
    State((app, right)): State<(Arc<App>, Right)>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    app.services.require_any()?;
    app.check_host(request.headers())?;
    let service = app.services.check(request.headers(), right)?;
    request.extensions_mut().insert(service);
    let ticket = app.admit(request.uri().path(), admission::Caller::Service)?;
    if request.method() == Method::GET || right == Right::Check {
        report::only_reads();
    }
    Ok(in_time(ticket.run(next.run(request))).await?)
}

/// Admits and answers a request to `/scim/v2`. SCIM checks its own token, and ignores the identity headers.
pub(super) async fn from_directory(State(app): State<Arc<App>>, request: Request) -> Response {
    match app.admit(request.uri().path(), admission::Caller::named(identity::bearer(request.headers()))) {
        Ok(ticket) => ticket.run(app.scim.answer(request)).await,
        Err(busy) => ScimError::from(busy).into_response(),
    }
}

impl App {
    /// Identifies the caller, and gets an admission ticket for the request.
    async fn let_in(&self, head: &Parts) -> Result<(Ticket, Caller), Problem> {
        // A request that waits for the provider's keys takes no place from one that does not. One that asks the database does.
        match self.identify(head).await? {
            Claim::Known(mut caller) => {
                let ticket = self.admit(head.uri.path(), self.share_of(&caller, head))?;
                if caller.claimed_org.is_none() && caller.api_key().is_some() {
                    caller.claimed_org = in_time(self.orgs.organization_of_api_key(&caller)).await??;
                }
                Ok((ticket, caller))
            }
            Claim::ApiSecret(secret) => {
                // Anyone can make secrets up, so all of them have one share until they are confirmed.
                let unconfirmed = self.admit(head.uri.path(), admission::Caller::named(UNCONFIRMED_SECRETS))?;
                let caller = in_time(identity::of_api_key(&self.orgs, &secret, &head.headers)).await??;
                drop(unconfirmed);
                Ok((self.admit(head.uri.path(), self.share_of(&caller, head))?, caller))
            }
        }
    }

    /// Reads who the request claims to be from. The identity headers are trusted if they come from the gateway. With neither
    /// a gateway secret nor an identity provider, they are trusted on loopback.
    async fn identify(&self, head: &Parts) -> Result<Claim, Problem> {
        let (headers, path) = (&head.headers, head.uri.path());
        self.check_host(headers)?;
        let given = single_header(headers, "x-gateway-secret")?;
        let has_secret = !self.gateway_secrets.is_empty();
        let is_gateway = || given.is_some_and(|given| self.gateway_secrets.contains(&Secret::of(given)));
        let is_console = path.starts_with("/console");
        let api_secret =
            identity::api_secret(headers).filter(|_| !is_console).map(|secret| Claim::ApiSecret(secret.into()));
        match (&self.provider, api_secret) {
            (Some(_), Some(claim)) if !has_secret || given.is_none() => Ok(claim),
            (Some(provider), None) if !has_secret || given.is_none() => {
                identity::of_token(provider, headers).await.map(Claim::Known)
            }
            // The front door stands before the gateway, and does not have its secret.
            (None, Some(claim)) if has_secret && given.is_none() && path.starts_with(VERIFY) => Ok(claim),
            // The code is not UNAUTHENTICATED, on which clients would sign their users out for the operator's mistake.
            _ if has_secret && !is_gateway() => Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "FORBIDDEN",
                "Call through the gateway, which sends x-gateway-secret.",
            )),
            (_, api_secret) => Ok(match (identity::of_headers(headers)?, api_secret) {
                (Caller { user: None, .. }, Some(claim)) => claim,
                (caller, _) if is_console && caller.api_key().is_some() => Claim::Known(Caller::default()),
                (caller, _) => Claim::Known(caller),
            }),
        }
    }

    /// Whether users reach this instance directly, with no gateway, so that bearer tokens are its only protection.
    pub(super) fn faces_users(&self) -> bool {
        self.provider.is_some() && self.gateway_secrets.is_empty() && !self.environment.is_dev
    }

    /// Requires a loopback `Host` header, unless a gateway secret or an identity provider protects the instance. A web page
    /// whose host name has been pointed at loopback (DNS rebinding) could otherwise call as anyone.
    pub(super) fn check_host(&self, headers: &HeaderMap) -> Result<(), Problem> {
        if !self.gateway_secrets.is_empty() || self.faces_users() || is_loopback(headers) {
            return Ok(());
        }
        let message = "Without ORGS_GATEWAY_SECRET, only requests to localhost or a loopback address are answered.";
        Err(Problem::new(StatusCode::FORBIDDEN, "FORBIDDEN", message))
    }

    /// Whose share of the instance a user's request counts against. In the console, a cookie may say who the user is.
    fn share_of(&self, caller: &Caller, head: &Parts) -> admission::Caller {
        if let Some(user) = &caller.user {
            return admission::Caller::named(user);
        }
        let sign_in = self.sign_in.as_ref().filter(|_| head.uri.path().starts_with("/console"));
        let session = sign_in.and_then(|sign_in| sign_in.caller(&head.headers, self.orgs.now()));
        session
            .and_then(|session| session.user)
            .map_or(admission::Caller::Anonymous, |user| admission::Caller::named(&user))
    }

    fn admit(&self, path: &str, caller: admission::Caller) -> Result<Ticket, Error> {
        let work = match path {
            path if CHECKS.iter().any(|route| path.starts_with(route)) => Work::Check,
            internal::AUDIT => Work::ServiceEvent,
            path if path.starts_with(orgs_scim::ROOT) => Work::Directory,
            _ => Work::Other,
        };
        self.admission.admit(work, caller).map_err(Error::overloaded)
    }
}

async fn in_time<T>(work: impl Future<Output = T>) -> Result<T, Error> {
    tokio::time::timeout(REQUEST_DEADLINE, work).await.map_err(|_| TIMED_OUT)
}

fn is_loopback(headers: &HeaderMap) -> bool {
    let authority = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    authority.is_some_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}
