//! Automatic persisted queries: a client sends a query's SHA-256 alone, and the text only when it is asked to.

use std::sync::Arc;

use async_graphql::Value;
use orgs_core::Error;
use quick_cache::{Weighter, sync::Cache};
use sha2::{Digest, Sha256};

use crate::{Response, response::ClientError};

/// Roughly how much memory the stored queries may take. If a query is evicted, the client is simply asked for it again.
const STORE_BYTES: u64 = 8 * 1024 * 1024;

#[derive(Clone)]
struct ByLength;

impl Weighter<String, Arc<str>> for ByLength {
    fn weight(&self, _: &String, query: &Arc<str>) -> u64 {
        256 + query.len() as u64
    }
}

pub(super) struct PersistedQueries(Cache<String, Arc<str>, ByLength>);

/// Reads the hash from `extensions.persistedQuery`, if the extension follows version 1 of the protocol.
pub(super) fn hash_in(extension: &Value) -> Option<String> {
    let Value::Object(fields) = extension else { return None };
    let Value::String(hash) = fields.get("sha256Hash")? else { return None };
    (*fields.get("version")? == Value::from(1)).then(|| hash.to_ascii_lowercase())
}

impl PersistedQueries {
    pub(super) fn new() -> Self {
        Self(Cache::with_weighter(1024, STORE_BYTES, ByLength))
    }

    /// Returns the query text to run. Text that comes with its hash is stored, and a hash that comes alone is looked up.
    pub(super) fn resolve(&self, query: Option<String>, hash: Option<&str>) -> Result<String, Response> {
        match (query, hash) {
            (Some(query), None) => Ok(query),
            (Some(query), Some(hash)) if hex::encode(Sha256::digest(&query)) == hash => {
                self.0.insert(hash.into(), query.as_str().into());
                Ok(query)
            }
            (Some(_), Some(_)) => {
                Err(Error::bad_input("extensions", "persistedQuery.sha256Hash is not the SHA-256 of the query.").into())
            }
            (None, hash) => (hash.and_then(|hash| self.0.get(hash)).map(|query| query.to_string()))
                .ok_or_else(|| Response::refused_for(vec![ClientError::persisted_query_not_found()])),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_store_stays_within_its_size() {
        let store = PersistedQueries::new();
        for number in 0..300 {
            let query = format!("{{ a{number}: __typename }}{}", " ".repeat(60_000));
            store.resolve(Some(query.clone()), Some(&hex::encode(Sha256::digest(&query)))).unwrap();
        }
        assert!((1..=STORE_BYTES as usize / 60_000).contains(&store.0.len()));
    }
}
