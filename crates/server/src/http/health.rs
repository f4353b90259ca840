use std::{sync::Arc, time::Duration};

use axum::{
    extract::State,
    http::{HeaderMap, StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use orgs_core::{Dependency, Error};

use super::{App, problem::Problem};
use crate::settings::services::Right;

const PING_WITHIN: Duration = Duration::from_secs(2);

pub(super) async fn healthz() -> &'static str {
    "ok\n"
}

pub(super) async fn readyz(State(app): State<Arc<App>>) -> Result<&'static str, Problem> {
    let cause = if app.stopping.is_cancelled() {
        "This instance is shutting down."
    } else if app.dispatcher.as_ref().is_some_and(|dispatcher| !dispatcher.is_alive()) {
        "The dispatcher has stopped. Restart this instance."
    } else {
        let ping = tokio::time::timeout(PING_WITHIN, app.orgs.ping()).await;
        let Err(error) = ping.unwrap_or(Err(Error::Unavailable(Dependency::Database))) else { return Ok("ready\n") };
        tracing::warn!(cause = error.detail(), "this instance is not ready");
        match error {
            Error::Internal(_) => "MongoDB refuses to let the data be read. The log has its answer.",
            _ => "No primary of MongoDB answers.",
        }
    };
    Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE", cause))
}

pub(super) async fn metrics(State(app): State<Arc<App>>, headers: HeaderMap) -> Result<impl IntoResponse, Problem> {
    if app.faces_users() && !app.services.are_configured() {
        let message = "Users can reach this instance, so its metrics need ORGS_SERVICE_TOKEN or ORGS_SERVICES.";
        return Err(Problem::new(StatusCode::NOT_FOUND, "NOT_CONFIGURED", message));
    }
    app.check_host(&headers)?;
    if app.services.are_configured() {
        app.services.check(&headers, Right::Metrics)?;
    }
    let text = app.metrics.render(&app.orgs, &app.system).await.map_err(Error::internal)?;
    Ok(([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
