use std::{convert::Infallible, sync::Arc};

use bson::{Document, RawDocument};
use orgs_model::{
    OrgId, Result, SubscriptionId, Timestamp, UserId,
    access::Standing,
    document::{Stored, Unaudited},
    membership::Membership,
    webhook::{Delivery, Subscription},
};
use orgs_store::{Among, Query, Route};
use serde::de::DeserializeOwned;

use super::{
    ById, Database, Each,
    across::{each, next_memberships},
    failed, fields, route_to, route_to_own,
};
use crate::System;

/// Access to the documents of all organizations at once, for background work and trusted services. It can read anything, but
/// writes only bookkeeping, outside any transaction.
#[derive(Clone, Copy)]
pub struct Everywhere<'a>(&'a Database);

impl System {
    pub fn everywhere(&self) -> Everywhere<'_> {
        Everywhere(self.0.database())
    }
}

impl Everywhere<'_> {
    pub fn is_mongos(self) -> bool {
        self.0.is_mongos()
    }

    /// Finds every match, and fails if one is damaged. Use it for work that must not miss anything, such as an erasure.
    pub async fn find<T: Stored>(self, query: Query) -> Result<Vec<T>> {
        self.0.find(query).await
    }

    /// Finds every match, but logs and skips a damaged one, so that it does not stop the work for other organizations.
    pub async fn find_undamaged<T: Stored>(self, query: Query) -> Result<Vec<T>> {
        self.0.find_undamaged(query).await
    }

    /// Reads the part of each `T` that [`Query::only`] chooses.
    pub async fn find_parts<T: Stored, Part: DeserializeOwned>(self, query: Query) -> Result<Vec<Part>> {
        self.0.find_parts::<T, _>(query).await
    }

    pub async fn count<T: Stored>(self, query: Query) -> Result<u64> {
        fields::check::<T>(query.documents())?;
        self.0.count(T::COLLECTION, query).await
    }

    /// Runs an aggregation, and skips any result that a damaged document has made unreadable. Use it only on a replica set.
    pub async fn aggregate<T: Stored, Out: DeserializeOwned>(
        self,
        index: &str,
        pipeline: Vec<Document>,
    ) -> Result<Vec<Out>> {
        let found = self.0.store.aggregate(T::COLLECTION, index, pipeline).await;
        found.and_then(|found| found.decode_undamaged()).map_err(failed)
    }

    /// Reads a subscription in a state that no failover can roll back. Concurrent calls share a query.
    pub async fn durable_subscription(
        self,
        id: SubscriptionId,
        org: Option<OrgId>,
    ) -> Result<Option<Arc<Subscription>>> {
        let among = org.map_or(Among::All, |org| Among::Own(route_to(org)));
        self.0.lookups.durable_subscription.one(id, among).await.map_err(failed)
    }

    /// Calls `each` with the collection and these fields of every new document, and calls `watching` once the change stream
    /// is open. It returns only on an error.
    pub async fn watch_inserts(
        self,
        collections: &[&str],
        fields: &[&str],
        watching: &(dyn Fn() + Sync),
        each: &(dyn Fn(&str, &RawDocument) + Sync),
    ) -> Result<Infallible> {
        self.0.store.watch_inserts(collections, fields, watching, each).await.map_err(failed)
    }

    /// Updates every match.
    pub async fn update<T: Unaudited>(self, filter: Document, update: Document) -> Result<()> {
        fields::check::<T>([&filter, &update])?;
        self.0.update(T::COLLECTION, filter, update).await
    }

    /// Applies `(filter, update)` pairs to one organization's deliveries. Calls that come at about the same time share one
    /// flush to disk.
    pub async fn update_deliveries(self, org: OrgId, updates: Vec<(Document, Document)>) -> Result<()> {
        fields::check::<Delivery>(updates.iter().flat_map(|(filter, update)| [filter, update]))?;
        self.0.delivery_updates.update(route_to(org), updates).await.map_err(failed)
    }

    /// Deletes up to a thousand matches, and returns whether there may be more.
    pub async fn delete_some<T: Unaudited>(self, query: Query) -> Result<bool> {
        fields::check::<T>(query.documents())?;
        self.0.delete_some(T::COLLECTION, query).await
    }
}

/// Lookups for many organizations at once. Each is one query, however many keys it has.
impl Everywhere<'_> {
    pub async fn standings(self, ids: &[OrgId]) -> Result<Each<Standing>> {
        each(&self.0.lookups.standing, ids, self.among(ids.iter().copied(), route_to_own)).await
    }

    /// Looks up the membership of each `(organization, user)` pair, even an expired or suspended one.
    pub async fn memberships(self, of: &[(OrgId, &UserId)]) -> Result<Each<Membership>> {
        let keys: Vec<_> = of.iter().map(|&(org, user)| Membership::key_of(org, user)).collect();
        each(&self.0.lookups.member, &keys, self.among(of.iter().map(|&(org, _)| org), route_to)).await
    }

    /// Looks up a document for each `(organization, id)` pair. A document in another organization counts as missing.
    pub async fn by_ids<T: ById>(self, ids: &[(OrgId, T::Id)]) -> Result<Each<T>> {
        let (orgs, ids): (Vec<_>, Vec<_>) = ids.iter().cloned().unzip();
        let found = each(T::lookup(&self.0.lookups), &ids, self.among(orgs.iter().copied(), route_to)).await?;
        Ok(found.into_iter().zip(orgs).map(|(one, org)| Ok(one?.filter(|one| one.org() == Some(org)))).collect())
    }

    /// The next memberships in which the user can act, after the organization `after` and in the order of the organizations'
    /// ids.
    pub async fn memberships_of(
        self,
        user: &UserId,
        now: Timestamp,
        after: OrgId,
        limit: u32,
    ) -> Result<Vec<Membership>> {
        self.0.find(next_memberships(user, now, after, limit)).await
    }

    /// Where to look for these organizations' documents. Through `mongos`, only their shards are asked.
    fn among(self, orgs: impl Iterator<Item = OrgId>, route: fn(OrgId) -> Route) -> Among {
        let routes = if self.is_mongos() { orgs.map(route).collect() } else { Vec::new() };
        Route::to_any_of(routes).map_or(Among::All, Among::Own)
    }
}
