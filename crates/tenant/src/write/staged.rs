use bson::{Document, RawDocumentBuf, doc};
use orgs_model::{
    Result,
    document::Stored,
    organization::{AuditHead, Organization},
};
use orgs_store::Writes;

use crate::database::{failed, fields};

/// Writes to this service's documents that are to commit together. Staging checks no right, so this type never leaves the
/// crate.
#[derive(Default)]
pub(crate) struct Staged(pub(crate) Writes);

impl Staged {
    pub(crate) fn insert<T: Stored>(&mut self, document: &T) -> Result<()> {
        self.0.insert(T::COLLECTION, bson::serialize_to_raw_document_buf(document)?);
        Ok(())
    }

    pub(crate) fn update_one<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        fields::check_write::<T>(&filter, Some(&update))?;
        self.0.update_one(T::COLLECTION, filter, update).map_err(failed)
    }

    pub(crate) fn update_if_any<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        fields::check_write::<T>(&filter, Some(&update))?;
        self.0.update_if_any(T::COLLECTION, filter, update).map_err(failed)
    }

    pub(crate) fn update_many<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        fields::check_write::<T>(&filter, Some(&update))?;
        self.0.update_many(T::COLLECTION, filter, update).map_err(failed)
    }

    pub(crate) fn upsert<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        fields::check_write::<T>(&filter, Some(&update))?;
        self.0.upsert(T::COLLECTION, filter, update).map_err(failed)
    }

    pub(crate) fn delete_one<T: Stored>(&mut self, filter: Document) -> Result<()> {
        fields::check_write::<T>(&filter, None)?;
        self.0.delete_one(T::COLLECTION, filter).map_err(failed)
    }

    pub(crate) fn delete_known<T: Stored>(&mut self, filter: Document, before: RawDocumentBuf) -> Result<()> {
        self.0.delete_known(T::COLLECTION, filter, before).map_err(failed)
    }

    pub(crate) fn delete_many<T: Stored>(&mut self, filter: Document) -> Result<()> {
        fields::check_write::<T>(&filter, None)?;
        self.0.delete_many(T::COLLECTION, filter).map_err(failed)
    }

    /// Stages an update of the fields in which `after` differs from `before`, and returns whether there are any.
    pub(crate) fn save<T: Stored>(&mut self, filter: Document, before: &T, after: &T) -> Result<bool> {
        fields::check_write::<T>(&filter, None)?;
        let (before, after) =
            (bson::serialize_to_raw_document_buf(before)?, bson::serialize_to_raw_document_buf(after)?);
        self.0.save(T::COLLECTION, filter, &before, &after).map_err(failed)
    }

    /// Saves the organization with a new stamp, on condition that its version is still that of `before`.
    pub(crate) fn advance(&mut self, before: &Organization, after: &Organization) -> Result<()> {
        let (id, version, after) = (before.id.into(), version_of(before), &after.restamped());
        let (before, after) =
            (bson::serialize_to_raw_document_buf(before)?, bson::serialize_to_raw_document_buf(after)?);
        self.0.advance(Organization::COLLECTION, id, version, &before, &after).map_err(failed)
    }
}

/// A filter that matches while the organization has not changed. After a rollback another event can get the same
/// sequence, so the hash is matched too.
pub(crate) fn version_of(org: &Organization) -> Document {
    let AuditHead { sequence, hash } = org.audit_head();
    doc! { "_id": org.id, "auditSequence": sequence, "auditHash": hash }
}
