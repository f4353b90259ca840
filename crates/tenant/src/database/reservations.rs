//! Finds an organization by a name that only one may have: a slug, an `orgID` or a verified host.
//!
//! On a replica set, unique indexes keep those names unique and find them. Through `mongos`, a write that takes a name also
//! stores a [`Reservation`] for it. `orgs shard` adds the missing reservations, and then drops the unique indexes. Until it
//! has done so, a name without a reservation is still looked up in the index.

use std::sync::Arc;

use bson::{Document, RawDocumentBuf, doc, oid::ObjectId};
use futures_util::future::try_join_all;
use orgs_model::{
    OrgId, Result,
    document::{ORG, Stored},
    domain::Domain,
    organization::Organization,
    reservation::{Reservation, UniqueName},
};
use orgs_store::{Among, Query, Route};

use super::{Database, failed, route_to, route_to_own};
use crate::write::Staged;

impl Database {
    /// Finds an organization by its slug, which is how URLs name it.
    pub(crate) async fn organization_with_slug(&self, slug: &str) -> Result<Option<Arc<Organization>>> {
        if let Some(holder) = self.reserved_for(&UniqueName::Slug(slug.into())).await? {
            let org = self.lookups.organization.one(holder, Among::Own(route_to_own(holder))).await.map_err(failed)?;
            if let Some(org) = org.filter(|org| org.slug == slug) {
                return Ok(Some(org));
            }
        }
        let Some(query) = self.in_index(doc! { "slug": slug }, "by_slug").await? else { return Ok(None) };
        Ok(self.first(query).await?.map(Arc::new))
    }

    /// Which of these slugs some organization already has.
    pub(crate) async fn taken_slugs(&self, slugs: &[String]) -> Result<Vec<String>> {
        let Some(query) = self.in_index(doc! { "slug": { "$in": slugs } }, "by_slug").await? else {
            let holders = try_join_all(slugs.iter().map(|slug| self.organization_with_slug(slug)).collect::<Vec<_>>());
            return Ok(holders.await?.into_iter().flatten().map(|org| org.slug.clone()).collect());
        };
        let found = self.find_parts::<Organization, Document>(query.only(doc! { "slug": 1, "_id": 0 })).await?;
        Ok(found.iter().filter_map(|org| org.get_str("slug").ok().map(String::from)).collect())
    }

    /// Finds the verified domain with this host, and so the organization that the host names.
    pub(crate) async fn verified_domain(&self, host: &str) -> Result<Option<Domain>> {
        if let Some(holder) = self.reserved_for(&UniqueName::Host(host.into())).await?
            && let Some(domain) =
                self.first(Query::from(verified(host)).using("by_org").routed(route_to(holder))).await?
        {
            return Ok(Some(domain));
        }
        let Some(query) = self.in_index(verified(host), "verified_host").await? else { return Ok(None) };
        self.first(query).await
    }

    /// Whether any organization has the name.
    pub(crate) async fn is_name_taken(&self, name: &UniqueName) -> Result<bool> {
        let reference = match name {
            UniqueName::Slug(slug) => return Ok(self.organization_with_slug(slug).await?.is_some()),
            UniqueName::Host(host) => return Ok(self.verified_domain(host).await?.is_some()),
            UniqueName::Reference(reference) => reference,
        };
        if let Some(holder) = self.reserved_for(name).await?
            && self.has_name(holder, name).await?
        {
            return Ok(true);
        }
        let Some(query) = self.in_index(doc! { "orgID": reference }, "by_reference").await? else { return Ok(false) };
        Ok(self.first::<Organization>(query).await?.is_some())
    }

    /// Stages the reservation that keeps any other organization from taking the name. If another already has the name, the
    /// commit is stale. On a replica set this does nothing, because the unique index has that effect.
    pub(crate) async fn reserve(
        &self,
        name: &UniqueName,
        org: OrgId,
        stamp: ObjectId,
        staged: &mut Staged,
    ) -> Result<()> {
        if !self.is_mongos() {
            return Ok(());
        }
        match self.reservation(name).await? {
            // The reservation is read first. If its holder takes the name again after that, the stamp no longer matches.
            Some(old) if !self.has_name(old.organization_id, name).await? => staged.update_one::<Reservation>(
                doc! { "_id": old.id, "stamp": old.stamp },
                doc! { "$set": { ORG: org, "stamp": stamp } },
            ),
            _ => staged.insert(&Reservation { id: name.id(), organization_id: org, stamp }),
        }
    }

    /// The organization that last reserved the name, although it may have given the name up since. `None` on a replica set.
    pub(crate) async fn reserved_for(&self, name: &UniqueName) -> Result<Option<OrgId>> {
        Ok(if self.is_mongos() { self.reservation(name).await?.map(|found| found.organization_id) } else { None })
    }

    /// Whether the organization has the name now. It always asks MongoDB, and never uses a read that a plan has cached.
    pub(crate) async fn has_name(&self, org: OrgId, name: &UniqueName) -> Result<bool> {
        let (collection, filter, route) = match name {
            UniqueName::Slug(slug) => (Organization::COLLECTION, doc! { "slug": slug }, route_to_own(org)),
            UniqueName::Reference(reference) => {
                (Organization::COLLECTION, doc! { "orgID": reference }, route_to_own(org))
            }
            UniqueName::Host(host) => (Domain::COLLECTION, verified(host), route_to(org)),
        };
        let query = Query::from(filter).routed(route).only(doc! { "_id": 1 }).durable();
        Ok(!self.find_as::<RawDocumentBuf>(collection, query).await?.is_empty())
    }

    async fn reservation(&self, name: &UniqueName) -> Result<Option<Reservation>> {
        self.first(Query::from(doc! { "_id": name.id() }).routed(Route::to_document(name.id()))).await
    }

    /// The query that looks a name up in its unique index, or `None` if reservations have replaced that index.
    async fn in_index(&self, filter: Document, index: &str) -> Result<Option<Query>> {
        if !self.is_mongos() {
            return Ok(Some(Query::from(filter).using(index)));
        }
        // The index is not named, because `orgs shard` may drop it at any moment.
        Ok((!self.store.is_sharded().await.map_err(failed)?).then(|| filter.into()))
    }
}

fn verified(host: &str) -> Document {
    doc! { "host": host, "verifiedAt": { "$gte": bson::DateTime::MIN } }
}
