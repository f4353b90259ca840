use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use orgs_model::{Dependency, Error, Result};
use orgs_nest_tcp::Client;
use serde::{Serialize, de::DeserializeOwned};

use crate::Observer;

const TIMEOUT: Duration = Duration::from_secs(3);

/// The client for one linked service. It reports each call to the observer, and logs a warning for each that fails.
pub(crate) struct Link {
    client: Client,
    service: Dependency,
    observer: Arc<dyn Observer>,
}

impl Link {
    pub(super) fn new(address: &str, service: Dependency, observer: Arc<dyn Observer>) -> Self {
        Self { client: Client::new(address, TIMEOUT), service, observer }
    }

    pub(crate) async fn request<R: DeserializeOwned>(&self, pattern: &str, data: &impl Serialize) -> Result<R> {
        self.observed(self.client.request(pattern, data)).await
    }

    pub(crate) async fn emit(&self, pattern: &str, data: &impl Serialize) -> Result<()> {
        self.observed(self.client.emit(pattern, data)).await
    }

    async fn observed<T>(&self, call: impl Future<Output = Result<T, orgs_nest_tcp::Error>>) -> Result<T> {
        let (started, outcome) = (Instant::now(), call.await);
        self.observer.link_called(self.service, outcome.is_ok(), started.elapsed());
        outcome.map_err(|cause| {
            tracing::warn!(service = <&str>::from(self.service), %cause, "a linked service gave no answer");
            Error::Unavailable(self.service)
        })
    }
}
