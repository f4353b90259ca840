use std::{net::SocketAddr, sync::Arc};

use bson::oid::ObjectId;
use secrecy::SecretString;

use crate::{
    Clock, DatabaseObserver, EncryptionKeys, OrgId, Result, StartError, Timestamp, Turnstiles,
    domain::Dns,
    id::IdSource,
    platform::{LinkAddresses, Links},
    store::{SharedReads, Store},
    transact::Turn,
    webhook::{AddressPolicy, Recorder, WebhookSender},
};

pub struct Config {
    pub mongodb_uri: SecretString,
    pub database: String,
    pub keys: EncryptionKeys,
    pub clock: Arc<dyn Clock>,
    pub observer: DatabaseObserver,
    pub creation_policy: CreationPolicy,
    pub delete_policy: DeletePolicy,
    pub require_invite_email: bool,
    /// The slug of the organization that unknown hosts resolve to.
    pub default_organization: Option<String>,
    pub dns_server: Option<SocketAddr>,
    pub webhook_addresses: AddressPolicy,
    pub webhook_sender: Arc<dyn WebhookSender>,
    pub links: LinkAddresses,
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

/// The service. It remembers nothing between requests, so any number may run on one database.
pub struct Orgs {
    pub(crate) config: Config,
    pub(crate) store: Store,
    pub(crate) reads: SharedReads,
    pub(crate) turns: Turnstiles<Turn>,
    pub(crate) organization_turns: Turnstiles<OrgId>,
    pub(crate) links: Links,
    pub(crate) dns: Dns,
    pub(crate) recorder: Recorder,
    ids: IdSource,
}

impl Orgs {
    /// Connects, checks that the database is one that this version and these keys can use, and prepares it.
    pub async fn open(config: Config) -> Result<Self, StartError> {
        let store = Store::open(&config).await?;
        Ok(Self {
            reads: SharedReads::new(&store),
            turns: Turnstiles::new(1),
            organization_turns: Turnstiles::new(1),
            links: Links::new(&config.links),
            dns: Dns::new(config.dns_server),
            recorder: Recorder::new(&store),
            ids: IdSource::default(),
            store,
            config,
        })
    }

    pub fn now(&self) -> Timestamp {
        self.config.clock.now()
    }

    pub fn delete_policy(&self) -> DeletePolicy {
        self.config.delete_policy
    }

    /// Whether MongoDB's primary answers.
    pub async fn ping(&self) -> Result<()> {
        self.store.ping().await
    }

    pub(crate) fn new_id(&self) -> ObjectId {
        self.ids.next(self.now())
    }
}
