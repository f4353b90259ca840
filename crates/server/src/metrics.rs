//! Prometheus metrics. Every label's values come from a fixed set, never from a client.

use std::time::Duration;

use orgs_core::{Orgs, Result, System, webhook::DeliveryStatus};
use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

type Label<V = &'static str> = [(&'static str, V); 1];
type Durations<L> = Family<L, Histogram, fn() -> Histogram>;

pub(crate) struct Metrics {
    registry: Registry,
    requests: Family<(Label<String>, Label<u16>), Counter>,
    request_time: Durations<Label<String>>,
    graphql_errors: Family<Label, Counter>,
    database_time: Durations<Label>,
    attempts: Family<Label, Counter>,
    waiting_changes: Gauge,
    outbox_depth: Family<Label, Gauge>,
    outbox_age: Family<Label, Gauge>,
}

fn durations() -> Histogram {
    Histogram::new(exponential_buckets(0.0005, 2.0, 16))
}

impl Metrics {
    pub(crate) fn new() -> Self {
        fn add<M: prometheus_client::registry::Metric + Clone>(
            registry: &mut Registry,
            name: &str,
            help: &str,
            metric: M,
        ) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("orgs");
        let to = &mut registry;
        Self {
            requests: add(to, "http_requests", "Requests answered", Family::default()),
            request_time: add(
                to,
                "http_request_duration_seconds",
                "Time to answer",
                Durations::new_with_constructor(durations),
            ),
            graphql_errors: add(to, "graphql_errors", "Errors in GraphQL responses", Family::default()),
            database_time: add(
                to,
                "database_duration_seconds",
                "Time of calls to MongoDB",
                Durations::new_with_constructor(durations),
            ),
            attempts: add(to, "webhook_attempts", "Attempts, by where they left their delivery", Family::default()),
            waiting_changes: add(
                to,
                "waiting_changes",
                "Changes that wait for their turn on this instance",
                Gauge::default(),
            ),
            outbox_depth: add(
                to,
                "outbox_depth",
                "Entries that wait to be sent, over all instances",
                Family::default(),
            ),
            outbox_age: add(to, "outbox_age_seconds", "How long the longest-due entry has been due", Family::default()),
            registry,
        }
    }

    pub(crate) fn answered(&self, route: &str, status: u16, time: Duration) {
        let route = [("route", route.to_owned())];
        self.request_time.get_or_create(&route).observe(time.as_secs_f64());
        self.requests.get_or_create(&(route, [("status", status)])).inc();
    }

    pub(crate) fn failed(&self, code: &'static str) {
        self.graphql_errors.get_or_create(&[("code", code)]).inc();
    }

    pub(crate) fn asked_database(&self, kind: &'static str, time: Duration) {
        self.database_time.get_or_create(&[("kind", kind)]).observe(time.as_secs_f64());
    }

    pub(crate) fn attempted(&self, status: DeliveryStatus) {
        let outcome = match status {
            DeliveryStatus::Success => "success",
            DeliveryStatus::Failed => "failed",
            DeliveryStatus::Pending | DeliveryStatus::Retrying => "retrying",
        };
        self.attempts.get_or_create(&[("outcome", outcome)]).inc();
    }

    /// While the database is away the outbox's gauges are left out, and the rest still answers.
    pub(crate) async fn render(&self, orgs: &Orgs, system: &System) -> Result<String, std::fmt::Error> {
        self.waiting_changes.set(orgs.waiting_writes().try_into().unwrap_or(i64::MAX));
        if !matches!(tokio::time::timeout(Duration::from_secs(2), self.measure_outbox(orgs, system)).await, Ok(Ok(())))
        {
            self.outbox_depth.clear();
            self.outbox_age.clear();
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry).map(|()| text)
    }

    async fn measure_outbox(&self, orgs: &Orgs, system: &System) -> Result<()> {
        let (webhooks, platform, mail) =
            tokio::try_join!(orgs.webhook_backlog(system), orgs.platform_backlog(system), orgs.mail_backlog(system))?;
        for (queue, backlog) in [("webhooks", webhooks), ("platform", platform), ("mail", mail)] {
            self.outbox_depth.get_or_create(&[("queue", queue)]).set(backlog.depth.cast_signed());
            self.outbox_age.get_or_create(&[("queue", queue)]).set(backlog.age.as_secs().cast_signed());
        }
        Ok(())
    }
}
