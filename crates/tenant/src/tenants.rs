use std::sync::Arc;

use bson::oid::ObjectId;
use orgs_model::{EncryptionKeys, IdSource, OrgId, Result, Timestamp, platform_event::Service};
use orgs_store::{DatabaseObserver, Lease, Opaque, StartError, boxed};
use secrecy::SecretString;

use crate::{
    Clock, Patience, Scope,
    api_key::KeyHomes,
    database::{Database, Reuse, ReusePolicy},
    queue::{Key, Queues},
};

pub struct Config {
    pub mongodb_uri: SecretString,
    pub database: String,
    pub keys: EncryptionKeys,
    pub clock: Arc<dyn Clock>,
    pub observer: DatabaseObserver,
    /// The services that receive platform events.
    pub linked_services: Vec<Service>,
    pub sends_mail: bool,
    pub patience: Patience,
    pub reuse: ReusePolicy,
}

/// The entry point to all organizations' data, which it guards with permission checks. A clone is cheap.
#[derive(Clone)]
pub struct Tenants(Arc<Opaque<Inner>>);

struct Inner {
    config: Config,
    database: Database,
    queues: Queues,
    reuse: Reuse,
    key_homes: KeyHomes,
    /// Counts the writes that wait for a turn: each holds a clone of this `Arc`.
    waiting: Arc<()>,
    ids: IdSource,
}

/// The authority of the service itself, for trusted services and background work. Only [`Tenants::open`] makes one, so an
/// operation has this authority only if its signature takes a `System`.
#[derive(Clone)]
pub struct System(pub(crate) Tenants);

impl Tenants {
    /// Connects, checks that the database is one that this version and these keys can use, and prepares it.
    #[boxed]
    pub async fn open(config: Config) -> Result<(Self, System), StartError> {
        let Config { mongodb_uri, database, keys, observer, .. } = &config;
        let database = Database::open(mongodb_uri, database, keys, observer.clone()).await?;
        let (queues, waiting, ids) = (Queues::new(config.patience), Arc::new(()), IdSource::default());
        let (reuse, key_homes) = (Reuse::new(config.reuse), KeyHomes::default());
        let tenants = Self(Arc::new(Opaque::new(Inner { config, database, queues, reuse, key_homes, waiting, ids })));
        let system = System(tenants.clone());
        system.begin_migration().await.map_err(|error| StartError::Migration(error.detail()))?;
        Ok((tenants, system))
    }

    pub fn now(&self) -> Timestamp {
        self.0.config.clock.now()
    }

    pub fn new_id<Id: From<ObjectId>>(&self) -> Id {
        self.0.ids.next(self.now()).into()
    }

    pub fn keys(&self) -> &EncryptionKeys {
        &self.0.config.keys
    }

    /// Fails unless MongoDB's primary answers. On a sharded cluster, any shard's primary is enough.
    #[boxed]
    pub async fn ping(&self) -> Result<()> {
        self.database().ping().await
    }

    /// Runs `work`, and returns its output once everything that it read is durable. Fails as UNAVAILABLE if that cannot be
    /// confirmed.
    pub async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.database().settled(work).await
    }

    pub fn sends_mail(&self) -> bool {
        self.0.config.sends_mail
    }

    pub fn is_linked(&self, service: Service) -> bool {
        self.0.config.linked_services.contains(&service)
    }

    /// How many writes are waiting for their turn on this instance.
    pub fn waiting_writes(&self) -> usize {
        Arc::strong_count(&self.0.waiting) - 1
    }

    /// Whether a write to this organization would have to wait now.
    pub fn is_busy(&self, org: OrgId) -> bool {
        self.queues().get(Some(Key::Org(org))).is_busy()
    }

    /// Counts a write as waiting for as long as it holds the returned guard.
    pub(crate) fn count_as_waiting(&self) -> Arc<()> {
        self.0.waiting.clone()
    }

    pub(crate) fn key_homes(&self) -> &KeyHomes {
        &self.0.key_homes
    }

    pub(crate) fn database(&self) -> &Database {
        &self.0.database
    }

    pub(crate) fn reuse(&self) -> &Reuse {
        &self.0.reuse
    }

    pub(crate) fn queues(&self) -> &Queues {
        &self.0.queues
    }
}

impl System {
    pub fn scope(&self, org: OrgId) -> Scope {
        Scope::unchecked(&self.0, org)
    }

    /// Takes the named lease, or returns `None` if someone holds it. `org` is the organization that the work is for, if any.
    #[boxed]
    pub async fn lease(&self, name: String, org: Option<OrgId>) -> Result<Option<Lease>> {
        self.0.database().lease(name, org).await
    }
}
