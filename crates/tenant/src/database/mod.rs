//! Wraps the store with this service's documents and errors. Its general reads are private to this module. So every read in
//! the service stays within one organization (`scope`), is listed with its reason (`across`, `reservations`), or needs the
//! system (`everywhere`). An operator's command, which is given the database's own URI, may also read through the
//! `inspector`.

mod across;
mod everywhere;
pub(crate) mod fields;
mod inspector;
pub(crate) mod layout;
mod lookups;
mod presence;
mod reservations;
mod reuse;
mod roster;
mod scope;

use std::{collections::BTreeSet, sync::Arc};

use bson::{Document, RawDocumentBuf};
use orgs_model::{
    Dependency, EncryptionKeys, Error, OrgId, Result,
    document::{ORG, Paged, Stored},
    organization::Organization,
    webhook::Delivery,
};
use orgs_store::{
    CommitMode, DatabaseObserver, Group, Lease, Opaque, Query, Route, ShardingError, Shards, SharedUpdates, StartError,
    Store, Term,
};
use secrecy::SecretString;
use serde::de::DeserializeOwned;

use crate::{Page, PageRequest};

pub use everywhere::Everywhere;
pub use inspector::{IdCursor, Inspection, Inspector, Sighting};
pub use lookups::ById;
use lookups::Lookups;
pub use presence::Holder;
pub(crate) use reuse::Reuse;
pub use reuse::ReusePolicy;
pub use scope::Scope;

pub const DATABASE_UNAVAILABLE: Error = Error::Unavailable(Dependency::Database);

/// What a lookup has found for each of several keys, in their order. A damaged document fails only its own entry.
pub type Each<T> = Vec<Result<Option<Arc<T>>>>;

pub(crate) struct Database {
    store: Opaque<Store>,
    lookups: Opaque<Lookups>,
    delivery_updates: Opaque<SharedUpdates>,
}

pub(crate) fn failed(error: orgs_store::Error) -> Error {
    match error {
        orgs_store::Error::Unavailable => DATABASE_UNAVAILABLE,
        orgs_store::Error::Internal(cause) => Error::Internal(cause),
    }
}

/// The route to the shard that holds an organization's documents. A [`Scope`] adds it to its queries automatically.
pub fn route_to(org: OrgId) -> Route {
    Route::to_organization(ORG, org)
}

/// The route to the shard that holds the organization's own document, or its tombstone.
fn route_to_own(org: OrgId) -> Route {
    Route::to_organization("_id", org)
}

impl Database {
    pub(crate) async fn open(
        uri: &SecretString,
        name: &str,
        keys: &EncryptionKeys,
        observer: DatabaseObserver,
    ) -> Result<Self, StartError> {
        let store = Store::connect(uri, name, observer).await?.prepare(layout::of(keys)).await?;
        Ok(Self {
            lookups: Opaque::new(Lookups::new(&store)),
            delivery_updates: Opaque::new(SharedUpdates::new(&store, Delivery::COLLECTION)),
            store: Opaque::new(store),
        })
    }

    async fn find<T: Stored>(&self, query: Query) -> Result<Vec<T>> {
        self.find_parts::<T, T>(query).await
    }

    async fn find_parts<T: Stored, Part: DeserializeOwned>(&self, query: Query) -> Result<Vec<Part>> {
        fields::check::<T>(query.documents())?;
        self.find_as(T::COLLECTION, query).await
    }

    async fn find_undamaged<T: Stored>(&self, query: Query) -> Result<Vec<T>> {
        fields::check::<T>(query.documents())?;
        self.store.find(T::COLLECTION, query).await.and_then(|found| found.decode_undamaged()).map_err(failed)
    }

    async fn find_as<T: DeserializeOwned>(&self, collection: &str, query: Query) -> Result<Vec<T>> {
        self.store.find(collection, query).await.and_then(|found| found.decode()).map_err(failed)
    }

    async fn first<T: Stored>(&self, query: Query) -> Result<Option<T>> {
        Ok(self.find(query.limit(1)).await?.pop())
    }

    async fn count(&self, collection: &str, query: Query) -> Result<u64> {
        self.store.count(collection, query).await.map_err(failed)
    }

    async fn page<T: Paged>(&self, whole: Query, request: &PageRequest) -> Result<Page<T>> {
        Page::of(self.find(request.query::<T>(whole.clone())?).await?, whole, request)
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        self.store.ping(Organization::COLLECTION).await.map_err(failed)
    }

    pub(crate) fn is_mongos(&self) -> bool {
        self.store.is_mongos()
    }

    pub(crate) async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.store.settled(work).await.map_err(failed)
    }

    pub(crate) async fn lease(&self, name: String, org: Option<OrgId>) -> Result<Option<Lease>> {
        self.store.lease(name, Route::to_organization(ORG, org)).await.map_err(failed)
    }

    pub(crate) fn term(&self) -> Term {
        self.store.term()
    }

    pub(crate) async fn lock(&self, orgs: &BTreeSet<OrgId>, term: Term) -> Result<Option<CommitMode>> {
        let ids: Vec<_> = orgs.iter().map(|&org| org.into()).collect();
        self.store.lock(Organization::COLLECTION, &ids, term).await.map_err(failed)
    }

    pub(crate) fn group(&self, term: Term, mode: CommitMode) -> Group {
        self.store.group(term, mode)
    }

    // The writes below are outside any transaction: for bookkeeping, never for a change to an organization.

    pub(crate) async fn insert(&self, collection: &str, document: RawDocumentBuf) -> Result<()> {
        self.store.insert(collection, document).await.map_err(failed)
    }

    /// Inserts the documents, and returns the ones that were rejected for a duplicate key.
    pub(crate) async fn insert_many(
        &self,
        collection: &str,
        documents: Vec<RawDocumentBuf>,
    ) -> Result<Vec<RawDocumentBuf>> {
        self.store.insert_many(collection, documents).await.map_err(failed)
    }

    pub(crate) async fn update(&self, collection: &str, filter: Document, update: Document) -> Result<()> {
        self.store.update(collection, filter, update).await.map_err(failed)
    }

    pub(crate) async fn upsert(&self, collection: &str, filter: Document, update: Document) -> Result<()> {
        self.store.upsert(collection, filter, update).await.map_err(failed)
    }

    pub(crate) async fn update_each(&self, collection: &'static str, updates: Vec<(Document, Document)>) -> Result<()> {
        self.store.update_each(collection, updates).await.map_err(failed)
    }

    /// Deletes up to a thousand matches, and returns whether there may be more.
    pub(crate) async fn delete_some(&self, collection: &str, query: impl Into<Query>) -> Result<bool> {
        self.store.delete_some(collection, query.into()).await.map_err(failed)
    }

    pub(crate) async fn shards(&self) -> Result<Shards, ShardingError> {
        self.store.shards().await
    }

    pub(crate) async fn record_old_instances_gone(&self) -> Result<()> {
        self.store.record_old_instances_gone().await.map_err(failed)
    }

    pub(crate) async fn record_sharded(&self, shard_count: usize) -> Result<()> {
        self.store.record_sharded(shard_count).await.map_err(failed)
    }

    pub(crate) async fn follow_sharding(&self) -> Result<()> {
        self.store.follow_sharding().await.map_err(failed)
    }

    pub(crate) async fn keep_only_key(&self, fingerprint: &str) -> Result<()> {
        self.store.keep_only_key(fingerprint).await.map_err(failed)
    }
}
