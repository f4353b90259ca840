use serde::{Deserialize, Serialize};

use super::Organization;
use crate::{
    OrgId, Timestamp, UserId,
    document::{Index, Paged, Purge, ShardKey, Stored},
    domain::Domain,
};

/// A deleted organization that can still be restored. Its members, roles and other documents stay in place but are
/// unreachable, because every check needs the organization's own document.
///
/// A restore deletes this document, and so does the step that hands the organization to the purge, so only one of the two
/// can commit.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DeletedOrganization {
    #[serde(rename = "_id")]
    pub id: OrgId,
    pub organization: Organization,
    /// The organization's domains, none of which is verified any more.
    pub domains: Vec<Domain>,
    /// The users who could act as owners at the time of the deletion, except any who have been erased since.
    pub owners: Vec<UserId>,
    pub deleted_by: UserId,
    pub deleted_at: Timestamp,
    pub restorable_until: Timestamp,
}

impl Stored for DeletedOrganization {
    const COLLECTION: &'static str = "deleted_organizations";
    const SEALED: &'static [&'static str] = &[];
    /// This document is deleted before the purge begins.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_owner", &["owners", "_id"]), Index::new("by_end", &["restorableUntil"])]
    }
}

impl Paged for DeletedOrganization {
    type Key = OrgId;

    fn key(&self) -> OrgId {
        self.id
    }
}
