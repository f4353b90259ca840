//! Who may use a route at all, and whether there is room for one more request.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, Method, StatusCode, header::HOST, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use orgs_admission::{self as admission, Ticket, Work};
use orgs_core::{Caller, Error, REQUEST_DEADLINE, TIMED_OUT, report};
use orgs_guard::single_header;
use orgs_scim::ScimError;

use super::{App, Secret, identity, internal, problem::Problem};
use crate::settings::services::Right;

/// How the routes begin that other services ask before they answer a request of their own.
const CHECKS: [&str; 4] = ["/auth/verify", "/access/v1/evaluation", "/internal/authorize", "/internal/tenants/"];

/// For `/graphql`, `/auth/verify` and `/console`. Handlers find the caller in the request's extensions.
pub(super) async fn from_user(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Response {
    // A request that waits for the provider's keys takes no place from one that does not.
    let caller = app.identify(request.headers()).await;
    match caller.and_then(|caller| Ok((app.admit(&request, app.share_of(&caller, &request))?, caller))) {
        Ok((ticket, caller)) => {
            request.extensions_mut().insert(caller);
            ticket.run(next.run(request)).await
        }
        Err(problem) if request.uri().path() == "/graphql" => app.refuse(&problem, request.headers()),
        Err(problem) => problem.into_response(),
    }
}

/// For `/internal` and `/access`. Handlers find the service's name in the request's extensions.
pub(super) async fn from_service(
    State((app, right)): State<(Arc<App>, Right)>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    app.services.require_any()?;
    app.check_host(request.headers())?;
    let service = app.services.check(request.headers(), right)?;
    request.extensions_mut().insert(service);
    let ticket = app.admit(&request, admission::Caller::Service)?;
    if request.method() == Method::GET || right == Right::Check {
        report::only_reads();
    }
    Ok(tokio::time::timeout(REQUEST_DEADLINE, ticket.run(next.run(request))).await.map_err(|_| TIMED_OUT)?)
}

/// For `/scim/v2`, which checks its own token. No identity header counts there.
pub(super) async fn from_directory(State(app): State<Arc<App>>, request: Request) -> Response {
    match app.admit(&request, admission::Caller::named(identity::bearer(request.headers()))) {
        Ok(ticket) => ticket.run(app.scim.answer(request)).await,
        Err(busy) => ScimError::from(busy).into_response(),
    }
}

impl App {
    /// The identity headers are believed from the gateway and, with neither a secret nor a provider, on loopback.
    async fn identify(&self, headers: &HeaderMap) -> Result<Caller, Problem> {
        self.check_host(headers)?;
        let given = single_header(headers, "x-gateway-secret")?;
        let has_secret = !self.gateway_secrets.is_empty();
        let is_gateway = || given.is_some_and(|given| self.gateway_secrets.contains(&Secret::of(given)));
        match &self.provider {
            Some(provider) if !has_secret || given.is_none() => identity::of_token(provider, headers).await,
            // The code is not UNAUTHENTICATED, on which clients would sign their users out for the operator's mistake.
            _ if has_secret && !is_gateway() => Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "FORBIDDEN",
                "Call through the gateway, which sends x-gateway-secret.",
            )),
            _ => identity::of_headers(headers),
        }
    }

    /// Whether tokens are all that stands between the world and this instance.
    pub(super) fn faces_users(&self) -> bool {
        self.provider.is_some() && self.gateway_secrets.is_empty() && !self.environment.is_dev
    }

    /// Without a secret or a provider, a page whose name has been pointed at loopback could otherwise call as anyone.
    pub(super) fn check_host(&self, headers: &HeaderMap) -> Result<(), Problem> {
        if !self.gateway_secrets.is_empty() || self.faces_users() || is_loopback(headers) {
            return Ok(());
        }
        let message = "Without ORGS_GATEWAY_SECRET, only requests to localhost or a loopback address are answered.";
        Err(Problem::new(StatusCode::FORBIDDEN, "FORBIDDEN", message))
    }

    /// Whose share of the instance a user's request counts against. In the console, a cookie may say who the user is.
    fn share_of(&self, caller: &Caller, request: &Request) -> admission::Caller {
        if let Some(user) = &caller.user {
            return admission::Caller::named(user);
        }
        let sign_in = self.sign_in.as_ref().filter(|_| request.uri().path().starts_with("/console"));
        let session = sign_in.and_then(|sign_in| sign_in.caller(request.headers(), self.orgs.now()));
        session
            .and_then(|session| session.user)
            .map_or(admission::Caller::Anonymous, |user| admission::Caller::named(&user))
    }

    fn admit(&self, request: &Request, caller: admission::Caller) -> Result<Ticket, Error> {
        let work = match request.uri().path() {
            path if CHECKS.iter().any(|route| path.starts_with(route)) => Work::Check,
            internal::AUDIT => Work::ServiceEvent,
            path if path.starts_with(orgs_scim::ROOT) => Work::Directory,
            _ => Work::Other,
        };
        self.admission.admit(work, caller).map_err(Error::overloaded)
    }
}

fn is_loopback(headers: &HeaderMap) -> bool {
    let authority = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    authority.is_some_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}
