//! The routes. A request passes `observe`, then the `gate` of its route, then its handler.

mod authzen;
mod body;
mod connections;
mod encoding;
mod gate;
mod graphql;
mod health;
mod identity;
mod internal;
mod negotiate;
mod observe;
mod problem;
mod secret;
mod services;
mod spans;
mod verify;

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    http::{HeaderName, Method, StatusCode, header::RETRY_AFTER},
    middleware::from_fn_with_state,
    routing::{any, get, post, put},
};
use orgs_admission::Admission;
use orgs_authzen::{CONFIGURATION, Endpoint};
use orgs_console::{Console, SignIn};
use orgs_core::{Orgs, System};
use orgs_dispatcher::Dispatcher;
use orgs_graphql::Api;
use orgs_oidc::Provider;
use orgs_scim::Scim;
use tokio_util::sync::CancellationToken;
use tower_http::cors::CorsLayer;
use url::Url;

pub(crate) use connections::serve;
pub(crate) use secret::Secret;
pub(crate) use services::Services;

use crate::{Environment, Settings, http::problem::Problem, metrics::Metrics, settings::services::Right};

pub(crate) struct App {
    pub(crate) orgs: Arc<Orgs>,
    /// The system-level access with which the routes for other services and the metrics read and write.
    pub(crate) system: System,
    pub(crate) api: Api,
    pub(crate) scim: Scim,
    pub(crate) dispatcher: Option<Dispatcher>,
    pub(crate) metrics: Arc<Metrics>,
    /// The current gateway secret and the previous one, where they are set.
    pub(crate) gateway_secrets: Vec<Secret>,
    pub(crate) services: Services,
    pub(crate) internal_url: Option<Url>,
    pub(crate) provider: Option<Arc<Provider>>,
    /// The console's sign-in flow, if people sign in there.
    pub(crate) sign_in: Option<Arc<SignIn>>,
    pub(crate) admission: Arc<Admission>,
    pub(crate) exports_traces: bool,
    pub(crate) environment: Environment,
    pub(crate) stopping: CancellationToken,
}

pub(crate) fn router(app: &Arc<App>, settings: &Settings, console: Option<Console>) -> Router {
    let from_user = from_fn_with_state(app.clone(), gate::from_user);
    let mut graphql =
        Router::new().route("/graphql", get(graphql::get).post(graphql::post)).route_layer(from_user.clone());
    if !settings.cors_origins.is_empty() {
        graphql = graphql.layer(cors(settings));
    }
    // Envoy puts the client's path after ours.
    let verify = ["/auth/verify", "/auth/verify/", "/auth/verify/{*path}"]
        .into_iter()
        .fold(Router::new(), |router, path| router.route(path, any(verify::verify)))
        .route_layer(from_user.clone());
    let scim = ["/scim/v2", "/scim/v2/", "/scim/v2/{*path}"]
        .into_iter()
        .fold(Router::new(), |router, path| router.route(path, any(gate::from_directory)));
    let console = console.map_or_else(Router::new, |console| console.router().route_layer(from_user));

    Router::new()
        .merge(graphql)
        .merge(verify)
        .merge(console)
        .merge(scim)
        .merge(for_services(app))
        .route("/healthz", get(health::healthz))
        .route("/readyz", get(health::readyz))
        .route("/metrics", get(health::metrics))
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "NOT_FOUND", "There is no such route. The API is at /graphql.")
        })
        .layer(from_fn_with_state(app.clone(), observe::observe))
        .with_state(app.clone())
}

/// The routes for other services, each with the right that it needs.
fn for_services(app: &Arc<App>) -> Router<Arc<App>> {
    let authzen = Endpoint::ALL.map(|endpoint| {
        (endpoint.path(), Right::Check, post(move |State(app), request| authzen::answer(app, endpoint, request)))
    });
    let internal = [
        ("/internal/authorize", Right::Check, post(internal::authorize)),
        ("/internal/api-keys/verify", Right::Check, post(internal::verify_api_key)),
        ("/internal/catalog", Right::Check, get(internal::catalog)),
        ("/internal/tenants/{host}", Right::Check, get(internal::tenant)),
        ("/internal/events", Right::Publish, post(internal::publish)),
        (internal::AUDIT, Right::Audit, post(internal::audit)),
        ("/internal/malets/{id}", Right::Malets, put(internal::register_malet).delete(internal::unregister_malet)),
        (
            "/internal/users/{id}",
            Right::Users,
            get(internal::erasure).put(internal::refresh_user).delete(internal::erase_user),
        ),
    ];
    let wrong_method = async || {
        Problem::new(StatusCode::METHOD_NOT_ALLOWED, "BAD_USER_INPUT", "Use a method that the Allow header lists.")
    };
    let guarded = authzen.into_iter().chain(internal).fold(Router::new(), |router, (path, right, methods)| {
        router.route(
            path,
            methods.fallback(wrong_method).layer(from_fn_with_state((app.clone(), right), gate::from_service)),
        )
    });
    guarded
        .route(CONFIGURATION, get(authzen::configuration))
        .route(&format!("{CONFIGURATION}/{{*path}}"), get(authzen::configuration))
}

fn cors(settings: &Settings) -> CorsLayer {
    let headers = [
        "apollo-require-preflight",
        "apollographql-client-name",
        "apollographql-client-version",
        "authorization",
        "content-encoding",
        "content-type",
        "idempotency-key",
        "traceparent",
        "tracestate",
        "x-apollo-operation-name",
        "x-org-id",
        "x-request-id",
        "x-user-email",
        "x-user-id",
        "x-user-name",
    ];
    CorsLayer::new()
        .allow_origin(settings.cors_origins.clone())
        .allow_credentials(true)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(headers.map(HeaderName::from_static))
        .expose_headers([observe::REQUEST_ID, RETRY_AFTER])
        .max_age(std::time::Duration::from_secs(600))
}
