//! Leases, for work that only one instance at a time may do. They use the database's clock, so instances need not agree on
//! the time. They stay out of transactions, so a dead holder blocks nothing but its own lease.

use std::time::Duration;

use bson::{Document, doc};
use mongodb::options::ReturnDocument;
use tokio::time::{Instant, sleep, timeout_at};

use crate::{
    Collection, Result, Route, boxed,
    connection::Connection,
    error::{DUPLICATE_KEY, code_of},
};

const LEASES: &str = "leases";

/// How long a lease lasts unless it is renewed, and so how long a dead holder's work waits for another instance.
const DURATION: Duration = Duration::from_secs(10);
const RENEW_EVERY: Duration = Duration::from_secs(3);

pub struct Lease {
    connection: Connection,
    name: String,
    /// The filter that finds the lease's document. Through `mongos` it includes the route, so that the document is on the
    /// same shard as the work that the lease covers.
    named: Document,
    holder: String,
    held_until: Instant,
}

impl Lease {
    /// Declares the collection of leases, with a TTL index that removes the ones that dead holders left. `route` names the
    /// field that the leases are routed and sharded by.
    pub fn collection_by(route: &str) -> Collection {
        let indexes = vec![doc! { "name": "abandoned", "key": { "until": 1 }, "expireAfterSeconds": 3600 }];
        Collection { name: LEASES, indexes, unsharded_indexes: Vec::new(), shard_key: Some(doc! { route: "hashed" }) }
    }

    pub(crate) async fn take(connection: Connection, name: String, route: Route) -> Result<Option<Self>> {
        let (holder, mut named) = (hex::encode(rand::random::<[u8; 16]>()), doc! { "_id": &name });
        if connection.is_mongos() {
            route.add_to(&mut named);
        }
        let mut lease = Self { connection, name, named, holder, held_until: Instant::now() };
        Ok(lease.claim().await?.then_some(lease))
    }

    /// Runs `work` while renewing the lease, and then releases the lease. If the lease is lost, `work` is cancelled and the
    /// result is `None`.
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
        let (leases, mut mine) = (self.collection(), self.named.clone());
        mine.insert("holder", &self.holder);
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
        let (leases, named) = (self.collection(), self.named.clone());
        let run_out = doc! { "_id": &self.name, "$expr": { "$lte": ["$until", "$$NOW"] } };
        let claim = async move {
            match leases.find_one_and_update(named, update).upsert(true).return_document(ReturnDocument::After).await {
                // An instance of format 2 has stored this lease, without a route.
                Err(error) if code_of(&error) == Some(DUPLICATE_KEY) => leases.delete_one(run_out).await.map(|_| None),
                outcome => outcome,
            }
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
