//! Reads a database without opening it for serving. It needs no encryption key and writes nothing, so it does not even raise
//! the format version.

use std::{collections::BTreeSet, sync::Arc};

use bson::{Bson, RawDocument, doc, oid::ObjectId};
use orgs_model::{
    OrgId, Result,
    audit::AuditEvent,
    document::{Index, ORG, ShardKey, Stored, greater_than},
    documents,
    malet::Malet,
    membership::Membership,
    organization::{Organization, Tombstone},
};
use orgs_store::{Format, Query, Snapshot, StartError, Store, boxed, describe_damage};
use secrecy::SecretString;
use serde::de::DeserializeOwned;

use super::{failed, fields};

/// The collections and fields in which to look for organizations' ids. Audit events, memberships and Malets can outlive an
/// organization that a restore from backup has lost.
const ID_SOURCES: [(&str, &str); 5] = [
    (Organization::COLLECTION, "_id"),
    (Tombstone::COLLECTION, "_id"),
    (AuditEvent::COLLECTION, ORG),
    (Membership::COLLECTION, ORG),
    (Malet::COLLECTION, ORG),
];
const IDS_AT_A_TIME: u32 = 2000;

/// A position among the stored ids of organizations. Positions sort as MongoDB sorts the ids.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum IdCursor {
    Text(String),
    Object(ObjectId),
}

impl IdCursor {
    pub const START: Self = Self::Text(String::new());

    fn at(document: &RawDocument, field: &str) -> Result<Self> {
        Ok(document
            .get_str(field)
            .map(|text| Self::Text(text.into()))
            .or_else(|_| document.get_object_id(field).map(Self::Object))?)
    }

    fn value(&self) -> Bson {
        match self {
            Self::Text(text) => text.into(),
            Self::Object(id) => id.into(),
        }
    }

    fn into_id(self) -> Result<OrgId, String> {
        match self {
            Self::Text(text) => OrgId::stored(text.as_str().into()).ok_or(text),
            Self::Object(id) => Ok(id.into()),
        }
    }
}

/// The result of looking for one document.
pub enum Sighting<T> {
    Found(T),
    Missing,
    /// The document exists, but cannot be decoded. [`Inspection::damage`] describes it.
    Damaged,
}

pub struct Inspector {
    pub(super) store: Store,
    format: Option<Format>,
}

impl Inspector {
    #[boxed]
    pub async fn connect(uri: &SecretString, database: &str) -> Result<Self, StartError> {
        let store = Store::connect(uri, database, Arc::new(|_, _| ())).await?;
        let format = store.format().await.map_err(StartError::Unreadable)?;
        format.iter().try_for_each(|format| format.check_version(documents::FORMAT_VERSION))?;
        Ok(Self { store, format })
    }

    pub fn is_mongos(&self) -> bool {
        self.store.is_mongos()
    }

    /// Whether any instance has ever opened this database.
    pub fn is_in_use(&self) -> bool {
        self.format.is_some()
    }

    pub fn may_have_old_instances(&self) -> bool {
        self.format
            .as_ref()
            .is_some_and(|format| format.may_have_old_instances || format.version < documents::FORMAT_VERSION)
    }

    /// Whether the database is sharded, in which case each unique name must have a reservation.
    pub fn is_sharded(&self) -> bool {
        self.is_mongos() && self.format.as_ref().is_some_and(|format| format.is_sharded)
    }

    /// The ids of the next few organizations that have any stored data, in order. The result is empty only at the end. An
    /// `Err` entry is a stored value that should be an organization's id, but is not a valid one.
    #[boxed]
    pub async fn next_organizations(&self, after: &mut IdCursor) -> Result<Vec<Result<OrgId, String>>> {
        let (mut values, mut known_up_to) = (BTreeSet::new(), None::<IdCursor>);
        for (collection, field) in ID_SOURCES {
            let next = Query::from(doc! { field: greater_than(after.value()) }).sort(doc! { field: 1 });
            let found =
                self.store.find(collection, next.only(doc! { field: 1 }).limit(IDS_AT_A_TIME)).await.map_err(failed)?;
            let found: Vec<_> =
                found.raw().map_err(failed)?.iter().map(|one| IdCursor::at(one, field)).collect::<Result<_>>()?;
            // Past the end of a full page, this source may have ids that have not been read.
            let end = found.last().cloned().filter(|_| found.len() == IDS_AT_A_TIME as usize);
            known_up_to = known_up_to.into_iter().chain(end).min();
            values.extend(found);
        }
        values.retain(|value| known_up_to.as_ref().is_none_or(|end| value <= end));
        values.last().into_iter().for_each(|last| after.clone_from(last));
        Ok(values.into_iter().map(IdCursor::into_id).collect())
    }

    /// Calls `each` with the projection `P` of every `T` that matches, in any organization. It skips a damaged document,
    /// which `orgs check` reports.
    pub async fn scan_everywhere<T: Stored, P: DeserializeOwned>(
        &self,
        query: Query,
        mut each: impl FnMut(P) + Send,
    ) -> Result<()> {
        fields::check::<T>(query.documents())?;
        let mut decode =
            |raw: &RawDocument| bson::deserialize_from_slice(raw.as_bytes()).into_iter().for_each(&mut each);
        self.store.snapshot().await.map_err(failed)?.scan(T::COLLECTION, query, &mut decode).await.map_err(failed)
    }

    #[boxed]
    pub async fn inspect(&self, org: OrgId) -> Result<Inspection> {
        Ok(Inspection {
            snapshot: self.store.snapshot().await.map_err(failed)?,
            org,
            read: Vec::new(),
            damage: Vec::new(),
        })
    }
}

/// One organization's documents, all as they were at one instant.
pub struct Inspection {
    snapshot: Snapshot,
    org: OrgId,
    /// The collections that have been read.
    read: Vec<&'static str>,
    /// A sentence for each document that could not be decoded.
    damage: Vec<String>,
}

impl Inspection {
    /// Reads a document by its id, such as the organization's own document or its tombstone.
    pub async fn by_id<T: Stored>(&mut self, id: impl Into<Bson>) -> Result<Sighting<T>> {
        let mut seen = Sighting::Missing;
        self.scan(doc! { "_id": id.into() }.into(), |one| seen = one.map_or(Sighting::Damaged, Sighting::Found))
            .await?;
        Ok(seen)
    }

    pub async fn has_any<T: Stored>(&mut self) -> Result<bool> {
        let (any, mut has_any) = (Query::from(doc! { ORG: self.org }).limit(1), false);
        self.snapshot.scan(T::COLLECTION, any, &mut |_| has_any = true).await.map_err(failed).map(|()| has_any)
    }

    /// Calls `each` with every `T` of the organization that matches the query. A damaged document is passed as `None`.
    pub async fn each<T: Stored>(&mut self, mut query: Query, each: impl FnMut(Option<T>) + Send) -> Result<()> {
        self.read.push(T::COLLECTION);
        query.filter.insert(ORG, self.org);
        self.scan(query, each).await
    }

    /// Reads the organization's remaining collections, and describes every damaged document that this inspection has met.
    #[boxed]
    pub async fn damage(mut self) -> Result<Vec<String>> {
        let is_by_org = |kind: &&documents::Declaration| {
            matches!(kind.shard_key, ShardKey::Org | ShardKey::OrgAnd(_))
                && (kind.indexes)().iter().any(Index::begins_with_org)
        };
        for kind in documents::ALL
            .iter()
            .filter(is_by_org)
            .filter(|kind| !self.read.contains(&kind.collection))
            .collect::<Vec<_>>()
        {
            let mut note = |raw: &RawDocument| {
                self.damage.extend((kind.decode)(raw).err().map(|cause| describe_damage(kind.collection, raw, &cause)));
            };
            self.snapshot.scan(kind.collection, doc! { ORG: self.org }.into(), &mut note).await.map_err(failed)?;
        }
        Ok(self.damage)
    }

    async fn scan<T: Stored>(&mut self, query: Query, mut each: impl FnMut(Option<T>) + Send) -> Result<()> {
        fields::check::<T>(query.documents())?;
        let mut decode = |raw: &RawDocument| {
            let decoded = bson::deserialize_from_slice(raw.as_bytes());
            each(decoded.map_err(|cause| self.damage.push(describe_damage(T::COLLECTION, raw, &cause))).ok());
        };
        self.snapshot.scan(T::COLLECTION, query, &mut decode).await.map_err(failed)
    }
}
