//! Work that one instance at a time may do. Leases run on the database's clock, so instances need not agree on the
//! time, and stay out of transactions, so a dead holder blocks nothing but its lease.

use std::time::Duration;

use bson::{Document, doc};
use mongodb::options::ReturnDocument;
use tokio::time::{Instant, sleep, timeout_at};

use super::Store;
use crate::{Orgs, Result, random};

pub(super) const LEASES: &str = "leases";

/// How long a dead holder's work waits for another.
const TERM: Duration = Duration::from_secs(10);
const RENEW_EVERY: Duration = Duration::from_secs(3);

pub struct Lease {
    store: Store,
    name: String,
    holder: String,
    held_until: Instant,
}

impl Orgs {
    /// Takes the lease unless someone holds it.
    pub async fn lease(&self, name: String) -> Result<Option<Lease>> {
        let mut lease = Lease { store: self.store.clone(), name, holder: random::token(), held_until: Instant::now() };
        Ok(lease.claim().await?.then_some(lease))
    }
}

impl Lease {
    /// Does the work while renewing the lease, then frees it. If the lease is lost, the work is dropped where it stands.
    pub async fn during<T>(mut self, work: impl Future<Output = T>) -> Option<T> {
        let output = tokio::select! {
            output = work => output,
            () = self.keep() => {
                tracing::warn!(lease = self.name, "lost a lease");
                return None;
            }
        };
        let (leases, mine) = (self.collection(), doc! { "_id": &self.name, "holder": &self.holder });
        // If this fails the lease runs out by itself.
        let _ = self.store.run("lease", async move { leases.delete_one(mine).await }).await;
        Some(output)
    }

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
            "until": { "$cond": [&free, { "$add": ["$$NOW", i64::try_from(TERM.as_millis()).unwrap_or_default()] }, "$until"] },
        } }];
        let (leases, named) = (self.collection(), doc! { "_id": &self.name });
        let claim = async move {
            leases.find_one_and_update(named, update).upsert(true).return_document(ReturnDocument::After).await
        };
        let lease = self.store.run("lease", claim).await?;
        let is_mine = lease.is_some_and(|lease| lease.get_str("holder").is_ok_and(|holder| holder == self.holder));
        if is_mine {
            self.held_until = asked + TERM;
        }
        Ok(is_mine)
    }

    fn collection(&self) -> mongodb::Collection<Document> {
        self.store.database().collection(LEASES)
    }
}
