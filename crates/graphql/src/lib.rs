//! The subgraph's GraphQL schema, and the stages that a request passes through before it runs.
//!
//! `pipeline` has a file per stage: read the request, measure it against the limits, validate it, coerce its variables,
//! and flatten it for async-graphql to run. `schema` has thin resolvers over `orgs-core`, a file per feature.

mod limits;
mod pipeline;
mod request_state;
mod response;
mod schema;
mod trace;

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use async_graphql::SDLExportOptions;
use orgs_core::{Caller, Orgs, REQUEST_DEADLINE, Result, TIMED_OUT, report};
use tokio::time::{Instant, timeout_at};

pub use pipeline::{Prepared, Request};
pub use response::Response;
pub use schema::sdl;

use crate::{
    pipeline::Pipeline,
    request_state::RequestState,
    trace::{Recorder, Tracer},
};

pub struct Api {
    orgs: Arc<Orgs>,
    schema: schema::Schema,
    /// A second schema, with the tracing extension. On the main schema, the extension would slow every field of the requests
    /// that want no trace.
    traced_schema: OnceLock<schema::Schema>,
    pipeline: Pipeline,
    webhook_timeout: Duration,
}

impl Api {
    pub fn new(orgs: Arc<Orgs>, webhook_timeout: Duration) -> Result<Self> {
        let schema = schema::builder(orgs.catalog()).finish();
        let pipeline = Pipeline::new(&schema::print(orgs.catalog(), SDLExportOptions::new()))?;
        Ok(Self { orgs, pipeline, schema, traced_schema: OnceLock::new(), webhook_timeout })
    }

    fn traced_schema(&self) -> &schema::Schema {
        self.traced_schema.get_or_init(|| schema::builder(self.orgs.catalog()).extension(Tracer).finish())
    }

    /// Parses and validates a request, checks its limits and flattens it. None of this touches the database.
    pub fn prepare(&self, request: Request) -> Result<Prepared, Response> {
        self.pipeline.prepare(request)
    }

    /// Runs a prepared request. Its deadline counts from `started`, the time at which the request began to arrive.
    #[orgs_core::boxed]
    pub async fn execute(&self, prepared: Prepared, caller: Caller, request_id: &str, started: Instant) -> Response {
        if !prepared.is_mutation {
            report::only_reads();
        }
        let deadline =
            if prepared.tests_a_webhook { REQUEST_DEADLINE + self.webhook_timeout } else { REQUEST_DEADLINE };
        let state = Arc::new(RequestState::new(self.orgs.clone(), caller, prepared.idempotency_key));
        let recorder = prepared.is_traced.then(|| Recorder::start(self.orgs.now()));
        let (schema, request) = match &recorder {
            Some(recorder) => (self.traced_schema(), prepared.request.data(recorder.clone())),
            None => (&self.schema, prepared.request),
        };
        let execution = Box::pin(schema.execute(request.data(state.clone())));
        let outcome = timeout_at(started + deadline, execution).await.map_err(|_| TIMED_OUT);
        let mut response = match state.check_budget().and(outcome) {
            Ok(response) => Response::executed(response, request_id),
            Err(error) => Response::abandoned(&error, request_id),
        };
        if let Some(recorder) = recorder {
            recorder.attach_to(&mut response);
        }
        response
    }
}
