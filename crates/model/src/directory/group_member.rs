//! Documents that let a large group change quickly. In a transaction, MongoDB takes over ten times as long to update an
//! indexed field as an unindexed one, and several times as long as to insert or delete a small document.

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

use super::DIRECTORY;
use crate::{
    DirectoryGroupId, DirectoryId, DirectoryUserId, OrgId,
    document::{Index, ORG, Purge, ShardKey, Stored},
};

/// Links a group to one of its user records. These documents find a group's users, in place of an index on `groupIds`.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct GroupMember {
    pub organization_id: OrgId,
    pub directory_id: DirectoryId,
    pub group_id: DirectoryGroupId,
    pub record_id: DirectoryUserId,
}

impl Stored for GroupMember {
    const COLLECTION: &'static str = "directory_group_members";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_directory", &[ORG, DIRECTORY, "groupId", "recordId"])]
    }
}

/// A batch of user records whose groups have changed, and whose members have not been updated yet. Each commit processes one
/// batch.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PendingRecords {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    pub directory_id: DirectoryId,
    pub record_ids: Vec<DirectoryUserId>,
}

impl PendingRecords {
    /// The most records in one batch. It keeps a commit short enough for the organization's other changes to take their
    /// turns.
    pub const MAX: usize = 1000;
}

impl Stored for PendingRecords {
    const COLLECTION: &'static str = "directory_pending";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_directory", &[ORG, DIRECTORY])]
    }
}
