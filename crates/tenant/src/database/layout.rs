//! Turns the documents' declarations (collections, indexes and shard keys) into the store's [`Layout`].

use bson::Document;
use orgs_model::{
    EncryptionKeys,
    document::{Index, ORG},
    documents,
};
use orgs_store::{Collection, Layout, Lease};

pub(super) fn of(keys: &EncryptionKeys) -> Layout {
    Layout {
        version: documents::FORMAT_VERSION,
        collections: collections(),
        current_key: keys.current_fingerprint().into(),
        known_keys: keys.fingerprints().map(String::from).collect(),
    }
}

pub(crate) fn collections() -> Vec<Collection> {
    let declared = documents::ALL.iter().map(|kind| {
        let (unsharded, others): (Vec<_>, Vec<_>) = (kind.indexes)().into_iter().partition(Index::spans_organizations);
        let [unsharded_indexes, indexes] = [unsharded, others].map(|all| all.into_iter().map(Document::from).collect());
        Collection { name: kind.collection, indexes, unsharded_indexes, shard_key: kind.shard_key.pattern() }
    });
    declared.chain([Lease::collection_by(ORG)]).collect()
}
