//! The routes of AuthZEN.

use std::sync::Arc;

use axum::{
    extract::{Request, State},
    http::{
        HeaderMap, StatusCode,
        header::{CONTENT_TYPE, HOST},
        uri::Authority,
    },
    response::Response,
};
use orgs_authzen::{CONFIGURATION, DecisionPoint, Endpoint, Evaluated, Tally};
use orgs_core::{Error, Result};

use super::{
    App,
    problem::{JSON, Problem, json},
};
use crate::metrics::Check;

pub(super) const ROOT: &str = "/access/v1/";
const MAX_BODY: usize = 1024 * 1024;

pub(super) async fn answer(app: Arc<App>, endpoint: Endpoint, request: Request) -> Result<Response, Problem> {
    let (parts, body) = request.into_parts();
    if !is_json(&parts.headers) {
        return Err(Error::bad_input("content-type", "Send the body with `content-type: application/json`.").into());
    }
    let (body, point) =
        (app.read_body(&parts.headers, body, MAX_BODY).await?, DecisionPoint { orgs: &app.orgs, system: &app.system });
    let results = match endpoint {
        Endpoint::Evaluation => return counted(&app, point.evaluation(&body).await),
        Endpoint::Evaluations => return counted(&app, point.evaluations(&body).await),
        Endpoint::SubjectSearch => point.search_subjects(&body).await?,
        Endpoint::ResourceSearch => point.search_resources(&body).await?,
        Endpoint::ActionSearch => point.search_actions(&body).await?,
    };
    Ok(json(StatusCode::OK, JSON, &results))
}

fn is_json(headers: &HeaderMap) -> bool {
    let given = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    given.split(';').next().is_some_and(|kind| kind.trim().eq_ignore_ascii_case(JSON))
}

fn counted(app: &App, outcome: Result<Evaluated>) -> Result<Response, Problem> {
    let Tally { allowed, denied, failed } = match &outcome {
        Ok(evaluated) => evaluated.tally(),
        Err(error) => Tally { failed: (!error.is_refusal()).into(), ..Tally::default() },
    };
    app.metrics.decided_many(Check::Authzen, [allowed, denied, failed]);
    Ok(json(StatusCode::OK, JSON, &outcome?))
}

/// Serves AuthZEN's discovery document. If `ORGS_INTERNAL_URL` has a path, the standard has clients append that path to the
/// document's well-known path.
pub(super) async fn configuration(State(app): State<Arc<App>>, request: Request) -> Result<Response, Problem> {
    app.services.require_any()?;
    let own_path = app.internal_url.as_ref().map_or("", |url| url.path().trim_end_matches('/'));
    if !request.uri().path().strip_prefix(CONFIGURATION).is_some_and(|rest| rest.is_empty() || rest == own_path) {
        return Err(Error::NotFound("decision point").into());
    }
    let base = match &app.internal_url {
        Some(url) => url.as_str().trim_end_matches('/').to_owned(),
        None => {
            let host = request.headers().get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
            let host = host.filter(|host| !host.as_str().contains('@'));
            format!(
                "http://{}",
                host.ok_or_else(|| Error::bad_input("host", "Send a Host header with this service's address."))?
            )
        }
    };
    Ok(json(StatusCode::OK, JSON, &orgs_authzen::configuration(&base)))
}
