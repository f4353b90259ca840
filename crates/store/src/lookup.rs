//! Point reads by one indexed field. Concurrent ones share a `$in` query; see `batcher`.
//!
//! Through `mongos`, no caller should wait for a shard that it does not need. So the lookups of queries and permission
//! checks share a query only with others for the same shard, and fall back to their own route if that query is slow. A
//! mutation's lookups share a query only within their organization.
//!
//! A damaged document fails only the callers that asked for its key.

use std::{collections::HashMap, hash::Hash, sync::Arc, time::Duration};

use bson::{Bson, Timestamp, doc};
use futures_util::FutureExt;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout};

use crate::{
    Error, Overlay, Query, Result, Route, Store, WeakMap,
    batcher::Batcher,
    group::overlay::{Index, Written},
    mongos::{Level, Reach},
    settle,
};

/// A caller with more keys than this gets a query of its own, so that it holds up no other caller.
const MAX_SHARED_KEYS: usize = 500;
/// The time limit of a query that several organizations share through `mongos`. One of them may be on another shard after
/// all, and the rest should not wait for it.
const SHARED_BY_SHARD_FOR: Duration = Duration::from_millis(500);

pub trait Key: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static {}
impl<K: Clone + Ord + Hash + Into<Bson> + Send + Sync + 'static> Key for K {}

/// What one query found, for all the keys in its batch.
struct Found<K, T> {
    by_key: HashMap<K, Vec<Arc<T>>>,
    /// The key of each document that could not be decoded, with the error that names the document.
    damaged: Vec<(Bson, Error)>,
    /// Whether the query stopped at its limit.
    is_cut: bool,
    /// The cluster time of the read, if it went through `mongos`.
    time: Option<Timestamp>,
}

impl<K: Key, T> Found<K, T> {
    fn with_capacity(keys: usize) -> Self {
        Self { by_key: HashMap::with_capacity(keys), damaged: Vec::new(), is_cut: false, time: None }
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

/// Everything that a lookup needs to build its query, except the keys.
struct Finder<K, T> {
    store: Store,
    index: Index,
    query: Query,
    max_keys: usize,
    key_of: fn(&T) -> K,
}

impl<K: Key, T: DeserializeOwned + Send + Sync + 'static> Finder<K, T> {
    fn query(&self, route: Option<Route>) -> Query {
        Query { route, ..self.query.clone() }
    }

    async fn find(&self, level: Option<Level>, mut query: Query, mut keys: Vec<K>) -> Result<Found<K, T>> {
        keys.sort_unstable();
        keys.dedup();
        let ((collection, field), limit, mut found) =
            (self.index, query.options.limit, Found::with_capacity(keys.len()));
        query.filter = doc! { field: { "$in": keys } };
        let documents = self.store.find_at(level, collection, query).await?;
        let all = documents.raw()?;
        (found.is_cut, found.time) = (limit == all.len().try_into().ok(), documents.time);
        for raw in all {
            match documents.decode_one::<T>(raw) {
                Ok(document) => found.by_key.entry((self.key_of)(&document)).or_default().push(Arc::new(document)),
                Err(error) => {
                    found.damaged.extend(raw.get(field)?.and_then(|key| key.try_into().ok()).zip(Some(error)))
                }
            }
        }
        Ok(found)
    }

    fn batcher(self: &Arc<Self>, level: Option<Level>, route: Option<Route>) -> Batcher<K, Found<K, T>> {
        let finder = self.clone();
        Batcher::overlapping(2, self.max_keys, move |keys| {
            let (finder, query) = (finder.clone(), finder.query(route.clone()));
            async move { finder.find(level, query, keys).await }
        })
    }

    fn shard_batcher(self: &Arc<Self>) -> Batcher<(Route, K), Found<K, T>> {
        let finder = self.clone();
        Batcher::overlapping(2, self.max_keys.min(MAX_SHARED_KEYS), move |items: Vec<(Route, K)>| {
            let (routes, keys) = items.into_iter().unzip();
            let (finder, mut query) = (finder.clone(), finder.query(Route::to_any_of(routes)));
            query.options.max_time = Some(SHARED_BY_SHARD_FOR);
            async move { finder.find(Some(Level::Newest), query, keys).await }
        })
    }
}

/// Which shards may hold a lookup's matches.
pub enum Among {
    /// All matches are on the shards that this route leads to.
    Own(Route),
    /// Each key has at most one match, which may be in any organization.
    All,
    /// Each key has any number of matches, so every shard has to answer.
    EveryShard,
}

pub struct Lookup<K, T> {
    finder: Arc<Finder<K, T>>,
    on_replica_set: Batcher<K, Found<K, T>>,
    #[expect(clippy::type_complexity)]
    by_route: WeakMap<(Level, Option<Route>), Batcher<K, Found<K, T>>>,
    #[expect(clippy::type_complexity)]
    by_shard: WeakMap<usize, Batcher<(Route, K), Found<K, T>>>,
}

impl<K: Key, T: DeserializeOwned + Send + Sync + 'static> Lookup<K, T> {
    /// Creates a lookup by `field`. `query` names the index on that field, and `key_of` reads the field from a document. One
    /// batch takes about `max_keys` keys.
    pub fn new(
        store: &Store,
        collection: &'static str,
        field: &'static str,
        query: Query,
        max_keys: usize,
        key_of: fn(&T) -> K,
    ) -> Self {
        let finder = Arc::new(Finder { store: store.clone(), index: (collection, field), query, max_keys, key_of });
        Self {
            on_replica_set: finder.batcher(None, None),
            by_route: WeakMap::default(),
            by_shard: WeakMap::default(),
            finder,
        }
    }

    /// Finds the document with this key. Use it only for a field that is unique and never changes.
    pub async fn one(&self, key: K, among: Among) -> Result<Option<Arc<T>>> {
        match self.overlay().map(|overlay| overlay.document(self.finder.index, key.clone().into())).transpose()? {
            Some(Written::Becomes(document)) => Ok(Some(Arc::new(bson::deserialize_from_slice(document.as_bytes())?))),
            Some(Written::Deleted) => Ok(None),
            Some(Written::Untouched) | None => self.find(std::slice::from_ref(&key), among).await?.first(&key),
        }
    }

    /// Finds every match of each key. The result is in the order of the keys, and within a key in the order of the index.
    pub async fn all(&self, keys: &[K], among: Among) -> Result<Vec<Arc<T>>> {
        let (found, mut all) = (self.find(keys, among).await?, Vec::new());
        for key in keys {
            all.extend_from_slice(found.all(key)?);
        }
        Ok(all)
    }

    /// Finds the first match of each key. The result has one entry per key, in the same order.
    pub async fn each(&self, keys: &[K], among: Among) -> Result<Vec<Result<Option<Arc<T>>>>> {
        let found = self.find(keys, among).await?;
        Ok(keys.iter().map(|key| found.first(key)).collect())
    }

    /// The current plan's overlay. A durable lookup has none, because it ignores a group's uncommitted writes.
    fn overlay(&self) -> Option<Overlay> {
        Overlay::current().filter(|_| !self.finder.query.is_durable())
    }

    /// Looks up the keys, after consulting the overlay. The result may also hold the matches of other callers' keys.
    async fn find(&self, keys: &[K], among: Among) -> Result<Arc<Found<K, T>>> {
        if keys.is_empty() {
            return Ok(Arc::new(Found::with_capacity(0)));
        }
        let Some(overlay) = self.overlay() else { return self.ask(keys, among).await };
        let index @ (collection, field) = self.finder.index;
        overlay.check(collection, &doc! { field: { "$in": keys.to_vec() } })?;
        let [key] = keys else { return self.ask(keys, among).await };
        if let Some(found) = overlay.recall(index, key) {
            return Ok(found);
        }
        let began = Instant::now();
        self.ask(keys, among).await.inspect(|found| overlay.remember(index, key.clone(), began, found.clone()))
    }

    async fn ask(&self, keys: &[K], among: Among) -> Result<Arc<Found<K, T>>> {
        if self.finder.store.is_mongos() {
            return self.ask_mongos(keys, among).boxed().await;
        }
        if keys.len() > MAX_SHARED_KEYS {
            return self.finder.find(None, self.finder.query(None), keys.to_vec()).boxed().await.map(Arc::new);
        }
        self.on_replica_set.submit(keys.iter().cloned()).await.inspect(|_| settle::note_read())
    }

    async fn ask_mongos(&self, keys: &[K], among: Among) -> Result<Arc<Found<K, T>>> {
        let (route, reach) = match among {
            Among::Own(route) => (Some(route), Reach::All),
            Among::All => (None, Reach::UntilFound(keys.len())),
            Among::EveryShard => (None, Reach::All),
        };
        let query = Query { reach, ..self.finder.query(route.clone()) };
        let level = Level::of(&query);
        let found = if keys.len() > MAX_SHARED_KEYS || matches!(reach, Reach::UntilFound(_)) {
            Arc::new(self.finder.find(Some(level), query, keys.to_vec()).await?)
        } else if let (Level::Newest, Some(route)) = (level, &route)
            && let Some(found) = self.ask_with_shard(keys, route).await
        {
            found
        } else {
            let make = || self.finder.batcher(Some(level), route.clone());
            self.by_route.get_or_make((level, route.clone()), make).submit(keys.iter().cloned()).await?
        };
        Level::note_read(route.as_ref(), found.time);
        Ok(found)
    }

    /// Joins the query that is shared by the lookups for the route's likely shard. Returns `None` if that shard seems to be
    /// down, or if the query fails or is slow. The caller then queries by its own route.
    async fn ask_with_shard(&self, keys: &[K], route: &Route) -> Option<Arc<Found<K, T>>> {
        let shared = self.by_shard.get_or_make(self.finder.store.likely_shard(route)?, || self.finder.shard_batcher());
        let items: Vec<_> = keys.iter().map(|key| (route.clone(), key.clone())).collect();
        timeout(SHARED_BY_SHARD_FOR, shared.submit(items)).await.ok()?.ok()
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
    /// Finds every match of the key. Returns `None` if the shared query reached its limit, so that some may be missing.
    pub async fn all(&self, key: &K) -> Result<Option<Vec<Arc<T>>>> {
        let found = self.0.find(std::slice::from_ref(key), Among::EveryShard).await?;
        Ok(Some(found.all(key)?.to_vec()).filter(|_| !found.is_cut))
    }
}
