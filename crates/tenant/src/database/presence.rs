//! Tells an import what the database already holds. These functions only read, so a dry run uses them too.

use std::collections::{HashMap, HashSet};

use bson::{Document, RawBsonRef, RawDocumentBuf, doc};
use orgs_model::{
    OrgId, Result,
    audit::AuditEvent,
    document::{ORG, Stored},
    import::{Arrival, ClaimKind},
    organization::{Organization, Tombstone},
};
use orgs_store::{Query, StartError, Store, boxed};

use super::{Database, Inspector, failed, layout};

/// The current holder of a unique value that an import wants to claim.
#[derive(Debug, PartialEq, Eq)]
pub enum Holder {
    Organization(OrgId),
    /// The user who owns a personal Malet.
    User(String),
}

impl Inspector {
    #[boxed]
    pub async fn refuse_foreign_database(&self) -> Result<(), StartError> {
        self.store.check_ours(&layout::collections()).await
    }

    /// The organizations that a killed import has left half done.
    #[boxed]
    pub async fn arriving(&self) -> Result<HashSet<OrgId>> {
        ids_in(&self.store, Arrival::COLLECTION, "_id", Document::new()).await
    }

    /// Which of `ids` exist in this database, or were deleted in it. An audit log alone counts too, since a restore from
    /// backup may have lost its organization. It does not count for an organization in `arriving`.
    #[boxed]
    pub async fn present(&self, ids: &[OrgId], arriving: &HashSet<OrgId>) -> Result<HashSet<OrgId>> {
        let with_log = doc! { ORG: { "$in": ids }, "sequence": 1 };
        let (mut present, with_log) =
            tokio::try_join!(whole(&self.store, ids), ids_in(&self.store, AuditEvent::COLLECTION, ORG, with_log))?;
        present.extend(with_log.difference(arriving));
        Ok(present)
    }

    /// Finds the current holder of each value. A value that nobody holds has no entry.
    #[boxed]
    pub async fn holders(&self, kind: ClaimKind, values: &[&str]) -> Result<HashMap<String, Holder>> {
        let (collection, field) = kind.place();
        let owner = if collection == Organization::COLLECTION { "_id" } else { ORG };
        let stored: Vec<_> = values.iter().map(|value| kind.stored(value)).collect();
        let query = Query::from(doc! { field: { "$in": stored } }).only(doc! { field: 1, owner: 1, "ownerId": 1 });
        let mut holders = HashMap::new();
        for one in raw(&self.store, collection, query).await? {
            let value = match one.get(field)? {
                Some(RawBsonRef::ObjectId(id)) => id.to_hex(),
                other => other.and_then(RawBsonRef::as_str).unwrap_or_default().to_owned(),
            };
            let user = || Holder::User(one.get_str("ownerId").unwrap_or_default().into());
            holders.insert(value, one.get(owner)?.and_then(OrgId::stored).map_or_else(user, Holder::Organization));
        }
        Ok(holders)
    }
}

impl Database {
    /// The organizations whose parts an import is storing, or has left half stored.
    pub(crate) async fn arriving(&self) -> Result<HashSet<OrgId>> {
        ids_in(&self.store, Arrival::COLLECTION, "_id", Document::new()).await
    }

    /// Which of `ids` have an organization's document or a tombstone.
    pub(crate) async fn whole(&self, ids: &[OrgId]) -> Result<HashSet<OrgId>> {
        whole(&self.store, ids).await
    }
}

/// Which of `ids` have an organization's document or a tombstone. Organizations are read first, so that one which is deleted
/// between the two reads is still found.
async fn whole(store: &Store, ids: &[OrgId]) -> Result<HashSet<OrgId>> {
    let mut found = HashSet::new();
    for collection in [Organization::COLLECTION, Tombstone::COLLECTION] {
        found.extend(ids_in(store, collection, "_id", doc! { "_id": { "$in": ids } }).await?);
    }
    Ok(found)
}

async fn ids_in(store: &Store, collection: &str, field: &str, filter: Document) -> Result<HashSet<OrgId>> {
    let mut query = Query::from(filter).only(doc! { field: 1 });
    if field == "_id" {
        query = query.using("_id_");
    }
    Ok(raw(store, collection, query).await?.iter().filter_map(|one| OrgId::stored(one.get(field).ok()??)).collect())
}

async fn raw(store: &Store, collection: &str, query: Query) -> Result<Vec<RawDocumentBuf>> {
    store.find(collection, query).await.and_then(|found| found.decode()).map_err(failed)
}
