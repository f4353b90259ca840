use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{DIRECTORY, Directory, check_required, check_text, key};
use crate::{
    CustomRoleId, DirectoryGroupId, DirectoryId, OrgId, OrgRole, Result, TeamId, Timestamp,
    document::{Index, ORG, Purge, ShardKey, Stored},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DirectoryGroup {
    #[serde(rename = "_id")]
    pub id: DirectoryGroupId,
    pub organization_id: OrgId,
    pub directory_id: DirectoryId,
    pub attributes: GroupAttributes,
    pub mapping: Mapping,
    /// The members that the directory lists in the group but that have no user record here, up to [`Self::MAX_SKIPPED`].
    #[serde(default)]
    pub skipped_members: BTreeSet<String>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// The attributes, normalized for comparison in filters.
    keys: GroupAttributes,
}

/// The attributes of a SCIM Group that are stored, apart from its members.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct GroupAttributes {
    pub display_name: String,
    pub external_id: Option<String>,
}

/// The roles and teams that a group grants its members. It may still name a custom role or a team that has been deleted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Mapping {
    /// The base role that the group grants, which is never OWNER.
    pub role: Option<OrgRole>,
    pub custom_role_ids: Vec<CustomRoleId>,
    pub team_ids: Vec<TeamId>,
}

impl Stored for DirectoryGroup {
    const COLLECTION: &'static str = "directory_groups";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_directory", &[ORG, DIRECTORY, "_id"]),
            Index::new("by_name", &[ORG, DIRECTORY, "keys.displayName"]).unique(),
            Index::new("by_external_id", &[ORG, DIRECTORY, "keys.externalId", "_id"]),
        ]
    }
}

impl DirectoryGroup {
    pub const MAX_SKIPPED: usize = 100;

    /// Creates an empty group without a name. [`Self::with`] sets its attributes.
    pub fn new(id: DirectoryGroupId, directory: &Directory, now: Timestamp) -> Self {
        Self {
            id,
            organization_id: directory.organization_id,
            directory_id: directory.id,
            attributes: GroupAttributes::default(),
            mapping: Mapping::default(),
            skipped_members: BTreeSet::new(),
            created_at: now,
            updated_at: now,
            keys: GroupAttributes::default(),
        }
    }

    pub fn with(&self, attributes: GroupAttributes) -> Result<Self> {
        check_required("displayName", &attributes.display_name)?;
        check_text("externalId", attributes.external_id.as_deref())?;
        let keys = GroupAttributes { display_name: key(&attributes.display_name), ..attributes.clone() };
        Ok(Self { attributes, keys, ..self.clone() })
    }

    /// The normalized `displayName`, which is unique among a directory's groups.
    pub fn name_key(&self) -> &str {
        &self.keys.display_name
    }
}

impl Mapping {
    /// Combines several mappings: the highest base role, and all custom roles and teams, sorted and without duplicates.
    pub fn of_all<'a>(mappings: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        for mapping in mappings {
            all.role = all.role.into_iter().chain(mapping.role).max_by_key(|role| role.rank());
            all.custom_role_ids.extend(&mapping.custom_role_ids);
            all.team_ids.extend(&mapping.team_ids);
        }
        all.custom_role_ids.sort();
        all.custom_role_ids.dedup();
        all.team_ids.sort();
        all.team_ids.dedup();
        all
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
