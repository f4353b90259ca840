//! The routes. A request passes `observe`, then the `gate` of its route, then its handler.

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
mod spans;
mod verify;

use std::sync::Arc;

use axum::{
    Router,
    http::{HeaderName, Method, StatusCode, header::RETRY_AFTER},
    middleware::from_fn_with_state,
    routing::{any, get, post, put},
};
use orgs_admission::Admission;
use orgs_console::{Console, SignIn};
use orgs_core::{Orgs, System};
use orgs_dispatcher::Dispatcher;
use orgs_graphql::Api;
use orgs_oidc::Provider;
use orgs_scim::Scim;
use tokio_util::sync::CancellationToken;
use tower_http::cors::CorsLayer;

pub(crate) use connections::serve;
pub(crate) use gate::Secret;

use crate::{Environment, Settings, http::problem::Problem, metrics::Metrics};

pub(crate) struct App {
    pub(crate) orgs: Arc<Orgs>,
    /// For `/internal` and the metrics.
    pub(crate) system: System,
    pub(crate) api: Api,
    pub(crate) scim: Scim,
    pub(crate) dispatcher: Option<Dispatcher>,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) gateway_secret: Option<Secret>,
    pub(crate) service_token: Option<Secret>,
    pub(crate) provider: Option<Arc<Provider>>,
    /// The console's, if people sign in there.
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
    let internal = Router::new()
        .route("/internal/authorize", post(internal::authorize))
        .route("/internal/catalog", get(internal::catalog))
        .route("/internal/events", post(internal::publish))
        .route("/internal/malets/{id}", put(internal::register_malet).delete(internal::unregister_malet))
        .route("/internal/users/{id}", get(internal::erasure).put(internal::refresh_user).delete(internal::erase_user))
        .route("/internal/tenants/{host}", get(internal::tenant))
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "BAD_USER_INPUT", "Use a method that the Allow header lists.")
        })
        .route_layer(from_fn_with_state(app.clone(), gate::from_service));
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
        .merge(internal)
        .route("/healthz", get(health::healthz))
        .route("/readyz", get(health::readyz))
        .route("/metrics", get(health::metrics))
        .fallback(async || {
            Problem::new(StatusCode::NOT_FOUND, "NOT_FOUND", "There is no such route. The API is at /graphql.")
        })
        .layer(from_fn_with_state(app.clone(), observe::observe))
        .with_state(app.clone())
}

fn cors(settings: &Settings) -> CorsLayer {
    let headers = [
        "apollo-require-preflight",
        "apollographql-client-name",
        "apollographql-client-version",
        "authorization",
        "content-encoding",
        "content-type",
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
