use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::Mutex;

use crate::{Error, connection::Connection};

/// A link to one service. It connects when first used, and again whenever the connection has been lost.
pub struct Client {
    address: String,
    timeout: Duration,
    connection: Mutex<Option<Arc<Connection>>>,
    next_id: AtomicU64,
}

#[derive(Serialize)]
struct Message<'a, T> {
    pattern: &'a str,
    data: &'a T,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a str>,
}

impl Client {
    /// `address` is `host:port`. `timeout` bounds each call, connecting included.
    pub fn new(address: impl Into<String>, timeout: Duration) -> Self {
        Self { address: address.into(), timeout, connection: Mutex::default(), next_id: AtomicU64::new(1) }
    }

    /// Sends a request and waits for its first reply.
    pub async fn request<R: DeserializeOwned>(&self, pattern: &str, data: &impl Serialize) -> Result<R, Error> {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed).to_string();
        let json = serde_json::to_string(&Message { pattern, data, id: Some(&id) })?;
        let response = self.in_time(async { self.connected().await?.ask(id, json).await }).await?;
        Ok(serde_json::from_value(response)?)
    }

    /// Sends an event. The protocol does not acknowledge events, so success means only that it was written to a live
    /// connection.
    pub async fn emit(&self, pattern: &str, data: &impl Serialize) -> Result<(), Error> {
        let json = serde_json::to_string(&Message { pattern, data, id: None })?;
        self.in_time(async { self.connected().await?.send(json).await }).await
    }

    async fn connected(&self) -> Result<Arc<Connection>, Error> {
        let mut slot = self.connection.lock().await;
        match slot.as_ref().filter(|connection| connection.is_open()) {
            Some(connection) => Ok(connection.clone()),
            None => Ok(slot.insert(Arc::new(Connection::open(&self.address).await?)).clone()),
        }
    }

    async fn in_time<T>(&self, call: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        tokio::time::timeout(self.timeout, call).await.unwrap_or_else(|_| {
            // The peer may have vanished without closing. Calls under way keep the old connection; later ones get a
            // new one.
            if let Ok(mut slot) = self.connection.try_lock() {
                *slot = None;
            }
            Err(Error::TimedOut)
        })
    }
}
