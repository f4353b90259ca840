use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const PRUNE_FROM: usize = 1024;

/// A map whose values live only while someone holds them. Unused keys are pruned, so they take no lasting memory.
pub struct WeakMap<K, V>(Mutex<HashMap<K, Weak<V>>>);

impl<K, V> Default for WeakMap<K, V> {
    fn default() -> Self {
        Self(Mutex::new(HashMap::new()))
    }
}

impl<K: Eq + Hash, V> WeakMap<K, V> {
    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let mut values = self.0.lock();
        if let Some(value) = values.get(&key).and_then(Weak::upgrade) {
            return value;
        }
        if values.len() >= PRUNE_FROM && values.len() == values.capacity() {
            values.retain(|_, value| value.strong_count() > 0);
        }
        let value = Arc::new(make());
        values.insert(key, Arc::downgrade(&value));
        value
    }
}

/// A fair semaphore for each key.
pub struct KeyedSemaphore<K> {
    permits: usize,
    queues: WeakMap<K, Semaphore>,
}

impl<K: Eq + Hash> KeyedSemaphore<K> {
    pub fn new(permits: usize) -> Self {
        Self { permits, queues: WeakMap::default() }
    }

    pub async fn acquire(&self, key: K) -> Option<OwnedSemaphorePermit> {
        self.queues.get_or_make(key, || Semaphore::new(self.permits)).acquire_owned().await.ok()
    }
}
