use serde::{Deserialize, Serialize};

use super::Organization;
use crate::{
    OrgId, Timestamp, UserId,
    document::{Index, Paged, Purge, ShardKey, Stored},
    domain::Domain,
};

/// A deleted organization that can still be restored. Its members, roles and the rest stay where they were, and nothing
/// reaches them, since every check asks for the organization's own document.
///
/// A restore deletes this, and so does the step that hands the organization to the purge. Only one of the two can commit.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DeletedOrganization {
    #[serde(rename = "_id")]
    pub id: OrgId,
    pub organization: Organization,
    /// Its claims to hosts, none of them verified any more.
    pub domains: Vec<Domain>,
    /// Who could act as an owner when it was deleted, less any who have been erased since.
    pub owners: Vec<UserId>,
    pub deleted_by: UserId,
    pub deleted_at: Timestamp,
    pub restorable_until: Timestamp,
}

impl Stored for DeletedOrganization {
    const COLLECTION: &'static str = "deleted_organizations";
    const SEALED: &'static [&'static str] = &[];
    /// It is gone before the purge begins.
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
