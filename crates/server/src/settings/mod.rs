//! Every setting is a flag and an environment variable. A value's placeholder is the variable's name, so that clap's error
//! messages name both.

pub(crate) mod catalog;
mod database;
mod mail;
mod secrets;
pub(crate) mod services;
mod sign_in;
pub(crate) mod values;
pub(crate) mod variables;

use std::{net::SocketAddr, time::Duration};

use anyhow::{Context, Result};
use axum::http::HeaderValue;
use clap::{ArgAction, Parser, builder::BoolishValueParser};
use ipnet::IpNet;
use orgs_core::{CreationPolicy, DeletePolicy};
use orgs_dispatcher::RetrySchedule;
use url::Url;

use self::{catalog::CatalogSetting, secrets::Secrets, sign_in::SignInSettings, values::List};

#[derive(Clone, Debug, Parser)]
pub struct Settings {
    /// The address to listen on. Unless it is a loopback address, a gateway secret or an OpenID Connect issuer is required
    #[arg(long, env = "ORGS_LISTEN", value_name = "ORGS_LISTEN", default_value = "127.0.0.1:3006")]
    #[arg(value_parser = values::listen_address)]
    pub(crate) listen: SocketAddr,

    #[command(flatten)]
    pub(crate) secrets: Secrets,

    #[command(flatten)]
    pub(crate) sign_in: SignInSettings,

    /// The origin at which browsers reach the console, such as https://example.com. It is used for signing in and for links
    /// in mail
    #[arg(long, env = "ORGS_PUBLIC_URL", value_name = "ORGS_PUBLIC_URL")]
    public_url: Option<String>,

    /// Where other services reach this one, such as http://orgs:3006, for AuthZEN's discovery [default: the request's Host]
    #[arg(long, env = "ORGS_INTERNAL_URL", value_name = "ORGS_INTERNAL_URL", value_parser = values::base_url)]
    pub(crate) internal_url: Option<Url>,

    /// The sender of this service's mail, such as "Shop <no-reply@example.com>"
    #[arg(long, env = "ORGS_MAIL_FROM", value_name = "ORGS_MAIL_FROM")]
    mail_from: Option<String>,

    /// The database's name
    #[arg(long, env = "ORGS_DATABASE", value_name = "ORGS_DATABASE", default_value = database::DEFAULT)]
    pub(crate) database: String,

    #[command(flatten)]
    pub(crate) catalog: CatalogSetting,

    /// Origins whose pages may call /graphql, comma-separated
    #[arg(long, env = "ORGS_CORS_ORIGINS", value_name = "ORGS_CORS_ORIGINS", default_value = "", value_parser = values::origins)]
    pub(crate) cors_origins: List<HeaderValue>,

    /// Who may create organizations: open, or paid
    #[arg(long, env = "ORGS_CREATION_POLICY", value_name = "ORGS_CREATION_POLICY", default_value = "open")]
    #[arg(value_parser = values::choice::<CreationPolicy>)]
    pub(crate) creation_policy: CreationPolicy,

    /// The rule for deleting an organization: cascade, or strict. With strict, the owner must type its name and be its only
    /// member
    #[arg(long, env = "ORGS_DELETE_POLICY", value_name = "ORGS_DELETE_POLICY", default_value = "cascade")]
    #[arg(value_parser = values::choice::<DeletePolicy>)]
    pub(crate) delete_policy: DeletePolicy,

    /// How long a deleted organization can be restored, such as 30d [default: 0; in `orgs dev`, 30d]
    #[arg(long, env = "ORGS_RESTORE_WINDOW", value_name = "ORGS_RESTORE_WINDOW", value_parser = values::restore_window)]
    pub(crate) restore_window: Option<Duration>,

    /// Let platform staff restore any deleted organization, and assign an owner to any organization
    #[arg(long, env = "ORGS_STAFF_RESCUE", value_name = "ORGS_STAFF_RESCUE", default_value = "false")]
    #[arg(action = ArgAction::Set, num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    pub(crate) staff_rescue: bool,

    /// Refuse to let a caller without x-user-email accept an e-mail invitation
    #[arg(long, env = "ORGS_REQUIRE_INVITE_EMAIL", value_name = "ORGS_REQUIRE_INVITE_EMAIL", default_value = "false")]
    #[arg(action = ArgAction::Set, num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    pub(crate) require_invite_email: bool,

    /// The slug of the organization that unknown hosts resolve to
    #[arg(long, env = "ORGS_DEFAULT_ORGANIZATION", value_name = "ORGS_DEFAULT_ORGANIZATION")]
    pub(crate) default_organization: Option<String>,

    /// The DNS server (ip, or ip:port) for verifying domains, in place of the system's
    #[arg(long, env = "ORGS_DNS_SERVER", value_name = "ORGS_DNS_SERVER", value_parser = values::dns_server)]
    pub(crate) dns_server: Option<SocketAddr>,

    /// The pauses between the attempts of a webhook delivery
    #[arg(long, env = "ORGS_WEBHOOK_RETRY_SCHEDULE", value_name = "ORGS_WEBHOOK_RETRY_SCHEDULE")]
    #[arg(default_value = "5s,5m,30m,2h,5h,10h,14h,20h,24h", value_parser = values::retry_schedule)]
    pub(crate) webhook_retry_schedule: RetrySchedule,

    /// The time limit for one whole attempt at a webhook delivery
    #[arg(long, env = "ORGS_WEBHOOK_TIMEOUT", value_name = "ORGS_WEBHOOK_TIMEOUT", default_value = "15s", value_parser = values::timeout)]
    pub(crate) webhook_timeout: Duration,

    /// Non-public networks (CIDRs, comma-separated) that webhooks may reach, over http as well as https
    #[arg(long, env = "ORGS_WEBHOOK_ALLOW_NETWORKS", value_name = "ORGS_WEBHOOK_ALLOW_NETWORKS", default_value = "", value_parser = values::networks)]
    pub(crate) webhook_allow_networks: List<IpNet>,

    /// The payments service's TCP transport (host:port)
    #[arg(long, env = "ORGS_PAYMENTS_ADDR", value_name = "ORGS_PAYMENTS_ADDR", value_parser = values::host_and_port)]
    pub(crate) payments_addr: Option<String>,

    /// The alerts service's TCP transport (host:port)
    #[arg(long, env = "ORGS_ALERTS_ADDR", value_name = "ORGS_ALERTS_ADDR", value_parser = values::host_and_port)]
    pub(crate) alerts_addr: Option<String>,

    /// The nodes service's TCP transport (host:port)
    #[arg(long, env = "ORGS_NODES_ADDR", value_name = "ORGS_NODES_ADDR", value_parser = values::host_and_port)]
    pub(crate) nodes_addr: Option<String>,

    /// The Malets service's TCP transport (host:port)
    #[arg(long, env = "ORGS_MALETS_ADDR", value_name = "ORGS_MALETS_ADDR", value_parser = values::host_and_port)]
    pub(crate) malets_addr: Option<String>,

    /// Serve /console. Setting ORGS_OIDC_CLIENT_ID turns this on too [default: false; in `orgs dev`, true]
    #[arg(long, env = "ORGS_CONSOLE", value_name = "ORGS_CONSOLE")]
    #[arg(num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    pub(crate) console: Option<bool>,

    /// Leave the sending of webhooks, platform events and mail to other instances
    #[arg(long, env = "ORGS_NO_DISPATCHER", value_parser = BoolishValueParser::new())]
    pub(crate) no_dispatcher: bool,

    /// The most requests in flight at once. Further requests get 503
    #[arg(long, env = "ORGS_MAX_IN_FLIGHT", value_name = "ORGS_MAX_IN_FLIGHT", default_value = "1024")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(crate) max_in_flight: u32,

    /// The memory, in MiB, for busy organizations' members, roles and teams. With 0, every request reads them from MongoDB
    #[arg(long, env = "ORGS_REUSE_MIB", value_name = "ORGS_REUSE_MIB", default_value = "32")]
    #[arg(value_parser = clap::value_parser!(u64).range(0..=1_000_000))]
    pub(crate) reuse_mib: u64,

    /// Load an organization's members, roles and teams into memory at its first request, without waiting until it is busy
    #[arg(long, env = "ORGS_REUSE_EAGERLY", value_name = "ORGS_REUSE_EAGERLY", default_value = "false")]
    #[arg(action = ArgAction::Set, num_args = 0..=1, default_missing_value = "true", value_parser = BoolishValueParser::new())]
    pub(crate) reuse_eagerly: bool,

    /// What to log: error, warn, info (a line per request) or debug
    #[arg(long, env = "ORGS_LOG", value_name = "ORGS_LOG", default_value = "info", value_parser = values::log_level)]
    pub(crate) log: tracing::level_filters::LevelFilter,

    /// An OTLP/HTTP collector to send traces to, such as http://collector:4318
    #[arg(long, env = "ORGS_OTLP_ENDPOINT", value_name = "ORGS_OTLP_ENDPOINT", value_parser = values::http_url)]
    pub(crate) otlp_endpoint: Option<Url>,
}

impl Settings {
    /// Finishes the settings after parsing: reads the secrets' files, decides the database's name, and warns of stray
    /// quotes.
    pub(crate) async fn load(&mut self) -> Result<()> {
        self.secrets.load()?;
        let slug = self.default_organization.as_deref().map(|slug| ("ORGS_DEFAULT_ORGANIZATION", slug));
        for (setting, value) in self.sign_in.others().chain(slug).chain(self.secrets.taken_as_given()) {
            variables::warn_if_quoted(setting, value);
        }
        self.database = database::name(&self.database, self.secrets.mongodb_uri()?).await?;
        Ok(())
    }

    /// The origin at which browsers reach the console. Under `orgs dev` it defaults to the address that the server listens
    /// on.
    pub(crate) fn public_url(&self, is_dev: bool) -> Result<Url> {
        let own = is_dev.then(|| format!("http://{}", self.listen));
        let text = given(&self.public_url).or(own.as_deref());
        let text = text
            .context("ORGS_OIDC_CLIENT_ID and ORGS_SMTP_URL need ORGS_PUBLIC_URL, where browsers reach the console")?;
        let is_origin = |url: &Url| {
            let rest = url.as_str().strip_prefix(&url.origin().ascii_serialization());
            matches!((url.scheme(), rest), ("http" | "https", Some("/" | "/console" | "/console/")))
        };
        Url::parse(text)
            .ok()
            .filter(is_origin)
            .context("ORGS_PUBLIC_URL must be an origin, such as https://example.com")
    }

    /// The public URL's origin, or `None` if no valid one is set. This is for features that also work without one.
    pub(crate) fn public_origin(&self) -> Option<String> {
        self.public_url(false).ok().map(|url| url.origin().ascii_serialization())
    }
}

/// A setting's trimmed value. A blank value, as Compose and Helm pass one on, counts as not set.
fn given(value: &Option<String>) -> Option<&str> {
    value.as_deref().map(str::trim).filter(|text| !text.is_empty())
}
