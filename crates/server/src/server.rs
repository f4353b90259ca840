//! Start-up and shutdown.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use orgs_admission::Admission;
use orgs_console::{Console, DevMode, SignIn};
use orgs_core::{
    Clock, Config, LinkAddresses, Orgs, Patience, ReusePolicy, System, SystemClock, webhook::AddressPolicy,
};
use orgs_dispatcher::{Dispatcher, MailConfig, Sender};
use orgs_graphql::Api;
use orgs_mail::Mailer;
use orgs_oidc::Provider;
use orgs_scim::Scim;
use tokio::{net::TcpListener, task::JoinHandle};
use tokio_util::sync::CancellationToken;

use crate::{
    Settings,
    http::{self, App, Secret, Services},
    janitor,
    metrics::Metrics,
};

/// The parts of a server's configuration that are not the operator's settings. Tests and `orgs dev` change them.
#[derive(Clone)]
pub struct Environment {
    pub clock: Arc<dyn Clock>,
    /// How often to look for retries that have fallen due. Other background work runs at multiples of this.
    pub poll_every: Duration,
    /// How long a client has to send a request's body. It has six times as long for the request line and headers.
    pub body_timeout: Duration,
    /// How long changes wait for their turn.
    pub patience: Patience,
    /// Adds GraphiQL, a mailbox, and the console's "sign in as" picker, with which anyone can be anyone.
    pub is_dev: bool,
}

impl Default for Environment {
    fn default() -> Self {
        Self {
            clock: Arc::new(SystemClock),
            poll_every: Duration::from_secs(1),
            body_timeout: Duration::from_secs(5),
            patience: Patience::default(),
            is_dev: false,
        }
    }
}

/// A running instance.
pub struct Server {
    pub address: SocketAddr,
    app: Arc<App>,
    serving: JoinHandle<()>,
    drain_within: Duration,
}

impl Server {
    pub async fn start(mut settings: Settings, environment: Environment) -> Result<Self> {
        // Before the database, which could keep a complaint about the file waiting.
        settings.catalog.read()?;
        settings.load().await?;
        let is_dev = environment.is_dev;
        let (provider, mailer) = (settings.provider(environment.clock.clone())?, settings.mailer(is_dev)?);
        ensure!(
            settings.listen.ip().is_loopback() || settings.secrets.gateway_secret.is_some() || provider.is_some(),
            "ORGS_LISTEN is not a loopback address, so anyone who can reach it could claim to be any user. Set ORGS_GATEWAY_SECRET, or ORGS_OIDC_ISSUER"
        );
        // Before the database, which could keep the complaint waiting.
        if settings.sign_in.client_id().is_some() || mailer.is_some() {
            settings.public_url(is_dev)?;
        }
        let metrics = Arc::new(Metrics::new());
        let (orgs, system, sender) = open(&settings, &environment, &metrics).await?;
        let listener = TcpListener::bind(settings.listen).await;
        let listener = listener.with_context(|| format!("cannot listen on {} (ORGS_LISTEN)", settings.listen))?;
        let address = listener.local_addr()?;
        // The port is known only now if 0 was asked for.
        settings.listen = address;

        let api = Api::new(orgs.clone(), settings.webhook_timeout).map_err(|error| anyhow!(error.detail()))?;
        let console = console(&settings, &environment, &orgs, &system, provider.as_ref(), mailer.as_ref())?;
        let mail = match mailer {
            Some(mailer) => {
                Some(MailConfig { mailer, console_url: settings.public_url(is_dev)?.join("/console")?.into() })
            }
            None => None,
        };
        let dispatcher = (!settings.no_dispatcher).then(|| {
            Dispatcher::start(orgs_dispatcher::Config {
                orgs: orgs.clone(),
                system: system.clone(),
                sender,
                schedule: settings.webhook_retry_schedule.clone(),
                poll_every: environment.poll_every,
                mail,
            })
        });
        let stopping = CancellationToken::new();
        tokio::spawn(stopping.clone().run_until_cancelled_owned(janitor::run(
            orgs.clone(),
            system.clone(),
            provider.clone(),
            environment.poll_every,
        )));

        let gateway_secrets = [&settings.secrets.gateway_secret, &settings.secrets.gateway_secret_previous];
        let app = Arc::new(App {
            gateway_secrets: gateway_secrets.into_iter().flatten().map(Secret::new).collect(),
            services: Services::new(settings.secrets.services()?),
            internal_url: settings.internal_url.clone(),
            provider,
            scim: Scim::new(orgs.clone(), settings.public_origin(), environment.body_timeout),
            sign_in: console.as_ref().and_then(|console| console.sign_in.clone()),
            admission: Admission::new(settings.max_in_flight as usize),
            exports_traces: settings.otlp_endpoint.is_some(),
            orgs,
            system,
            api,
            dispatcher,
            metrics,
            environment,
            stopping,
        });
        let serving = tokio::spawn(http::serve(listener, http::router(&app, &settings, console), app.clone()));
        tracing::info!(%address, catalog = settings.catalog.origin(), "listening");
        Ok(Self { address, app, serving, drain_within: settings.webhook_timeout + Duration::from_secs(10) })
    }

    /// Stops accepting connections, and waits for the requests and deliveries in flight to finish.
    pub async fn stop(&mut self) {
        self.app.stopping.cancel();
        let deliveries = futures_util::future::OptionFuture::from(self.app.dispatcher.as_ref().map(Dispatcher::stop));
        let drained = async {
            let _ = tokio::join!(&mut self.serving, deliveries);
            if let Err(error) = self.app.orgs.store_api_key_uses(&self.app.system).await {
                tracing::warn!(cause = error.detail(), "the last uses of API keys are lost");
            }
        };
        if tokio::time::timeout(self.drain_within, drained).await.is_err() {
            tracing::warn!("stopped with work still in flight");
        }
    }
}

fn console(
    settings: &Settings,
    environment: &Environment,
    orgs: &Arc<Orgs>,
    system: &System,
    provider: Option<&Arc<Provider>>,
    mailer: Option<&Mailer>,
) -> Result<Option<Console>> {
    let sign_in = provider.zip(settings.sign_in.client_id()).map(|(provider, id)| {
        let (secrets, public_url) = (&settings.secrets, settings.public_url(environment.is_dev)?);
        let (secret, keys) = (secrets.oidc_client_secret.clone(), secrets.encryption_keys()?);
        anyhow::Ok(Arc::new(SignIn::new(
            provider.clone(),
            id.into(),
            secret,
            settings.sign_in.scopes(),
            public_url,
            keys,
        )))
    });
    let dev = mailer.and_then(|mailer| mailer.mailbox.clone()).map(|mailbox| DevMode {
        address: settings.listen,
        system: system.clone(),
        mailbox,
        has_picker: provider.is_none(),
    });
    let console = Console {
        orgs: orgs.clone(),
        public_origin: settings.public_origin(),
        body_timeout: environment.body_timeout,
        webhook_timeout: settings.webhook_timeout,
        sign_in: sign_in.transpose()?,
        dev,
    };
    Ok(settings.console.unwrap_or(console.sign_in.is_some()).then_some(console))
}

pub(crate) async fn open(
    settings: &Settings,
    environment: &Environment,
    metrics: &Arc<Metrics>,
) -> Result<(Arc<Orgs>, System, Arc<Sender>)> {
    let mongodb_uri = settings.secrets.mongodb_uri()?.clone();
    let addresses = AddressPolicy { exceptions: settings.webhook_allow_networks.clone() };
    let sender = Sender::new(
        addresses.clone(),
        settings.webhook_timeout,
        settings.webhook_retry_schedule.longest_step(),
        environment.clock.clone(),
    );
    let sender = Arc::new(sender.context("cannot set up TLS for webhooks")?);
    let config = Config {
        mongodb_uri,
        database: settings.database.clone(),
        keys: settings.secrets.encryption_keys()?,
        catalog: settings.catalog.read()?,
        clock: environment.clock.clone(),
        observer: metrics.clone(),
        creation_policy: settings.creation_policy,
        delete_policy: settings.delete_policy,
        restore_window: settings.restore_window.unwrap_or_default(),
        staff_rescue: settings.staff_rescue,
        require_invite_email: settings.require_invite_email,
        default_organization: settings.default_organization.clone(),
        dns_server: settings.dns_server,
        webhook_addresses: addresses,
        webhook_sender: sender.clone(),
        links: LinkAddresses {
            payments: settings.payments_addr.clone(),
            alerts: settings.alerts_addr.clone(),
            nodes: settings.nodes_addr.clone(),
            malets: settings.malets_addr.clone(),
        },
        sends_mail: environment.is_dev || settings.secrets.smtp_url.is_some(),
        patience: environment.patience,
        reuse: ReusePolicy { bytes: settings.reuse_mib << 20, is_eager: settings.reuse_eagerly },
    };
    let (orgs, system) = Orgs::open(config).await?;
    Ok((Arc::new(orgs), system, sender))
}
