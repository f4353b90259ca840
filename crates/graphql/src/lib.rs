//! The subgraph's schema, and the way of a request through it.
//!
//! `pipeline` has a file per stage: read the request, measure it against the limits, validate it, coerce its variables,
//! and flatten it for async-graphql to run. `schema` has thin resolvers over `orgs-core`, a file per feature.

mod limits;
mod pipeline;
mod response;
mod schema;
mod session;

use std::{sync::Arc, time::Duration};

use orgs_core::{Caller, Error, Orgs, REQUEST_DEADLINE, Result};
use tokio::time::{Instant, timeout_at};

pub use pipeline::{Prepared, Request};
pub use response::Response;
pub use schema::sdl;

use crate::{pipeline::Planner, session::Session};

pub struct Api {
    orgs: Arc<Orgs>,
    schema: schema::Schema,
    planner: Planner,
    webhook_timeout: Duration,
}

impl Api {
    pub fn new(orgs: Arc<Orgs>, webhook_timeout: Duration) -> Result<Self> {
        let schema = schema::build();
        Ok(Self { orgs, planner: Planner::new(&schema.sdl())?, schema, webhook_timeout })
    }

    /// Everything that comes before any database work.
    pub fn prepare(&self, request: Request) -> Result<Prepared, Response> {
        self.planner.prepare(request)
    }

    /// `started` is when the request began to arrive, from which its deadline counts.
    pub async fn execute(&self, prepared: Prepared, caller: Caller, request_id: &str, started: Instant) -> Response {
        let deadline =
            if prepared.tests_a_webhook { REQUEST_DEADLINE + self.webhook_timeout } else { REQUEST_DEADLINE };
        let session = Arc::new(Session::new(self.orgs.clone(), caller));
        let execution = Box::pin(self.schema.execute(prepared.request.data(session.clone())));
        let outcome = timeout_at(started + deadline, execution).await.map_err(|_| Error::Unavailable("The service"));
        match session.check_budget().and(outcome) {
            Ok(response) => Response::executed(response, request_id),
            Err(error) => Response::abandoned(&error, request_id),
        }
    }
}
