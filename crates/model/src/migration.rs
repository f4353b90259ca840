use serde::{Deserialize, Serialize};

use crate::{
    Timestamp,
    document::{Index, Purge, ShardKey, Stored},
};

/// How far one step of the migration has come.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct MigrationMark {
    #[serde(rename = "_id")]
    pub step: String,
    /// When the step first found nothing left to migrate.
    pub completed_at: Option<Timestamp>,
    /// When the step last noted that nothing was left to migrate. What older instances write after this time is still to be
    /// checked.
    pub checked_at: Timestamp,
}

impl Stored for MigrationMark {
    const COLLECTION: &'static str = "migrations";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::None;

    fn indexes() -> Vec<Index> {
        Vec::new()
    }
}
