use bson::Document;
use mongodb::options::{FindOptions, Hint, ReadConcern};

use crate::{Route, mongos::Reach};

#[derive(Clone, Debug, Default)]
pub struct Query {
    pub filter: Document,
    pub(crate) options: FindOptions,
    pub(crate) queue: Option<String>,
    pub(crate) route: Option<Route>,
    pub(crate) reach: Reach,
}

impl Query {
    /// The parts of the query that name fields: the filter, the sort order and the projection.
    pub fn documents(&self) -> impl Iterator<Item = &Document> {
        [&self.filter].into_iter().chain(&self.options.sort).chain(&self.options.projection)
    }

    pub fn sort(mut self, order: Document) -> Self {
        self.options.sort = Some(order);
        self
    }

    pub fn limit(mut self, limit: u32) -> Self {
        self.options.limit = Some(limit.into());
        self
    }

    pub fn skip(mut self, count: u64) -> Self {
        self.options.skip = Some(count);
        self
    }

    /// Makes MongoDB send at most so many documents at a time to [`crate::Store::find_together`].
    pub fn in_batches_of(mut self, count: u32) -> Self {
        self.options.batch_size = Some(count);
        self
    }

    /// Names the index to use, which avoids the query planner's trial runs and its surprising choices.
    pub fn using(mut self, index: &str) -> Self {
        self.options.hint = Some(Hint::Name(index.into()));
        self
    }

    pub fn only(mut self, fields: Document) -> Self {
        self.options.projection = Some(fields);
        self
    }

    /// Puts the query in the queue for `key`. Only a few queries with the same key run at once, so that slow ones cannot
    /// take all the connections.
    pub fn queued(mut self, key: impl ToString) -> Self {
        self.queue = Some(key.to_string());
        self
    }

    /// Makes the query see only majority-committed data, which a failover cannot roll back.
    pub fn durable(mut self) -> Self {
        self.options.read_concern = Some(ReadConcern::majority());
        self
    }

    pub(crate) fn is_durable(&self) -> bool {
        self.options.read_concern.is_some()
    }

    /// Declares that all matches are where `route` leads, usually on one organization's shard, so that `mongos` asks no
    /// other.
    pub fn routed(mut self, route: Route) -> Self {
        self.route = Some(route);
        self
    }

    /// Declares that there is at most one match. If one shard has it, the query succeeds even while another shard is down.
    pub fn unique(mut self) -> Self {
        self.reach = Reach::UntilFound(1);
        self.limit(1)
    }

    /// Leaves out the matches on shards that do not answer within a second. Use it for work that will ask again later.
    pub fn on_live_shards(mut self) -> Self {
        self.reach = Reach::Live;
        self
    }
}

impl From<Document> for Query {
    fn from(filter: Document) -> Self {
        Self { filter, ..Self::default() }
    }
}
