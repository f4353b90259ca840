//! Logs to standard error, and traces to an OTLP collector if one is configured.

use std::io::IsTerminal;

use anyhow::{Context, Result};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::{Resource, trace::SdkTracerProvider};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{Layer, filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use crate::{Settings, json_log::JsonLine, warning_limit::WarningLimit};

/// A guard for logging and tracing. When it is dropped, it sends the last traces and logs how many warnings were left out.
pub(crate) struct Telemetry {
    traces: Option<SdkTracerProvider>,
    warnings: WarningLimit,
}

impl Telemetry {
    /// Sets up logging and tracing. Call this outside the async runtime, because the exporter has a blocking client.
    pub(crate) fn start(settings: &Settings, as_json: bool) -> Result<Self> {
        let provider = settings
            .otlp_endpoint
            .as_ref()
            .map(exporting_to)
            .transpose()
            .context("ORGS_OTLP_ENDPOINT is not usable")?;
        let traces =
            provider.as_ref().map(|provider| tracing_opentelemetry::layer().with_tracer(provider.tracer("orgs")));
        let logs = fmt::layer().with_writer(std::io::stderr);
        let logs = if as_json {
            logs.json().event_format(JsonLine).boxed()
        } else {
            logs.with_target(false).with_ansi(std::io::stderr().is_terminal()).boxed()
        };
        // Libraries stay at warnings, since their debug lines can hold what is being sent.
        let filter = Targets::new().with_default(settings.log.min(LevelFilter::WARN)).with_target("orgs", settings.log);
        let warnings = WarningLimit::start()?;
        tracing_subscriber::registry().with(logs).with(traces).with(warnings.clone()).with(filter).try_init()?;
        Ok(Self { traces: provider, warnings })
    }
}

fn exporting_to(endpoint: &url::Url) -> Result<SdkTracerProvider> {
    orgs_dispatcher::install_tls();
    let endpoint = format!("{}/v1/traces", endpoint.as_str().trim_end_matches('/').trim_end_matches("/v1/traces"));
    let exporter = SpanExporter::builder().with_http().with_endpoint(endpoint).build()?;
    Ok(SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource()).build())
}

/// The resource that describes this service in traces. The SDK reads `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES`. If
/// they name no service it reports `unknown_service`, which is replaced with `orgs`.
fn resource() -> Resource {
    let detected = Resource::builder().build();
    match detected.get(&"service.name".into()) {
        Some(name) if !name.as_str().starts_with("unknown_service") => detected,
        _ => Resource::builder().with_service_name("orgs").build(),
    }
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        self.warnings.end_period();
        if let Some(Err(error)) = self.traces.take().map(|provider| provider.shutdown()) {
            tracing::warn!(cause = %error, "the last traces were not sent");
        }
    }
}
