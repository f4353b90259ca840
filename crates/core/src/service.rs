use std::{collections::HashMap, net::SocketAddr, sync::Arc, time::Duration};

use orgs_model::{
    ApiKeyId, EncryptionKeys, Error, OrgId, Result, Timestamp, UserId, audit::Effects, catalog::Catalog,
    idempotency::KeyedMutation, platform_event::Service, webhook::AddressPolicy,
};
use orgs_tenant::{
    By, Clock, Condition, KeyedSemaphore, Patience, ReusePolicy, StartError, System, Tenants, Total, boxed,
};
use parking_lot::Mutex;
use secrecy::SecretString;

use crate::{
    Observer,
    dns::Dns,
    links::{BillingPlan, LinkAddresses, Links, Payer},
    sender::WebhookSender,
};

pub struct Config {
    pub mongodb_uri: SecretString,
    pub database: String,
    pub keys: EncryptionKeys,
    pub catalog: Arc<Catalog>,
    pub clock: Arc<dyn Clock>,
    pub observer: Arc<dyn Observer>,
    pub creation_policy: CreationPolicy,
    pub delete_policy: DeletePolicy,
    /// How long a deleted organization can be restored.
    pub restore_window: Duration,
    /// Whether platform staff may restore a deleted organization, and assign an owner to an organization.
    pub staff_rescue: bool,
    pub require_invite_email: bool,
    /// The slug of the organization that unknown hosts resolve to.
    pub default_organization: Option<String>,
    pub dns_server: Option<SocketAddr>,
    pub webhook_addresses: AddressPolicy,
    pub webhook_sender: Arc<dyn WebhookSender>,
    pub links: LinkAddresses,
    /// Whether changes queue mail.
    pub sends_mail: bool,
    pub patience: Patience,
    pub reuse: ReusePolicy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum CreationPolicy {
    Open,
    Paid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum DeletePolicy {
    Cascade,
    Strict,
}

/// The service. No answer depends on state that only one instance has, so any number of instances can share a database.
pub struct Orgs {
    pub(crate) config: Config,
    pub(crate) tenants: Tenants,
    pub(crate) links: Links,
    pub(crate) dns: Dns,
    /// Lets one request at a time change a user's name, so that all of the user's organizations end up with the same
    /// name.
    pub(crate) renamings: KeyedSemaphore<UserId>,
    /// When each API key was last used on this instance. An entry is removed once it has been stored in the database.
    pub(crate) key_uses: Mutex<HashMap<(OrgId, ApiKeyId), Timestamp>>,
}

impl Orgs {
    /// Connects to the database, checks that this version and these encryption keys can use it, and prepares it. The
    /// service does not keep the returned [`System`], so an operation can act as the system only if it is passed one.
    #[boxed]
    pub async fn open(config: Config) -> Result<(Self, System), StartError> {
        let (links, observer) = (Links::new(&config.links, &config.observer), config.observer.clone());
        let (tenants, system) = Tenants::open(orgs_tenant::Config {
            mongodb_uri: config.mongodb_uri.clone(),
            database: config.database.clone(),
            keys: config.keys.clone(),
            clock: config.clock.clone(),
            observer: Arc::new(move |kind, time| observer.database_called(kind, time)),
            linked_services: links.event_takers(),
            sends_mail: config.sends_mail,
            patience: config.patience,
            reuse: config.reuse,
        })
        .await?;
        let (dns, renamings) = (Dns::new(config.dns_server), KeyedSemaphore::new(1));
        Ok((Self { config, tenants, links, dns, renamings, key_uses: Mutex::default() }, system))
    }

    pub fn now(&self) -> Timestamp {
        self.tenants.now()
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.config.catalog
    }

    pub fn observer(&self) -> &dyn Observer {
        &*self.config.observer
    }

    pub fn delete_policy(&self) -> DeletePolicy {
        self.config.delete_policy
    }

    pub fn restore_window(&self) -> Duration {
        self.config.restore_window
    }

    pub fn allows_staff_rescue(&self) -> bool {
        self.config.staff_rescue
    }

    /// How many writes are waiting for their turn on this instance.
    pub fn waiting_writes(&self) -> usize {
        self.tenants.waiting_writes()
    }

    /// Succeeds if data can be read from MongoDB's primary or, on a sharded cluster, from the primary of at least one
    /// shard.
    pub async fn ping(&self) -> Result<()> {
        self.tenants.ping().await
    }

    /// Runs `work`, and returns its outcome once everything that it read is durable. If that cannot be confirmed, the
    /// result is UNAVAILABLE. Every API runs its mutations through this, together with the reads that make up their
    /// responses.
    pub async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.tenants.settled(work).await
    }

    /// Runs a mutation under its idempotency key, so that it takes effect only once. With `None`, `work` runs without a
    /// key.
    pub async fn keyed<T>(&self, mutation: Option<KeyedMutation>, work: impl Future<Output = T>) -> T {
        self.tenants.keyed(mutation, work).await
    }

    /// If a refused mutation is a repeat of one that already took effect, returns the error to report in place of the
    /// refusal. Call it within [`Self::keyed`]. `likely` is the organization that the caller works in.
    pub async fn in_place_of_refusal(&self, likely: Option<OrgId>) -> Result<Option<Error>> {
        self.tenants.in_place_of_refusal(likely).await
    }

    /// Runs an operation that is refused unless the condition holds when it commits.
    pub async fn provided<T>(&self, condition: Condition, operation: impl Future<Output = T>) -> T {
        self.tenants.provided(condition, operation).await
    }

    /// See [`Tenants::reporting`].
    pub async fn reporting<T>(&self, work: impl Future<Output = T>) -> T {
        self.tenants.reporting(work).await
    }

    /// See [`Tenants::reported`].
    pub fn reported(&self) -> Option<Effects> {
        self.tenants.reported()
    }

    /// See [`Tenants::reused_bytes`].
    pub fn reused_bytes(&self) -> u64 {
        self.tenants.reused_bytes()
    }

    pub async fn total(&self, total: &Total) -> Result<u64> {
        self.tenants.total(total).await
    }

    /// Fetches an organization's billing plan. It checks the actor's authority first, so that an outsider cannot make
    /// this service call the payments service.
    pub(crate) async fn billing_plan_of(&self, org: OrgId, by: By<'_>) -> Result<BillingPlan> {
        if self.links.to(Service::Payments).is_some() {
            self.tenants.trial(org, by).await?;
        }
        self.links.plan(Payer::OrgId(org.to_string())).await
    }
}
