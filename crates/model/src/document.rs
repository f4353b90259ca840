//! How a stored type declares itself.

use bson::{Bson, Document, doc, oid::ObjectId};
use serde::{Serialize, de::DeserializeOwned};

/// The field by which a document belongs to an organization.
pub const ORG: &str = "organizationId";

/// A type that is kept in MongoDB. A new one must say what is sealed, how it is purged and how it is sharded.
pub trait Stored: private::Listed + Serialize + DeserializeOwned + Send + Sync + 'static {
    const COLLECTION: &'static str;
    /// The path of each [`crate::Sealed`] field, for `orgs reseal`. A dot leads into a document, or each of a list.
    const SEALED: &'static [&'static str];
    const PURGE: Purge;
    const SHARD_KEY: ShardKey;
    /// Stored fields that queries name, but that the type does not read.
    const OTHER_FIELDS: &'static [&'static str] = &[];

    /// Queries name them, so a name is part of the stored format.
    fn indexes() -> Vec<Index>;
}

pub(crate) mod private {
    #[diagnostic::on_unimplemented(message = "add `{Self}` to the list in documents.rs")]
    pub trait Listed {}
}

/// What becomes of a document when its organization is deleted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purge {
    /// In the background, a piece at a time.
    Delete,
    /// In the deletion's own commit. An organization must have few of these.
    DeleteAtOnce,
    /// It stays, without these fields.
    Clear(&'static [&'static str]),
    Keep,
}

/// What decides a document's shard, once `orgs shard` has run. The first field is hashed, because ids grow with time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShardKey {
    /// It lies with its organization.
    Org,
    /// It lies with its organization, which may have more of them than one chunk holds. This field divides those.
    OrgAnd(&'static str),
    /// Its own id. An organization's id hashes alike in every collection, so it too lies with its documents.
    Id,
    /// The collection is tiny, and stays on the database's primary shard.
    None,
}

impl ShardKey {
    /// A write must name this field, or MongoDB sends it to every shard.
    pub fn first_field(self) -> Option<&'static str> {
        match self {
            Self::Org | Self::OrgAnd(_) => Some(ORG),
            Self::Id => Some("_id"),
            Self::None => None,
        }
    }

    /// As `shardCollection` takes it.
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

    /// An organization's documents in the order of their ids.
    pub(crate) fn by_org() -> Self {
        Self::new("by_org", &[ORG, "_id"])
    }

    /// For documents whose `nameKey` is unique in their organization.
    pub(crate) fn by_name() -> Self {
        Self::new("by_name", &[ORG, "nameKey"]).unique()
    }

    pub(crate) fn unique(mut self) -> Self {
        self.0.insert("unique", true);
        self
    }

    /// Whether it is unique over all organizations, which no shard key can keep. See [`crate::reservation`].
    pub fn spans_organizations(&self) -> bool {
        self.0.contains_key("unique") && !self.begins_with_org()
    }

    pub fn begins_with_org(&self) -> bool {
        self.0.get_document("key").is_ok_and(|key| key.keys().next().is_some_and(|first| first == ORG))
    }

    /// Leaves out the documents that do not match.
    pub(crate) fn only(mut self, filter: Document) -> Self {
        self.0.insert("partialFilterExpression", filter);
        self
    }

    /// Leaves out the documents that have no date in this field.
    pub(crate) fn only_dated(self, field: &str) -> Self {
        self.only(doc! { field: { "$gte": bson::DateTime::MIN } })
    }
}

impl From<Index> for Document {
    fn from(index: Index) -> Self {
        index.0
    }
}
