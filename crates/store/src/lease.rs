//! Work that one instance at a time may do. Leases run on the database's clock, so instances need not agree on the
//! time, and stay out of transactions, so a dead holder blocks nothing but its lease.

use std::time::Duration;

use bson::{Document, doc};
use mongodb::options::ReturnDocument;
use tokio::time::{Instant, sleep, timeout_at};

use crate::{Result, boxed, connection::Connection};

const LEASES: &str = "leases";

/// How long a dead holder's work waits for another.
const DURATION: Duration = Duration::from_secs(10);
const RENEW_EVERY: Duration = Duration::from_secs(3);

pub struct Lease {
    connection: Connection,
    name: String,
    holder: String,
    held_until: Instant,
}

/// The collection and its index, by which MongoDB removes the leases that dead holders left.
pub(crate) fn layout() -> (&'static str, Vec<Document>) {
    (LEASES, vec![doc! { "name": "abandoned", "key": { "until": 1 }, "expireAfterSeconds": 3600 }])
}

impl Lease {
    pub(crate) async fn take(connection: Connection, name: String) -> Result<Option<Self>> {
        let holder = hex::encode(rand::random::<[u8; 16]>());
        let mut lease = Self { connection, name, holder, held_until: Instant::now() };
        Ok(lease.claim().await?.then_some(lease))
    }

    /// Does the work while renewing the lease, then frees it. If the lease is lost, the work is dropped where it stands.
    pub async fn during<T>(mut self, work: impl Future<Output = T>) -> Option<T> {
        let output = tokio::select! {
            output = work => output,
            () = self.keep() => {
                tracing::warn!(lease = self.name, "lost a lease");
                return None;
            }
        };
        self.release().await;
        Some(output)
    }

    #[boxed]
    async fn release(self) {
        let (leases, mine) = (self.collection(), doc! { "_id": &self.name, "holder": &self.holder });
        // If this fails the lease runs out by itself.
        let _ = self.connection.run("lease", async move { leases.delete_one(mine).await }).await;
    }

    #[boxed]
    async fn keep(&mut self) {
        loop {
            sleep(RENEW_EVERY.min(self.held_until.saturating_duration_since(Instant::now()) / 2)).await;
            if matches!(timeout_at(self.held_until, self.claim()).await, Err(_) | Ok(Ok(false))) {
                return;
            }
        }
    }

    async fn claim(&mut self) -> Result<bool> {
        let asked = Instant::now();
        let holder = doc! { "$literal": &self.holder };
        let free = doc! { "$or": [{ "$lte": ["$until", "$$NOW"] }, { "$eq": ["$holder", &holder] }] };
        let update = vec![doc! { "$set": {
            "holder": { "$cond": [&free, &holder, "$holder"] },
            "until": { "$cond": [&free, { "$add": ["$$NOW", i64::try_from(DURATION.as_millis()).unwrap_or_default()] }, "$until"] },
        } }];
        let (leases, named) = (self.collection(), doc! { "_id": &self.name });
        let claim = async move {
            leases.find_one_and_update(named, update).upsert(true).return_document(ReturnDocument::After).await
        };
        let lease = self.connection.run("lease", claim).await?;
        let is_mine = lease.is_some_and(|lease| lease.get_str("holder").is_ok_and(|holder| holder == self.holder));
        if is_mine {
            self.held_until = asked + DURATION;
        }
        Ok(is_mine)
    }

    fn collection(&self) -> mongodb::Collection<Document> {
        self.connection.database().collection(LEASES)
    }
}
