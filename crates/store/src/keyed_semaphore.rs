use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const PRUNE_FROM: usize = 1024;

/// A fair semaphore for each key. Keys that nobody uses take no lasting room.
pub struct KeyedSemaphore<K> {
    permits: usize,
    queues: Mutex<HashMap<K, Weak<Semaphore>>>,
}

impl<K: Eq + Hash> KeyedSemaphore<K> {
    pub fn new(permits: usize) -> Self {
        Self { permits, queues: Mutex::new(HashMap::with_capacity(PRUNE_FROM)) }
    }

    pub async fn acquire(&self, key: K) -> Option<OwnedSemaphorePermit> {
        self.queue(key).acquire_owned().await.ok()
    }

    fn queue(&self, key: K) -> Arc<Semaphore> {
        let mut queues = self.queues.lock();
        if let Some(queue) = queues.get(&key).and_then(Weak::upgrade) {
            return queue;
        }
        if queues.len() == queues.capacity() {
            queues.retain(|_, queue| queue.strong_count() > 0);
        }
        let queue = Arc::new(Semaphore::new(self.permits));
        queues.insert(key, Arc::downgrade(&queue));
        queue
    }
}
