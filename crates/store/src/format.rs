//! What start-up checks and records: the replica set, the format version, the encryption keys and the indexes.

use bson::{Document, doc};
use futures_util::future::{join_all, try_join_all};
use mongodb::{Database, options::ReturnDocument};
use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::{connection::Connection, diagnosis::describe};

/// The wire version of MongoDB 6.0, the oldest supported server.
const MIN_WIRE_VERSION: i32 = 17;
const CHECK_INDEXES_WITHIN_MS: i32 = 5000;
pub(crate) const META: &str = "meta";

/// What the service needs of its database: the format version, the collections and the encryption keys.
pub struct Layout {
    /// The format version that this release writes. Start-up raises an older database to it, and refuses a newer one.
    pub version: i32,
    pub collections: Vec<Collection>,
    /// The fingerprint of the key that encrypts.
    pub current_key: String,
    /// The fingerprints of all the keys that can decrypt.
    pub known_keys: Vec<String>,
}

pub struct Collection {
    pub name: &'static str,
    /// Index specifications, in the form that `createIndexes` takes.
    pub indexes: Vec<Document>,
    /// The unique indexes that MongoDB cannot enforce under the shard key. A sharded database does without them.
    pub unsharded_indexes: Vec<Document>,
    /// The shard key, whose first field is hashed. `None` if the collection is never sharded.
    pub shard_key: Option<Document>,
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("ORGS_MONGODB_URI is not a usable MongoDB URI: {0}")]
    Uri(String),
    #[error("cannot use the database that ORGS_MONGODB_URI and ORGS_DATABASE name: {}", describe(.0))]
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
    #[error(
        "the database that ORGS_DATABASE names seems to be another service's: its collection {0} has documents, and it \
         lacks this service's format record in `meta`. Nothing was written. Name an empty database, or this service's own"
    )]
    Foreign(&'static str),
    #[error("cannot read the format of the database that ORGS_MONGODB_URI and ORGS_DATABASE name: {0}")]
    Unreadable(crate::Error),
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

/// The format record: the document in `meta` in which the database describes itself.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Format {
    pub version: i32,
    /// The fingerprint of every key that may have encrypted something that is still stored.
    key_fingerprints: Vec<String>,
    /// Whether instances of an older format may still be running. It is set when the version is raised, and only the
    /// operator can know when they have all stopped.
    pub may_have_old_instances: bool,
    /// Whether `orgs shard` has made [`Collection::unsharded_indexes`] unnecessary, and so may have dropped them.
    pub is_sharded: bool,
    /// The number of shards over which the data was last spread.
    pub(crate) shard_count: usize,
    /// A hash of the indexes that the last start-up has built.
    indexes: Option<i64>,
}

impl Format {
    pub fn check_version(&self, known: i32) -> Result<(), StartError> {
        if self.version > known { Err(StartError::NewerFormat { found: self.version, known }) } else { Ok(()) }
    }
}

/// Checks the format and the keys, builds the indexes and updates the format record. Returns the record as it was found.
/// Every step is idempotent, so several instances may start at once, and one may start after a crash at any point.
pub(crate) async fn prepare(connection: &Connection, layout: Layout) -> Result<Format, StartError> {
    let database = connection.database();
    check_ours(database, &layout.collections).await?;
    let (meta, record) = (database.collection::<Format>(META), format_record());
    let fresh = doc! { "version": layout.version, "keyFingerprints": [&layout.current_key] };
    let claim = meta.find_one_and_update(record.clone(), doc! { "$setOnInsert": fresh });
    let format = claim.upsert(true).return_document(ReturnDocument::After).await?.unwrap_or_default();
    format.check_version(layout.version)?;
    if let Some(missing) = format.key_fingerprints.iter().find(|key| !layout.known_keys.contains(key)) {
        return Err(StartError::MissingKey(missing.clone()));
    }

    // A sharded database that has been restored into a replica set gets its unique indexes back.
    let is_sharded = format.is_sharded && connection.is_mongos();
    let commands: Vec<_> = (layout.collections.into_iter())
        .filter_map(|Collection { name, mut indexes, unsharded_indexes, .. }| {
            indexes.extend(unsharded_indexes.into_iter().filter(|_| !is_sharded));
            (!indexes.is_empty()).then(|| doc! { "createIndexes": name, "indexes": indexes })
        })
        .collect();
    let indexes = Sha256::digest(format!("{commands:?}")).first_chunk().copied().map(i64::from_le_bytes);
    if is_sharded && format.indexes == indexes {
        // They have all been built before, so the instance can start although a shard is down.
        let check = |mut command: Document| {
            command.insert("maxTimeMS", CHECK_INDEXES_WITHIN_MS);
            database.run_command(command).into_future()
        };
        if let Some(Err(error)) = join_all(commands.into_iter().map(check)).await.into_iter().find(Result::is_err) {
            tracing::warn!(cause = %error.kind, "cannot check the indexes on every shard");
        }
    } else {
        try_join_all(commands.into_iter().map(|command| database.run_command(command).into_future())).await?;
    }

    let mut older = record.clone();
    older.insert("version", doc! { "$lt": layout.version });
    meta.update_one(older, doc! { "$set": { "version": layout.version, "mayHaveOldInstances": true } }).await?;
    let mut fields = doc! { "indexes": indexes };
    if format.is_sharded && !is_sharded {
        fields.insert("isSharded", false);
    }
    let claim = doc! { "$set": fields, "$addToSet": { "keyFingerprints": &layout.current_key } };
    meta.update_one(record, claim).await?;
    Ok(format)
}

/// Refuses a database that seems to be another service's: one that lacks the format record, and yet has documents in one of
/// our collections.
pub(crate) async fn check_ours(database: &Database, collections: &[Collection]) -> Result<(), StartError> {
    let has = async |collection: &str, filter: Document| {
        let found = database.collection::<Document>(collection).find_one(filter).projection(doc! { "_id": 1 }).await;
        found.map(|found| found.is_some())
    };
    let mut ours = format_record();
    ours.insert("version", doc! { "$type": "int" });
    if has(META, ours.clone()).await? {
        return Ok(());
    }
    for name in collections.iter().map(|collection| collection.name).chain([META]) {
        // An instance that starts at the same time writes the record before anything else, so look for that again.
        if has(name, doc! {}).await? {
            return if has(META, ours).await? { Ok(()) } else { Err(StartError::Foreign(name)) };
        }
    }
    Ok(())
}

/// The filter for the one document in [`META`].
pub(crate) fn format_record() -> Document {
    doc! { "_id": "format" }
}

pub(crate) fn check_server(connection: &Connection, hello: &Document) -> Result<(), StartError> {
    if !hello.contains_key("setName") && !connection.is_mongos() {
        return Err(StartError::NoReplicaSet);
    }
    if hello.get_i32("maxWireVersion").is_ok_and(|version| version < MIN_WIRE_VERSION) {
        return Err(StartError::OldServer);
    }
    Ok(())
}
