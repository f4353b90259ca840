//! The traits with which a stored type declares its collection, indexes, encrypted fields, purge rule and shard key.

use bson::{Bson, Document, doc, oid::ObjectId};
use serde::{Serialize, de::DeserializeOwned};

/// The field by which a document belongs to an organization.
pub const ORG: &str = "organizationId";

/// A type that is stored in MongoDB. Each one must declare its encrypted (sealed) fields, how it is purged and how it is
/// sharded.
pub trait Stored: private::Listed + Serialize + DeserializeOwned + Send + Sync + 'static {
    const COLLECTION: &'static str;
    /// The path of each [`crate::Sealed`] field, for `orgs reseal`. A dot descends into a subdocument, or into each element
    /// of a list.
    const SEALED: &'static [&'static str];
    const PURGE: Purge;
    const SHARD_KEY: ShardKey;
    /// Stored fields that queries name, but that the type does not read.
    const OTHER_FIELDS: &'static [&'static str] = &[];

    /// The collection's indexes. Queries refer to indexes by name, so the names are part of the stored format.
    fn indexes() -> Vec<Index>;
}

pub(crate) mod private {
    #[diagnostic::on_unimplemented(message = "add `{Self}` to the list in documents.rs")]
    pub trait Listed {}
}

/// What becomes of a document when its organization is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purge {
    /// The documents are deleted in the background, in batches.
    Delete,
    /// The documents are deleted in the commit that deletes the organization, so an organization must have few of them.
    DeleteAtOnce,
    /// The document is kept, but these fields are cleared.
    Clear(&'static [&'static str]),
    Keep,
}

/// What decides a document's shard, once `orgs shard` has run. The first field is hashed, because ids grow with time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShardKey {
    /// Sharded by the organization's id, so that the document is on its organization's shard.
    Org,
    /// Sharded by the organization's id and then by this field, for collections in which one organization may outgrow a
    /// chunk.
    OrgAnd(&'static str),
    /// Sharded by the document's own id. An organization's id has the same hash in every collection, so the organization's
    /// own document is on the same shard as its other documents.
    Id,
    /// The collection is tiny, and stays on the database's primary shard.
    None,
}

impl ShardKey {
    /// The shard key's first field. A write must name this field, or MongoDB sends the write to every shard.
    pub fn first_field(self) -> Option<&'static str> {
        match self {
            Self::Org | Self::OrgAnd(_) => Some(ORG),
            Self::Id => Some("_id"),
            Self::None => None,
        }
    }

    /// The key pattern for MongoDB's `shardCollection` command, or `None` if the collection is not sharded.
    pub fn pattern(self) -> Option<Document> {
        let mut pattern = doc! { self.first_field()?: "hashed" };
        if let Self::OrgAnd(second) = self {
            pattern.insert(second, 1);
        }
        Some(pattern)
    }
}

/// The service's own bookkeeping, which may be written without an audit event.
pub trait Unaudited: Stored {}

/// An audited document on which the service also keeps notes, such as when it was last used.
pub trait Noted: Stored {
    /// The top-level fields that may be written without an audit event.
    const NOTES: &'static [&'static str];
}

/// A document that belongs to a person or to the whole service, and to no organization. Its id is a string.
pub trait Unscoped: Stored {}

/// A document that is paged by one unique key.
pub trait Paged: Stored {
    type Key: CursorKey;
    const KEY: &'static str = "_id";
    const NEWEST_FIRST: bool = false;

    fn key(&self) -> Self::Key;
}

pub trait CursorKey: Ord + ToString + Into<Bson> + std::str::FromStr {
    /// The condition for the keys that sort after this one.
    fn later(self) -> Document {
        doc! { "$gt": self.into() }
    }
}

impl CursorKey for ObjectId {}
impl CursorKey for i64 {}
impl CursorKey for String {}

/// The condition for the ids that sort after this one, in a field that has both strings and ObjectIds. `$gt` compares
/// within one type only, and strings come first.
pub fn greater_than(id: Bson) -> Document {
    match id {
        Bson::String(_) => doc! { "$not": { "$lte": id }, "$type": ["string", "objectId"] },
        _ => doc! { "$gt": id },
    }
}

/// An index, as `createIndexes` takes it.
pub struct Index(Document);

impl Index {
    pub(crate) fn new(name: &str, fields: &[&str]) -> Self {
        Self(
            doc! { "name": name, "key": fields.iter().map(|&field| (field.to_owned(), 1.into())).collect::<Document>() },
        )
    }

    /// An index on an organization's documents, in the order of their ids.
    pub(crate) fn by_org() -> Self {
        Self::new("by_org", &[ORG, "_id"])
    }

    /// An index that makes `nameKey` unique within an organization.
    pub(crate) fn by_name() -> Self {
        Self::new("by_name", &[ORG, "nameKey"]).unique()
    }

    pub(crate) fn unique(mut self) -> Self {
        self.0.insert("unique", true);
        self
    }

    /// Whether the index is unique across all organizations, which a sharded collection cannot enforce. See
    /// [`crate::reservation`].
    pub fn spans_organizations(&self) -> bool {
        self.0.contains_key("unique") && !self.begins_with_org()
    }

    pub fn begins_with_org(&self) -> bool {
        self.0.get_document("key").is_ok_and(|key| key.keys().next().is_some_and(|first| first == ORG))
    }

    /// Makes this a partial index of the documents that match `filter`.
    pub(crate) fn only(mut self, filter: Document) -> Self {
        self.0.insert("partialFilterExpression", filter);
        self
    }

    /// Makes this a partial index of the documents that have a date in `field`.
    pub(crate) fn only_dated(self, field: &str) -> Self {
        self.only(doc! { field: { "$gte": bson::DateTime::MIN } })
    }
}

impl From<Index> for Document {
    fn from(index: Index) -> Self {
        index.0
    }
}
