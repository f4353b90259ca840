use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const TIDY_FROM: usize = 1024;

/// A fair queue per key that lets a fixed number through at a time. Keys that nobody uses take no lasting room.
pub struct Turnstiles<K> {
    width: usize,
    queues: Mutex<HashMap<K, Weak<Semaphore>>>,
}

impl<K: Eq + Hash> Turnstiles<K> {
    pub fn new(width: usize) -> Self {
        Self { width, queues: Mutex::new(HashMap::with_capacity(TIDY_FROM)) }
    }

    /// Waits for a place, which is held until the result is dropped.
    pub async fn enter(&self, key: K) -> Option<OwnedSemaphorePermit> {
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
        let queue = Arc::new(Semaphore::new(self.width));
        queues.insert(key, Arc::downgrade(&queue));
        queue
    }
}
