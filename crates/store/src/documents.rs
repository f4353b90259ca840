use bson::{RawBsonRef, RawDocument, Timestamp};
use mongodb::raw_batch_cursor::RawBatch;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// The documents that a query found, still as the raw bytes that MongoDB sent.
pub struct Documents {
    pub(crate) collection: String,
    pub(crate) batches: Vec<RawBatch>,
    /// The cluster time of the read, if it went through `mongos`.
    pub(crate) time: Option<Timestamp>,
}

impl Documents {
    /// Whether a shard was left out, because it did not answer.
    pub(crate) fn is_partial(&self) -> bool {
        let is_partial =
            |batch: &RawBatch| batch.as_raw_document().get_document("cursor")?.get_bool("partialResultsReturned");
        self.batches.iter().any(|batch| is_partial(batch).unwrap_or(false))
    }

    /// The size of MongoDB's answer.
    pub fn bytes(&self) -> usize {
        self.batches.iter().map(|batch| batch.as_raw_document().as_bytes().len()).sum()
    }

    pub fn raw(&self) -> Result<Vec<&RawDocument>> {
        let mut documents = Vec::new();
        for batch in &self.batches {
            for entry in batch.doc_slices()? {
                documents.push(entry?.as_document().ok_or_else(|| Error::internal("a result is no document"))?);
            }
        }
        Ok(documents)
    }

    /// Decodes every document. Fails if any is damaged, which means that it does not have the shape of a `T`.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        self.raw()?.into_iter().map(|document| self.decode_one(document)).collect()
    }

    /// Decodes the documents, but logs and skips the damaged ones. Use it for work that serves many organizations at once.
    pub fn decode_undamaged<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        let log = |error: &Error| tracing::error!(cause = %error, "a damaged document is passed over");
        Ok(self.raw()?.into_iter().filter_map(|document| self.decode_one(document).inspect_err(log).ok()).collect())
    }

    /// Decodes one document. The error names the document, so that an operator can find and repair it.
    pub(crate) fn decode_one<T: DeserializeOwned>(&self, document: &RawDocument) -> Result<T> {
        bson::deserialize_from_slice(document.as_bytes())
            .map_err(|cause| Error::Internal(describe_damage(&self.collection, document, &cause)))
    }
}

/// Names a document that could not be decoded, and the cause.
pub fn describe_damage(collection: &str, document: &RawDocument, cause: &bson::error::Error) -> String {
    let id = match document.get("_id") {
        Ok(Some(RawBsonRef::ObjectId(id))) => id.to_hex(),
        Ok(Some(RawBsonRef::String(id))) => format!("{id:?}"),
        _ => "that was read".into(),
    };
    format!("the document {id} in {collection} is damaged: {cause}")
}
