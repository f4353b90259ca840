use bson::RawDocument;
use futures_util::TryStreamExt;
use mongodb::raw_batch_cursor::{RawBatch, RawBatchCursor};
use serde::de::DeserializeOwned;

use crate::{Error, Result};

/// What a query found, still in the bytes that MongoDB sent.
pub struct Documents(Vec<RawBatch>);

impl Documents {
    pub(crate) async fn read(cursor: RawBatchCursor) -> mongodb::error::Result<Self> {
        cursor.try_collect().await.map(Self)
    }

    pub fn raw(&self) -> Result<Vec<&RawDocument>> {
        let mut documents = Vec::new();
        for batch in &self.0 {
            for entry in batch.doc_slices()? {
                documents.push(entry?.as_document().ok_or_else(|| Error::internal("a result is no document"))?);
            }
        }
        Ok(documents)
    }

    pub fn decode<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        self.raw()?.into_iter().map(|document| Ok(bson::deserialize_from_slice(document.as_bytes())?)).collect()
    }
}
