//! Teams, which give their members permissions on chosen Malets only.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    MaletId, OrgId, Permission, TeamId,
    catalog::Name,
    document::{Index, Purge, ShardKey, Stored},
    enumeration::enumeration,
};

/// A team of an organization. Its members are not listed here: each membership lists its teams.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Team {
    #[serde(rename = "_id")]
    pub id: TeamId,
    pub organization_id: OrgId,
    pub name: String,
    pub description: Option<String>,
    pub malet_ids: Vec<MaletId>,
    pub permissions: Vec<Name>,
    pub name_key: String,
}

impl Stored for Team {
    const COLLECTION: &'static str = "teams";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::by_name()]
    }
}

impl Team {
    /// The permissions that a team cannot hold: all of the service's own, because none of them applies to a single Malet.
    pub const BARRED: &[Permission] = Permission::ALL;

    /// The team's details, as metadata for an audit event.
    pub fn summary(&self) -> serde_json::Value {
        let Self { name, description, malet_ids, permissions, .. } = self;
        let id = self.id.to_string();
        json!({ "teamId": id, "name": name, "description": description, "maletIds": malet_ids, "permissions": permissions })
    }
}

enumeration! {
    /// A member's role in a team.
    pub enum TeamRole {
        /// A lead holds the team's permissions on the team's Malets, and may also rename the team and add or remove its
        /// ordinary members.
        Lead,
        /// An ordinary member holds the team's permissions on the team's Malets.
        Member,
    }
}
