//! What is different on a sharded cluster, through `mongos`. `docs/sharding.md` covers this subject for operators.
//!
//! On a replica set, one primary serves every read and write in one order, and its replies name its term. Behind `mongos`
//! neither is true. A commit on two shards becomes visible on one before the other, and no reply reveals a shard's failover.
//! So each read there proves its own consistency, as `level` describes, and `settle` has nothing left to do.
//!
//! Shards also fail one at a time. So a call that concerns one organization names it in a [`Route`], and shares no write
//! with another organization's calls. Lookups share a query only with others for the same shard. `outages` keeps the calls
//! to a dead shard from crowding out the others.

mod hash;
mod level;
mod outages;
pub(crate) mod sharding;

use bson::{Bson, Document, doc};

pub(crate) use level::{Level, PlanClock};
pub(crate) use outages::Outages;

/// The first field of a collection's shard key, and its value. Through `mongos` the route is added to a query's filter, so
/// that only one shard is asked. On a replica set it is left out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    field: &'static str,
    value: Bson,
    is_organization: bool,
}

impl Route {
    /// The route to an organization's documents, which hold the organization's id in `field`.
    pub fn to_organization(field: &'static str, id: impl Into<Bson>) -> Self {
        Self { field, value: id.into(), is_organization: true }
    }

    /// The route to a document that is sharded by its own id, and is not itself an organization.
    pub fn to_document(id: impl Into<Bson>) -> Self {
        Self { field: "_id", value: id.into(), is_organization: false }
    }

    /// Combines routes that have the same field into one route to all their shards. `None` if `routes` is empty.
    pub fn to_any_of(mut routes: Vec<Self>) -> Option<Self> {
        routes.dedup();
        if routes.len() == 1 {
            return routes.pop();
        }
        let field = routes.first()?.field;
        let values: Vec<_> = routes.into_iter().map(|route| route.value).collect();
        Some(Self { field, value: doc! { "$in": values }.into(), is_organization: false })
    }

    /// Which of `count` equal ranges of hashes this route falls in. `orgs shard` gives each shard one such range.
    pub(crate) fn stretch_among(&self, count: usize) -> Option<usize> {
        hash::stretch(&self.value, count)
    }

    fn organization(&self) -> Option<&Bson> {
        self.is_organization.then_some(&self.value)
    }

    /// Adds the route to a filter, unless the filter already has a condition on the route's field.
    pub(crate) fn add_to(&self, filter: &mut Document) {
        filter.entry(self.field.to_owned()).or_insert_with(|| self.value.clone());
    }
}

/// Which shards a query needs, if it has no route.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Reach {
    #[default]
    All,
    /// Only the shards that answer within about a second.
    Live,
    /// Any shards that have this many matches between them, because the query can have no more.
    UntilFound(usize),
}
