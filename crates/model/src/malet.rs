//! Who owns each registered Malet.

use bson::{Document, doc};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    MaletId, OrgId, UserId,
    document::{Index, Paged, Purge, ShardKey, Stored},
    enumeration::enumeration,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Malet {
    #[serde(rename = "_id")]
    pub id: MaletId,
    owner_type: OwnerKind,
    owner_id: String,
    pub organization_id: Option<OrgId>,
    /// Incremented by each transfer, so that the Malets service can put events in order.
    version: i64,
    /// The user who made the last transfer. It is null unless that transfer is known to have come from a personal owner.
    brought_by: Option<BroughtBy>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct BroughtBy {
    user_id: UserId,
    /// The Malet's version after the transfer. Instances of format 1 transfer a Malet without clearing `brought_by`, so it
    /// counts only while the Malet is at this version.
    version: i64,
}

impl Stored for Malet {
    const COLLECTION: &'static str = "malets";
    const SEALED: &'static [&'static str] = &[];
    /// An organization that owns a Malet cannot be deleted, so there is nothing to purge.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::by_org(), Index::new("by_person", &["ownerId", "_id"]).only(doc! { "ownerType": OwnerKind::User })]
    }
}

impl Paged for Malet {
    type Key = String;

    fn key(&self) -> String {
        self.id.to_string()
    }
}

enumeration! {
    /// What kind of owner a Malet has.
    #[cfg_attr(feature = "graphql", graphql(name = "MaletOwnerKind"))]
    pub enum OwnerKind {
        /// One person owns the Malet.
        User,
        /// An organization owns the Malet.
        Organization,
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Owner {
    User(UserId),
    Organization(OrgId),
}

impl Owner {
    pub fn kind(&self) -> OwnerKind {
        match self {
            Self::User(_) => OwnerKind::User,
            Self::Organization(_) => OwnerKind::Organization,
        }
    }

    pub fn id(&self) -> String {
        match self {
            Self::User(user) => user.to_string(),
            Self::Organization(org) => org.to_string(),
        }
    }
}

impl Malet {
    pub fn new(id: MaletId, owner: &Owner) -> Self {
        let organization_id = if let Owner::Organization(org) = owner { Some(*org) } else { None };
        Self { id, owner_type: owner.kind(), owner_id: owner.id(), organization_id, version: 1, brought_by: None }
    }

    /// The record after `user` has transferred it.
    #[must_use]
    pub fn moved(&self, user: &UserId, to: &Owner) -> Self {
        let version = self.version + 1;
        let brought_by = self.organization_id.is_none().then(|| BroughtBy { user_id: user.clone(), version });
        Self { version, brought_by, ..Self::new(self.id.clone(), to) }
    }

    /// Whether `user` owned the Malet personally until they transferred it to its current owner.
    pub fn was_brought_by(&self, user: &UserId) -> bool {
        self.brought_by.as_ref().is_some_and(|by| by.user_id == *user && by.version == self.version)
    }

    pub fn belongs_to(&self, owner: &Owner) -> bool {
        self.owner_type == owner.kind() && self.owner_id == owner.id()
    }

    /// The id of the user who owns the Malet, or `None` if an organization owns it.
    pub fn personal_owner(&self) -> Option<&str> {
        (self.owner_type == OwnerKind::User).then_some(&self.owner_id)
    }

    /// A filter that matches only while the record is as it was read.
    pub fn unchanged(&self) -> Document {
        doc! { "_id": &self.id, "version": self.version, "ownerType": self.owner_type, "ownerId": &self.owner_id }
    }

    /// The transfer from `before` to this state, as metadata for an audit event.
    pub fn transfer_summary(&self, before: &Self) -> serde_json::Value {
        let owner = |malet: &Self| json!({ "ownerType": malet.owner_type, "ownerId": malet.owner_id });
        json!({ "maletId": self.id, "from": owner(before), "to": owner(self) })
    }

    /// What the Malets service is told after a transfer.
    pub fn announcement(&self) -> serde_json::Value {
        json!({
            "maletId": self.id,
            "ownerType": self.owner_type,
            "ownerId": self.owner_id,
            "orgId": self.organization_id.map(|org| org.to_string()),
            "version": self.version,
        })
    }
}
