//! Named sets of permissions that add to members' base and vertical roles.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    CustomRoleId, OrgId, Permission,
    catalog::Name,
    document::{Index, Purge, ShardKey, Stored},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CustomRole {
    #[serde(rename = "_id")]
    pub id: CustomRoleId,
    pub organization_id: OrgId,
    pub name: String,
    pub description: Option<String>,
    pub permissions: Vec<Name>,
    pub name_key: String,
}

impl Stored for CustomRole {
    const COLLECTION: &'static str = "custom_roles";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::by_name()]
    }
}

impl CustomRole {
    /// The permissions that a custom role cannot hold, because its holders could use them to gain other permissions.
    pub const BARRED: &[Permission] =
        &[Permission::DeleteOrg, Permission::ManageMembers, Permission::ManageRoles, Permission::ManageWebhooks];

    /// The role's details, as metadata for an audit event.
    pub fn summary(&self) -> serde_json::Value {
        let Self { name, description, permissions, .. } = self;
        json!({ "roleId": self.id.to_string(), "name": name, "description": description, "permissions": permissions })
    }
}
