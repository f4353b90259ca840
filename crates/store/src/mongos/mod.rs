//! What is different through `mongos`. `docs/sharding.md` says the same for operators.
//!
//! On a replica set, one primary serves every read and write in one order, and its replies name its term. Behind `mongos`
//! neither holds. A commit on two shards shows on one before the other, and no reply tells of a shard's failover. So each
//! read there brings its own proof, as `level` describes, and `settle` has nothing left to do.
//!
//! Shards also fail one at a time. So a call that concerns one organization names it in a [`Route`], and it shares no write with
//! another organization's. Lookups share a query only with others for the same shard. `outages` keeps the calls to a dead
//! shard from crowding out the others.

mod hash;
mod level;
mod outages;
pub(crate) mod sharding;

use bson::{Bson, Document, doc};

pub(crate) use level::{Level, PlanClock};
pub(crate) use outages::Outages;

/// The first field of a collection's shard key, and its value. Through `mongos` it is added to a filter, so that one shard is
/// asked. A replica set is spared that condition.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    field: &'static str,
    value: Bson,
    is_organization: bool,
}

impl Route {
    /// For an organization's documents, which have its id in this field.
    pub fn to_organization(field: &'static str, id: impl Into<Bson>) -> Self {
        Self { field, value: id.into(), is_organization: true }
    }

    /// For a document that is sharded by its own id, and is no organization itself.
    pub fn to_document(id: impl Into<Bson>) -> Self {
        Self { field: "_id", value: id.into(), is_organization: false }
    }

    /// Joins routes that have the same field.
    pub fn to_any_of(mut routes: Vec<Self>) -> Option<Self> {
        routes.dedup();
        if routes.len() == 1 {
            return routes.pop();
        }
        let field = routes.first()?.field;
        let values: Vec<_> = routes.into_iter().map(|route| route.value).collect();
        Some(Self { field, value: doc! { "$in": values }.into(), is_organization: false })
    }

    /// `orgs shard` gives each of the shards one stretch.
    pub(crate) fn stretch_among(&self, count: usize) -> Option<usize> {
        hash::stretch(&self.value, count)
    }

    fn organization(&self) -> Option<&Bson> {
        self.is_organization.then_some(&self.value)
    }

    /// A condition that the filter already has on that field stays.
    pub(crate) fn add_to(&self, filter: &mut Document) {
        filter.entry(self.field.to_owned()).or_insert_with(|| self.value.clone());
    }
}

/// Which shards a query needs, if it has no route.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Reach {
    #[default]
    All,
    /// Those that answer within about a second.
    Live,
    /// Any that have this many matches between them, because there can be no more.
    UntilFound(usize),
}
