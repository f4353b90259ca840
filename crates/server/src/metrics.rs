//! Prometheus metrics. Every label's values come from a fixed set, never from a client.

use std::time::Duration;

use orgs_core::{Dependency, Error, Observer, Orgs, Result, System, mail::MailStatus, webhook::DeliveryStatus};
use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        gauge::Gauge,
        histogram::{Histogram, exponential_buckets},
    },
    registry::{Metric, Registry},
};
use strum::VariantArray;

type Label<V = &'static str> = [(&'static str, V); 1];
type Durations<L> = Family<L, Histogram, fn() -> Histogram>;

const MEASURE_WITHIN: Duration = Duration::from_secs(2);
const VERDICTS: [&str; 3] = ["allowed", "denied", "failed"];
const LINKS: [Dependency; 4] = [Dependency::Payments, Dependency::Alerts, Dependency::Nodes, Dependency::Malets];

/// A route at which other services ask what a user may do.
#[derive(Clone, Copy, strum::IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Check {
    ApiKey,
    Authorize,
    Authzen,
    FrontDoor,
}

pub(crate) struct Metrics {
    registry: Registry,
    requests: Family<(Label<String>, Label<u16>), Counter>,
    service_requests: Family<(Label<String>, Label<u16>), Counter>,
    request_time: Durations<Label<String>>,
    graphql_errors: Family<Label, Counter>,
    unavailable: Family<Label, Counter>,
    verdicts: Family<(Label, Label), Counter>,
    database_time: Durations<Label>,
    database_up: Gauge,
    link_calls: Family<(Label, Label), Counter>,
    link_time: Durations<Label>,
    attempts: Family<Label, Counter>,
    disabled_webhooks: Counter,
    mail_attempts: Family<Label, Counter>,
    waiting_changes: Gauge,
    reused_bytes: Gauge,
    outbox_depth: Family<Label, Gauge>,
    outbox_age: Family<Label, Gauge>,
}

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

fn durations<L: Clone + std::hash::Hash + Eq>() -> Durations<L> {
    Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.0005, 2.0, 16)))
}

/// Creates counters that are exported as 0 from the start. Prometheus sees no increase in a counter that first appears with
/// its first failure.
fn counters<L: Clone + std::hash::Hash + Eq>(labels: impl IntoIterator<Item = L>) -> Family<L, Counter> {
    let family = Family::<L, Counter>::default();
    labels.into_iter().for_each(|labels| drop(family.get_or_create(&labels)));
    family
}

fn outcomes<const N: usize>(names: [&'static str; N]) -> [Label; N] {
    names.map(|name| [("outcome", name)])
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let causes = Dependency::VARIANTS.iter().map(Into::into).chain(["overload"]).map(|cause| [("cause", cause)]);
        let verdicts = Check::VARIANTS
            .iter()
            .flat_map(|check| VERDICTS.map(|verdict| ([("check", check.into())], [("verdict", verdict)])));
        let calls = LINKS.iter().flat_map(|service| {
            outcomes(["success", "failed"]).map(|outcome| ([("service", service.into())], outcome))
        });
        let attempts = counters(outcomes(["success", "retrying", "failed"]));
        let mail_attempts = counters(outcomes(["sent", "retrying", "refused"]));

        let mut registry = Registry::with_prefix("orgs");
        let to = &mut registry;
        Self {
            requests: add(to, "http_requests", "Requests answered", Family::default()),
            service_requests: add(
                to,
                "service_requests",
                "Requests with a known token, by its service",
                Family::default(),
            ),
            request_time: add(to, "http_request_duration_seconds", "Time to answer", durations()),
            graphql_errors: add(to, "graphql_errors", "Errors in GraphQL responses", Family::default()),
            unavailable: add(to, "unavailable", "Requests that got UNAVAILABLE, on any route", counters(causes)),
            verdicts: add(to, "verdicts", "Permission checks for other services", counters(verdicts)),
            database_time: add(to, "database_duration_seconds", "Time of calls to MongoDB", durations()),
            database_up: add(to, "database_up", "Whether MongoDB could be read for this scrape", Gauge::default()),
            link_calls: add(to, "link_calls", "Requests and events to the NestJS services", counters(calls)),
            link_time: add(to, "link_duration_seconds", "Time of calls to the NestJS services", durations()),
            attempts: add(to, "webhook_attempts", "Attempts, by where they left their delivery", attempts),
            disabled_webhooks: add(to, "webhooks_disabled", "Subscriptions switched off as dead", Counter::default()),
            mail_attempts: add(to, "mail_attempts", "Tries to hand mail to the mail server", mail_attempts),
            waiting_changes: add(to, "waiting_changes", "Changes that wait on this instance", Gauge::default()),
            reused_bytes: add(to, "reused_bytes", "Memory for the rosters of busy organizations", Gauge::default()),
            outbox_depth: add(to, "outbox_depth", "Entries that wait, over all instances", Family::default()),
            outbox_age: add(to, "outbox_age_seconds", "How long the longest-due entry has been due", Family::default()),
            registry,
        }
    }

    pub(crate) fn answered(&self, route: &str, status: u16, time: Duration) {
        let route = [("route", route.to_owned())];
        self.request_time.get_or_create(&route).observe(time.as_secs_f64());
        self.requests.get_or_create(&(route, [("status", status)])).inc();
    }

    pub(crate) fn served(&self, service: &str, status: u16) {
        self.service_requests.get_or_create(&([("service", service.to_owned())], [("status", status)])).inc();
    }

    pub(crate) fn failed(&self, code: &'static str) {
        self.graphql_errors.get_or_create(&[("code", code)]).inc();
    }

    pub(crate) fn unavailable(&self, error: &Error) {
        let cause = if let Error::Unavailable(dependency) = error { dependency.into() } else { "overload" };
        self.unavailable.get_or_create(&[("cause", cause)]).inc();
    }

    pub(crate) fn decided(&self, check: Check, is_allowed: Result<bool, &Error>) {
        let verdict = is_allowed.map_or("failed", |is_allowed| if is_allowed { "allowed" } else { "denied" });
        self.verdicts.get_or_create(&([("check", check.into())], [("verdict", verdict)])).inc();
    }

    /// Counts a batch of checks. `counts` says how many were allowed, were denied and failed, in that order.
    pub(crate) fn decided_many(&self, check: Check, counts: [u64; 3]) {
        for (verdict, count) in VERDICTS.into_iter().zip(counts).filter(|&(_, count)| count > 0) {
            self.verdicts.get_or_create(&([("check", check.into())], [("verdict", verdict)])).inc_by(count);
        }
    }

    /// Renders the metrics for a scrape. While the database is unreachable, the outbox's gauges are left out and the other
    /// metrics are still served.
    pub(crate) async fn render(&self, orgs: &Orgs, system: &System) -> Result<String, std::fmt::Error> {
        self.waiting_changes.set(orgs.waiting_writes().try_into().unwrap_or(i64::MAX));
        self.reused_bytes.set(orgs.reused_bytes().try_into().unwrap_or(i64::MAX));
        let (ping, outbox) = tokio::join!(
            tokio::time::timeout(MEASURE_WITHIN, orgs.ping()),
            tokio::time::timeout(MEASURE_WITHIN, self.measure_outbox(orgs, system))
        );
        self.database_up.set(matches!(ping, Ok(Ok(()))).into());
        if !matches!(outbox, Ok(Ok(()))) {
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

impl Observer for Metrics {
    fn database_called(&self, kind: &'static str, time: Duration) {
        self.database_time.get_or_create(&[("kind", kind)]).observe(time.as_secs_f64());
    }

    fn link_called(&self, service: Dependency, has_succeeded: bool, time: Duration) {
        let (service, outcome) = ([("service", service.into())], if has_succeeded { "success" } else { "failed" });
        self.link_time.get_or_create(&service).observe(time.as_secs_f64());
        self.link_calls.get_or_create(&(service, [("outcome", outcome)])).inc();
    }

    fn webhook_attempted(&self, status: DeliveryStatus) {
        let outcome = match status {
            DeliveryStatus::Success => "success",
            DeliveryStatus::Failed => "failed",
            DeliveryStatus::Pending | DeliveryStatus::Retrying => "retrying",
        };
        self.attempts.get_or_create(&[("outcome", outcome)]).inc();
    }

    fn webhook_disabled(&self) {
        self.disabled_webhooks.inc();
    }

    fn mail_tried(&self, status: MailStatus) {
        let outcome = match status {
            MailStatus::Sent => "sent",
            MailStatus::Queued => "retrying",
            _ => "refused",
        };
        self.mail_attempts.get_or_create(&[("outcome", outcome)]).inc();
    }
}
