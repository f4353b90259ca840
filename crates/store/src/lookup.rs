//! Point reads by one indexed field. Concurrent ones share a `$in` query; see `batcher`.

use std::{collections::HashMap, hash::Hash, sync::Arc};

use bson::{Bson, doc};
use futures_util::{FutureExt, future::BoxFuture};
use serde::de::DeserializeOwned;

use crate::{Query, Result, Store, batcher::Batcher, settle};

/// More keys get a query of their own, so that they hold up nobody else's.
const MAX_SHARED_KEYS: usize = 500;

pub trait Key: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static {}
impl<K: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static> Key for K {}

struct Found<K, T> {
    by_key: HashMap<K, Vec<Arc<T>>>,
    /// Whether the query stopped at its limit.
    is_cut: bool,
}

type Find<K, T> = Arc<dyn Fn(Vec<K>) -> BoxFuture<'static, Result<Found<K, T>>> + Send + Sync>;

pub struct Lookup<K, T> {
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
        let store = store.clone();
        let alone: Find<K, T> = Arc::new(move |mut keys| {
            keys.sort_unstable();
            keys.dedup();
            let (store, limit, mut by_key) =
                (store.clone(), query.options.limit, HashMap::<_, Vec<_>>::with_capacity(keys.len()));
            let query = Query { filter: doc! { field: { "$in": keys } }, ..query.clone() };
            async move {
                let documents = store.find(collection, query).await?.decode::<T>()?;
                let is_cut = limit == documents.len().try_into().ok();
                for document in documents {
                    by_key.entry(key_of(&document)).or_default().push(Arc::new(document));
                }
                Ok(Found { by_key, is_cut })
            }
            .boxed()
        });
        Self { alone: alone.clone(), shared: Batcher::overlapping(2, max_keys, move |keys| alone(keys)) }
    }

    async fn share(&self, keys: impl IntoIterator<Item = K>) -> Result<Arc<Found<K, T>>> {
        self.shared.submit(keys).await.inspect(|_| settle::note_read())
    }

    pub async fn one(&self, key: K) -> Result<Option<Arc<T>>> {
        Ok(self.share([key.clone()]).await?.by_key.get(&key).and_then(|found| found.first().cloned()))
    }

    /// Every match of each key, in the keys' order and then the index's. No keys, no query.
    pub async fn all(&self, keys: &[K]) -> Result<Vec<Arc<T>>> {
        let found = match keys.len() {
            0 => return Ok(Vec::new()),
            1..=MAX_SHARED_KEYS => self.share(keys.iter().cloned()).await?,
            _ => Arc::new((self.alone)(keys.to_vec()).await?),
        };
        Ok(keys.iter().filter_map(|key| found.by_key.get(key)).flatten().cloned().collect())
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
        let found = self.0.share([key.clone()]).await?;
        Ok((!found.is_cut).then(|| found.by_key.get(key).cloned().unwrap_or_default()))
    }
}
