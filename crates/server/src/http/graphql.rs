//! GraphQL over HTTP. async-graphql's own extractor would run mutations over GET, and take batches and uploads without
//! bound.

use std::sync::Arc;

use async_graphql::http::GraphiQLSource;
use axum::{
    extract::{Query, Request, State},
    http::{
        HeaderMap, Method, StatusCode,
        header::{ALLOW, RETRY_AFTER},
        request::Parts,
    },
    response::{Html, IntoResponse, Response},
};
use orgs_core::{Caller, Error, idempotency::IdempotencyKey, report};
use serde::Deserialize;
use serde_json::json;
use tokio::time::Instant;

use super::{
    App,
    body::{MAX_BODY, admit_json},
    negotiate::{MediaType, has_json_body},
    observe::request_id,
    problem::{self, Problem},
    spans,
};

pub(super) async fn post(State(app): State<Arc<App>>, request: Request) -> Response {
    let (started, (mut parts, body)) = (Instant::now(), request.into_parts());
    let answer = async {
        if !has_json_body(&parts.headers) {
            let message = "Send the request as UTF-8 JSON, with `content-type: application/json`.";
            return Err(Problem::from(Error::bad_input("content-type", message))
                .with_status(StatusCode::UNSUPPORTED_MEDIA_TYPE));
        }
        let json = app.read_body(&parts.headers, body, MAX_BODY).await?;
        admit_json(&json).await?;
        let request = orgs_graphql::Request::from_json(&json)?;
        drop(json);
        run(&app, &mut parts, request, started).await
    };
    answer.await.unwrap_or_else(|problem| app.refuse(&problem, &parts.headers))
}

pub(super) async fn get(State(app): State<Arc<App>>, mut parts: Parts) -> Response {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Parameters {
        query: Option<String>,
        operation_name: Option<String>,
        variables: Option<String>,
        extensions: Option<String>,
    }
    if app.environment.is_dev && parts.uri.query().is_none() {
        return Html(GraphiQLSource::build().endpoint("/graphql").title("orgs").finish()).into_response();
    }
    let answer = async {
        let missing = |_| Error::bad_input("query", "Give the parameter `query` once, or POST the request as JSON.");
        let Query(Parameters { query, operation_name, variables, extensions }) =
            Query::try_from_uri(&parts.uri).map_err(missing)?;
        for json in variables.iter().chain(&extensions) {
            admit_json(json.as_bytes()).await?;
        }
        let request =
            orgs_graphql::Request::from_parameters(query, operation_name, variables.as_deref(), extensions.as_deref())?;
        run(&app, &mut parts, request, Instant::now()).await
    };
    let response = answer.await.unwrap_or_else(|problem| app.refuse(&problem, &parts.headers));
    if response.status() == StatusCode::METHOD_NOT_ALLOWED {
        ([(ALLOW, "POST")], response).into_response()
    } else {
        response
    }
}

async fn run(
    app: &App,
    parts: &mut Parts,
    request: orgs_graphql::Request,
    started: Instant,
) -> Result<Response, Problem> {
    let media_type = MediaType::accepted(&parts.headers).ok_or_else(|| {
        let message = "Accept application/graphql-response+json or application/json.";
        Problem::from(Error::bad_input("accept", message)).with_status(StatusCode::NOT_ACCEPTABLE)
    })?;
    let response = match app.api.prepare(request) {
        Ok(prepared) if prepared.is_mutation && parts.method != Method::POST => {
            return Err(Problem::from(Error::bad_input("query", "Send mutations with POST."))
                .with_status(StatusCode::METHOD_NOT_ALLOWED));
        }
        Ok(mut prepared) => {
            prepared.is_traced =
                parts.headers.get("apollo-federation-include-trace").is_some_and(|kind| kind == "ftv1");
            if prepared.is_mutation {
                prepared.idempotency_key = idempotency_key(&parts.headers)?;
            }
            if app.exports_traces {
                spans::describe_operation(&prepared);
            }
            let caller = parts.extensions.remove::<Caller>().unwrap_or_default();
            app.api.execute(prepared, caller, request_id(&parts.headers), started).await
        }
        Err(refusal) => refusal,
    };
    for code in response.error_codes() {
        report::code(code);
        app.metrics.failed(code);
    }
    let status =
        if !response.is_refusal() || media_type == MediaType::Json { StatusCode::OK } else { StatusCode::BAD_REQUEST };
    let mut answer = problem::json(status, media_type.header(), &response);
    answer.headers_mut().extend(response.retry_after().map(|seconds| (RETRY_AFTER, seconds.into())));
    Ok(answer)
}

impl App {
    /// Renders a problem as a GraphQL error response, which is the shape that GraphQL clients read.
    pub(super) fn refuse(&self, problem: &Problem, headers: &HeaderMap) -> Response {
        self.metrics.failed(problem.extensions.code);
        let body = json!({ "errors": [{ "message": problem.detail, "extensions": problem.extensions }] });
        problem.respond(MediaType::accepted(headers).unwrap_or(MediaType::Json).header(), &body)
    }
}

/// Reads the `Idempotency-Key` header. An empty key is refused, since its sender counts on a protection that it would not
/// give.
fn idempotency_key(headers: &HeaderMap) -> Result<Option<IdempotencyKey>, Error> {
    let mut values = headers.get_all("idempotency-key").iter();
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(only), None) => IdempotencyKey::parse(only.as_bytes()).map(Some),
        (Some(_), Some(_)) => Err(IdempotencyKey::refusal()),
    }
}
