use serde::{Deserialize, Serialize};

use crate::{
    MaletId, OrgId,
    document::{Index, ORG, Purge, ShardKey, Stored, Unaudited, Unscoped},
};

/// What is kept per user, under their id: the organization and Malet that they last worked in.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UserContext {
    pub organization_id: Option<OrgId>,
    pub malet_id: Option<MaletId>,
    /// A counter that is incremented when the user founds an organization, becomes an owner or is to be erased, so that no
    /// two of these operations can race.
    pub foundings: Option<i64>,
}

impl Stored for UserContext {
    const COLLECTION: &'static str = "user_contexts";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Clear(&[ORG, "maletId"]);
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_org", &[ORG])]
    }
}

impl Unscoped for UserContext {}

impl Unaudited for UserContext {}
