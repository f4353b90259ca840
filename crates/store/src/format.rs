//! What start-up checks and records: the replica set, the format version, the encryption keys and the indexes.

use bson::{Document, doc};
use futures_util::future::try_join_all;
use mongodb::{Database, options::ReturnDocument};
use serde::Deserialize;

/// MongoDB 6.0.
const MIN_WIRE_VERSION: i32 = 17;
pub(crate) const META: &str = "meta";

/// What the database must be fit for.
pub struct Layout {
    /// An older format is raised to this one, and a newer one refused.
    pub version: i32,
    /// Each collection, with its indexes as `createIndexes` takes them.
    pub collections: Vec<(&'static str, Vec<Document>)>,
    /// The fingerprint of the key that encrypts.
    pub current_key: String,
    /// Those of all the keys that decrypt.
    pub known_keys: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("ORGS_MONGODB_URI is not a usable MongoDB URI: {}", .0.kind)]
    Uri(mongodb::error::Error),
    #[error("cannot use the database that ORGS_MONGODB_URI and ORGS_DATABASE name: {}", .0.kind)]
    Database(mongodb::error::Error),
    #[error(
        "ORGS_MONGODB_URI names a MongoDB that is not a replica set, and transactions need one. One node will do: \
         start mongod with `--replSet rs0`, then run `rs.initiate()` in mongosh"
    )]
    NoReplicaSet,
    #[error("ORGS_MONGODB_URI names a MongoDB older than 6.0. Upgrade it")]
    OldServer,
    #[error("the database is in format {found}, and this release knows only up to {known}. Run a newer release")]
    NewerFormat { found: i32, known: i32 },
    #[error("cannot migrate the database: {0}. Start again; it goes on where it stopped")]
    Migration(String),
    #[error(
        "ORGS_ENCRYPTION_KEY lacks a key (fingerprint {0}) that secrets in this database are encrypted with. Add it \
         back; to retire a key, list it after the new one and run `orgs reseal` first"
    )]
    MissingKey(String),
}

impl From<mongodb::error::Error> for StartError {
    fn from(error: mongodb::error::Error) -> Self {
        Self::Database(error)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Format {
    version: i32,
    /// Every key that may have sealed something that is still stored.
    #[serde(default)]
    key_fingerprints: Vec<String>,
}

/// Every step is idempotent, so instances may start at once, and after a crash at any point. Gives the server's
/// reply to `hello`.
pub(crate) async fn prepare(database: &Database, layout: Layout) -> Result<Document, StartError> {
    let hello = database.run_command(doc! { "hello": 1 }).await?;
    check_server(&hello)?;

    let (meta, record) = (database.collection::<Format>(META), format_record());
    let fresh = doc! { "version": layout.version, "keyFingerprints": [&layout.current_key] };
    let claim = meta.find_one_and_update(record.clone(), doc! { "$setOnInsert": fresh });
    if let Some(format) = claim.upsert(true).return_document(ReturnDocument::After).await? {
        if format.version > layout.version {
            return Err(StartError::NewerFormat { found: format.version, known: layout.version });
        }
        if let Some(missing) = format.key_fingerprints.into_iter().find(|key| !layout.known_keys.contains(key)) {
            return Err(StartError::MissingKey(missing));
        }
    }
    let commands =
        layout.collections.into_iter().filter(|(_, indexes)| !indexes.is_empty()).map(|(name, indexes)| {
            database.run_command(doc! { "createIndexes": name, "indexes": indexes }).into_future()
        });
    try_join_all(commands).await?;
    let claim = doc! { "$max": { "version": layout.version }, "$addToSet": { "keyFingerprints": &layout.current_key } };
    meta.update_one(record, claim).await?;
    Ok(hello)
}

/// The filter for the one document in [`META`].
pub(crate) fn format_record() -> Document {
    doc! { "_id": "format" }
}

fn check_server(hello: &Document) -> Result<(), StartError> {
    let is_router = hello.get_str("msg").is_ok_and(|message| message == "isdbgrid");
    if !hello.contains_key("setName") && !is_router {
        return Err(StartError::NoReplicaSet);
    }
    if hello.get_i32("maxWireVersion").is_ok_and(|version| version < MIN_WIRE_VERSION) {
        return Err(StartError::OldServer);
    }
    Ok(())
}
