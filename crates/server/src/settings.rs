//! Every setting is a flag and an environment variable. A value's placeholder is the variable's name, so that clap's
//! complaints name both.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use anyhow::{Context, Result, bail};
use axum::http::HeaderValue;
use clap::{ArgAction, Parser, builder::BoolishValueParser};
use ipnet::IpNet;
use orgs_core::{CreationPolicy, DeletePolicy};
use orgs_dispatcher::RetrySchedule;
use secrecy::{ExposeSecret, SecretString};

#[derive(Clone, Debug, Parser)]
pub struct Settings {
    /// Where to listen. Off loopback, a gateway secret is required
    #[arg(long, env = "ORGS_LISTEN", value_name = "ORGS_LISTEN", default_value = "127.0.0.1:3006")]
    pub(crate) listen: SocketAddr,

    #[command(flatten)]
    pub(crate) secrets: Secrets,

    /// The database's name
    #[arg(long, env = "ORGS_DATABASE", value_name = "ORGS_DATABASE", default_value = "organizations")]
    pub(crate) database: String,

    /// Origins whose pages may call /graphql, comma-separated
    #[arg(long, env = "ORGS_CORS_ORIGINS", value_name = "ORGS_CORS_ORIGINS", default_value = "", value_parser = origins)]
    pub(crate) cors_origins: List<HeaderValue>,

    /// Who may create organizations: open, or paid
    #[arg(long, env = "ORGS_CREATION_POLICY", value_name = "ORGS_CREATION_POLICY", default_value = "open")]
    #[arg(value_parser = |text: &str| text.parse::<CreationPolicy>().map_err(|_| "expected open or paid"))]
    pub(crate) creation_policy: CreationPolicy,

    /// cascade, or strict: deleting needs the name typed, and the owner alone in the organization
    #[arg(long, env = "ORGS_DELETE_POLICY", value_name = "ORGS_DELETE_POLICY", default_value = "cascade")]
    #[arg(value_parser = |text: &str| text.parse::<DeletePolicy>().map_err(|_| "expected cascade or strict"))]
    pub(crate) delete_policy: DeletePolicy,

    /// Refuse e-mail invitations to callers without x-user-email
    #[arg(long, env = "ORGS_REQUIRE_INVITE_EMAIL", value_name = "ORGS_REQUIRE_INVITE_EMAIL", default_value = "false")]
    #[arg(action = ArgAction::Set, num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    pub(crate) require_invite_email: bool,

    /// The slug of the organization that unknown hosts resolve to
    #[arg(long, env = "ORGS_DEFAULT_ORGANIZATION", value_name = "ORGS_DEFAULT_ORGANIZATION")]
    pub(crate) default_organization: Option<String>,

    /// The DNS server (ip:port) for verifying domains, in place of the system's
    #[arg(long, env = "ORGS_DNS_SERVER", value_name = "ORGS_DNS_SERVER")]
    pub(crate) dns_server: Option<SocketAddr>,

    /// The pauses between a delivery's attempts
    #[arg(long, env = "ORGS_WEBHOOK_RETRY_SCHEDULE", value_name = "ORGS_WEBHOOK_RETRY_SCHEDULE")]
    #[arg(default_value = "5s,5m,30m,2h,5h,10h,14h,20h,24h")]
    pub(crate) webhook_retry_schedule: RetrySchedule,

    /// The time for one whole attempt
    #[arg(long, env = "ORGS_WEBHOOK_TIMEOUT", value_name = "ORGS_WEBHOOK_TIMEOUT", default_value = "15s", value_parser = timeout)]
    pub(crate) webhook_timeout: Duration,

    /// Networks (CIDRs, comma-separated) that webhooks may reach although they are not public, over http too
    #[arg(long, env = "ORGS_WEBHOOK_ALLOW_NETWORKS", value_name = "ORGS_WEBHOOK_ALLOW_NETWORKS", default_value = "", value_parser = networks)]
    pub(crate) webhook_allow_networks: List<IpNet>,

    /// The payments service's TCP transport (host:port)
    #[arg(long, env = "ORGS_PAYMENTS_ADDR", value_name = "ORGS_PAYMENTS_ADDR", value_parser = host_and_port)]
    pub(crate) payments_addr: Option<String>,

    /// The alerts service's TCP transport (host:port)
    #[arg(long, env = "ORGS_ALERTS_ADDR", value_name = "ORGS_ALERTS_ADDR", value_parser = host_and_port)]
    pub(crate) alerts_addr: Option<String>,

    /// The nodes service's TCP transport (host:port)
    #[arg(long, env = "ORGS_NODES_ADDR", value_name = "ORGS_NODES_ADDR", value_parser = host_and_port)]
    pub(crate) nodes_addr: Option<String>,

    /// The Malets service's TCP transport (host:port)
    #[arg(long, env = "ORGS_MALETS_ADDR", value_name = "ORGS_MALETS_ADDR", value_parser = host_and_port)]
    pub(crate) malets_addr: Option<String>,

    /// Serve /console [default: false; in `orgs dev`, true]
    #[arg(long, env = "ORGS_CONSOLE", value_name = "ORGS_CONSOLE")]
    #[arg(num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    pub(crate) console: Option<bool>,

    /// Leave the sending of webhooks and platform events to other instances
    #[arg(long, env = "ORGS_NO_DISPATCHER", value_parser = BoolishValueParser::new())]
    pub(crate) no_dispatcher: bool,

    /// Past this many requests in flight, answer 503
    #[arg(long, env = "ORGS_MAX_IN_FLIGHT", value_name = "ORGS_MAX_IN_FLIGHT", default_value = "1024")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(crate) max_in_flight: u32,

    /// What to log: error, warn, info (a line per request) or debug
    #[arg(long, env = "ORGS_LOG", value_name = "ORGS_LOG", default_value = "info")]
    pub(crate) log: tracing::level_filters::LevelFilter,

    /// An OTLP/HTTP collector to send traces to, such as http://collector:4318
    #[arg(long, env = "ORGS_OTLP_ENDPOINT", value_name = "ORGS_OTLP_ENDPOINT")]
    pub(crate) otlp_endpoint: Option<url::Url>,
}

/// clap would take a plain `Vec` for a flag that repeats.
type List<T> = Vec<T>;

/// These are parsed later, so that no complaint prints one.
#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Secrets {
    /// A MongoDB replica set, version 6 or later [required]
    #[arg(long, env = "ORGS_MONGODB_URI", value_name = "ORGS_MONGODB_URI", hide_env_values = true)]
    pub(crate) mongodb_uri: Option<SecretString>,
    /// A file that holds ORGS_MONGODB_URI
    #[arg(long, env = "ORGS_MONGODB_URI_FILE", value_name = "ORGS_MONGODB_URI_FILE")]
    mongodb_uri_file: Option<PathBuf>,

    /// Base64 of 32 bytes. Of several, comma-separated, the first encrypts and all decrypt [required]
    #[arg(long, env = "ORGS_ENCRYPTION_KEY", value_name = "ORGS_ENCRYPTION_KEY", hide_env_values = true)]
    pub(crate) encryption_key: Option<SecretString>,
    /// A file that holds ORGS_ENCRYPTION_KEY
    #[arg(long, env = "ORGS_ENCRYPTION_KEY_FILE", value_name = "ORGS_ENCRYPTION_KEY_FILE")]
    encryption_key_file: Option<PathBuf>,

    /// What the gateway must send in x-gateway-secret
    #[arg(long, env = "ORGS_GATEWAY_SECRET", value_name = "ORGS_GATEWAY_SECRET", hide_env_values = true)]
    pub(crate) gateway_secret: Option<SecretString>,
    /// A file that holds ORGS_GATEWAY_SECRET
    #[arg(long, env = "ORGS_GATEWAY_SECRET_FILE", value_name = "ORGS_GATEWAY_SECRET_FILE")]
    gateway_secret_file: Option<PathBuf>,

    /// The bearer token for /internal and /metrics. Without one, /internal is off
    #[arg(long, env = "ORGS_SERVICE_TOKEN", value_name = "ORGS_SERVICE_TOKEN", hide_env_values = true)]
    pub(crate) service_token: Option<SecretString>,
    /// A file that holds ORGS_SERVICE_TOKEN
    #[arg(long, env = "ORGS_SERVICE_TOKEN_FILE", value_name = "ORGS_SERVICE_TOKEN_FILE")]
    service_token_file: Option<PathBuf>,
}

impl Secrets {
    /// Fills in each secret from its file, and trims it. A blank one counts as not set.
    pub(crate) fn load(&mut self) -> Result<()> {
        for (name, value, file) in [
            ("ORGS_MONGODB_URI", &mut self.mongodb_uri, &mut self.mongodb_uri_file),
            ("ORGS_ENCRYPTION_KEY", &mut self.encryption_key, &mut self.encryption_key_file),
            ("ORGS_GATEWAY_SECRET", &mut self.gateway_secret, &mut self.gateway_secret_file),
            ("ORGS_SERVICE_TOKEN", &mut self.service_token, &mut self.service_token_file),
        ] {
            *value = match (value.as_ref().and_then(|value| trimmed(value.expose_secret())), file.take()) {
                (Some(_), Some(_)) => bail!("{name} and {name}_FILE are both set. Set one"),
                (None, Some(file)) => {
                    let unusable =
                        || format!("{name}_FILE names {}, which is not a text file with a value in it", file.display());
                    Some(trimmed(&std::fs::read_to_string(&file).with_context(unusable)?).with_context(unusable)?)
                }
                (value, None) => value,
            };
        }
        Ok(())
    }
}

fn trimmed(text: &str) -> Option<SecretString> {
    Some(text.trim_start_matches('\u{feff}').trim()).filter(|text| !text.is_empty()).map(SecretString::from)
}

fn list<T>(text: &str, item: impl Fn(&str) -> Option<T>, expected: &'static str) -> Result<List<T>, &'static str> {
    text.split(',').map(str::trim).filter(|text| !text.is_empty()).map(item).collect::<Option<_>>().ok_or(expected)
}

fn origins(text: &str) -> Result<List<HeaderValue>, &'static str> {
    let origin = |text: &str| {
        let url = url::Url::parse(text)
            .ok()
            .filter(|url| url.origin().is_tuple() && url.path() == "/" && !text.contains('*'))?;
        url.origin().ascii_serialization().parse().ok()
    };
    list(text, origin, "expected origins such as https://shop.example.com, with commas between")
}

fn networks(text: &str) -> Result<List<IpNet>, &'static str> {
    let network = |text: &str| text.parse().ok().or_else(|| text.parse::<std::net::IpAddr>().ok().map(IpNet::from));
    list(text, network, "expected networks such as 10.1.0.0/16, with commas between")
}

fn timeout(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_millis(1)..=Duration::from_secs(300);
    humantime::parse_duration(text)
        .ok()
        .filter(|time| range.contains(time))
        .ok_or("expected a duration of up to 5m, such as 15s")
}

fn host_and_port(text: &str) -> Result<String, &'static str> {
    match text.trim().rsplit_once(':') {
        Some((host, port)) if url::Host::parse(host).is_ok() && port.parse::<u16>().is_ok() => {
            Ok(text.trim().to_owned())
        }
        _ => Err("expected host:port"),
    }
}
