//! Point reads by one indexed field. Concurrent ones share a `$in` query; see `batcher`.
//!
//! A damaged document fails only the callers that asked for its key.

use std::{collections::HashMap, hash::Hash, sync::Arc};

use bson::{Bson, doc};
use futures_util::{FutureExt, future::BoxFuture};
use serde::de::DeserializeOwned;
use tokio::time::Instant;

use crate::{
    Error, Overlay, Query, Result, Store,
    batcher::Batcher,
    group::overlay::{Index, Written},
    settle,
};

/// More keys get a query of their own, so that they hold up nobody else's.
const MAX_SHARED_KEYS: usize = 500;

pub trait Key: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static {}
impl<K: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static> Key for K {}

/// What one query found, for all the keys in its batch.
struct Found<K, T> {
    by_key: HashMap<K, Vec<Arc<T>>>,
    /// The key of each document that could not be decoded, with the error that names the document.
    damaged: Vec<(Bson, Error)>,
    /// Whether the query stopped at its limit.
    is_cut: bool,
}

impl<K: Key, T> Found<K, T> {
    fn with_capacity(keys: usize) -> Self {
        Self { by_key: HashMap::with_capacity(keys), damaged: Vec::new(), is_cut: false }
    }

    fn all(&self, key: &K) -> Result<&[Arc<T>]> {
        // MongoDB also finds a document by one element of an array.
        let has_key =
            |stored: &Bson, key: Bson| *stored == key || stored.as_array().is_some_and(|all| all.contains(&key));
        match self.damaged.iter().find(|(stored, _)| has_key(stored, key.clone().into())) {
            Some((_, error)) => Err(error.clone()),
            None => Ok(self.by_key.get(key).map(Vec::as_slice).unwrap_or_default()),
        }
    }

    fn first(&self, key: &K) -> Result<Option<Arc<T>>> {
        Ok(self.all(key)?.first().cloned())
    }
}

type Find<K, T> = Arc<dyn Fn(Vec<K>) -> BoxFuture<'static, Result<Found<K, T>>> + Send + Sync>;

pub struct Lookup<K, T> {
    index: Index,
    /// Whether it reads only what a majority has. Such a lookup ignores the writes of a group.
    is_durable: bool,
    alone: Find<K, T>,
    shared: Batcher<K, Found<K, T>>,
}

impl<K: Key, T: DeserializeOwned + Send + Sync + 'static> Lookup<K, T> {
    /// `query` names the index on `field`, and `key_of` reads that field. A batch takes about `max_keys`.
    pub fn new(
        store: &Store,
        collection: &'static str,
        field: &'static str,
        query: Query,
        max_keys: usize,
        key_of: fn(&T) -> K,
    ) -> Self {
        let (store, is_durable) = (store.clone(), query.options.read_concern.is_some());
        let alone: Find<K, T> = Arc::new(move |mut keys| {
            keys.sort_unstable();
            keys.dedup();
            let (store, limit, mut found) = (store.clone(), query.options.limit, Found::with_capacity(keys.len()));
            let query = Query { filter: doc! { field: { "$in": keys } }, ..query.clone() };
            async move {
                let documents = store.find(collection, query).await?;
                let all = documents.raw()?;
                found.is_cut = limit == all.len().try_into().ok();
                for raw in all {
                    match documents.decode_one::<T>(raw) {
                        Ok(document) => found.by_key.entry(key_of(&document)).or_default().push(Arc::new(document)),
                        Err(error) => {
                            found.damaged.extend(raw.get(field)?.and_then(|key| key.try_into().ok()).zip(Some(error)))
                        }
                    }
                }
                Ok(found)
            }
            .boxed()
        });
        let shared = Batcher::overlapping(2, max_keys, {
            let alone = alone.clone();
            move |keys| alone(keys)
        });
        Self { index: (collection, field), is_durable, alone, shared }
    }

    /// For a field that is unique, and never changes.
    pub async fn one(&self, key: K) -> Result<Option<Arc<T>>> {
        match self.overlay().map(|overlay| overlay.document(self.index, key.clone().into())).transpose()? {
            Some(Written::Becomes(document)) => Ok(Some(Arc::new(bson::deserialize_from_slice(document.as_bytes())?))),
            Some(Written::Deleted) => Ok(None),
            Some(Written::Untouched) | None => self.find(std::slice::from_ref(&key)).await?.first(&key),
        }
    }

    /// Every match of each key, in the keys' order and then the index's.
    pub async fn all(&self, keys: &[K]) -> Result<Vec<Arc<T>>> {
        let (found, mut all) = (self.find(keys).await?, Vec::new());
        for key in keys {
            all.extend_from_slice(found.all(key)?);
        }
        Ok(all)
    }

    /// The first match of each key. The result has one entry per key, in the same order.
    pub async fn each(&self, keys: &[K]) -> Result<Vec<Result<Option<Arc<T>>>>> {
        let found = self.find(keys).await?;
        Ok(keys.iter().map(|key| found.first(key)).collect())
    }

    fn overlay(&self) -> Option<Overlay> {
        Overlay::current().filter(|_| !self.is_durable)
    }

    /// The result may also hold other callers' keys.
    async fn find(&self, keys: &[K]) -> Result<Arc<Found<K, T>>> {
        if keys.is_empty() {
            return Ok(Arc::new(Found::with_capacity(0)));
        }
        let Some(overlay) = self.overlay() else { return self.ask(keys).await };
        let (collection, field) = self.index;
        overlay.check(collection, &doc! { field: { "$in": keys.to_vec() } })?;
        let [key] = keys else { return self.ask(keys).await };
        if let Some(found) = overlay.recall(self.index, key) {
            return Ok(found);
        }
        let began = Instant::now();
        self.ask(keys).await.inspect(|found| overlay.remember(self.index, key.clone(), began, found.clone()))
    }

    async fn ask(&self, keys: &[K]) -> Result<Arc<Found<K, T>>> {
        if keys.len() > MAX_SHARED_KEYS {
            return (self.alone)(keys.to_vec()).await.map(Arc::new);
        }
        self.shared.submit(keys.iter().cloned()).await.inspect(|_| settle::note_read())
    }
}

/// A lookup whose keys may have any number of matches, and whose query therefore has a limit.
pub struct LimitedLookup<K, T>(Lookup<K, T>);

impl<K, T> From<Lookup<K, T>> for LimitedLookup<K, T> {
    fn from(lookup: Lookup<K, T>) -> Self {
        Self(lookup)
    }
}

impl<K: Key, T: DeserializeOwned + Send + Sync + 'static> LimitedLookup<K, T> {
    /// Every match, or `None` if the shared query had too many to be sure of that.
    pub async fn all(&self, key: &K) -> Result<Option<Vec<Arc<T>>>> {
        let found = self.0.find(std::slice::from_ref(key)).await?;
        Ok(Some(found.all(key)?.to_vec()).filter(|_| !found.is_cut))
    }
}
