//! Who owns each registered Malet.

mod register;
mod transfer;

use std::sync::Arc;

use bson::{Document, doc};
use serde::{Deserialize, Serialize};

use crate::{
    Caller, Error, MaletId, OrgId, Orgs, Page, PageRequest, Result, UserId,
    access::Need,
    change::Change,
    enumeration::enumeration,
    organization::Organization,
    page::Paged,
    store::{Query, Stored},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Malet {
    #[serde(rename = "_id")]
    pub id: MaletId,
    pub(crate) owner_type: OwnerKind,
    pub(crate) owner_id: String,
    pub(crate) organization_id: Option<OrgId>,
    /// Raised by each transfer, so that the Malets service can put events in order.
    version: i64,
    /// Null unless the last transfer is known to have come from a personal owner.
    brought_by: Option<BroughtBy>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct BroughtBy {
    user_id: UserId,
    /// The first release transfers a Malet without clearing this, so it counts only at the version that it was set for.
    version: i64,
}

impl Stored for Malet {
    const COLLECTION: &'static str = "malets";
}

impl Paged for Malet {
    type Key = String;

    fn key(&self) -> String {
        self.id.to_string()
    }
}

enumeration! {
    /// What kind of owner a Malet has.
    #[graphql(name = "MaletOwnerKind")]
    pub enum OwnerKind {
        /// One person owns it.
        User,
        /// An organization owns it.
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
    fn new(id: MaletId, owner: &Owner, version: i64) -> Self {
        let organization_id = if let Owner::Organization(org) = owner { Some(*org) } else { None };
        Self { id, owner_type: owner.kind(), owner_id: owner.id(), organization_id, version, brought_by: None }
    }

    /// The record after `user` has transferred it.
    fn moved(&self, user: &UserId, to: &Owner) -> Self {
        let version = self.version + 1;
        let brought_by = self.organization_id.is_none().then(|| BroughtBy { user_id: user.clone(), version });
        Self { brought_by, ..Self::new(self.id.clone(), to, version) }
    }

    /// Whether it was this user's own until they moved it to where it is.
    fn was_brought_by(&self, user: &UserId) -> bool {
        self.brought_by.as_ref().is_some_and(|by| by.user_id == *user && by.version == self.version)
    }

    fn belongs_to(&self, owner: &Owner) -> bool {
        self.owner_type == owner.kind() && self.owner_id == owner.id()
    }

    /// A filter that matches only while the record is as it was read.
    fn unchanged(&self) -> Document {
        doc! { "_id": &self.id, "version": self.version, "ownerType": self.owner_type, "ownerId": &self.owner_id }
    }
}

impl Orgs {
    /// The record of a Malet, whose contents only the methods below give away.
    pub async fn malet(&self, id: &str) -> Result<Option<Arc<Malet>>> {
        match MaletId::parse("maletId", id) {
            Ok(id) => self.reads.malet.one(id).await,
            Err(_) => Ok(None),
        }
    }

    /// By the record or, for a Malet without one, by what the Malets service says.
    pub async fn malet_organization(
        &self,
        caller: &Caller,
        record: Option<&Malet>,
        said: Option<&str>,
    ) -> Result<Option<Arc<Organization>>> {
        match record.map_or(said.map(OrgId::named), |malet| malet.organization_id) {
            Some(org) => self.organization(caller, org).await,
            None => Ok(None),
        }
    }

    /// For the owning user, or a member of the owning organization.
    pub async fn malet_owner(&self, caller: &Caller, malet: &Malet) -> Result<Option<Owner>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Ok(match malet.organization_id {
            Some(org) => self.live_membership(org, user).await?.map(|_| Owner::Organization(org)),
            None => Some(Owner::User(user.clone())).filter(|owner| malet.belongs_to(owner)),
        })
    }

    pub async fn owned_malets(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        page: &PageRequest,
    ) -> Result<Page<Arc<Malet>>> {
        let access = self.access_to(caller, org, Need::Membership).await?;
        Ok(access
            .scope
            .page(Query::default().using("by_org"), page)
            .await?
            .with_total(Some(org.malets_count))
            .map(Arc::new))
    }

    /// Whether the Malet is registered to someone else.
    pub(crate) async fn is_foreign(&self, id: &MaletId, owner: &Owner) -> Result<bool> {
        Ok(self.reads.malet.one(id.clone()).await?.is_some_and(|malet| !malet.belongs_to(owner)))
    }

    /// A `maletId` argument that names one of the owner's Malets, or one that is not registered.
    pub(crate) async fn usable_malet(&self, id: &str, owner: &Owner) -> Result<MaletId> {
        let id = MaletId::parse("maletId", id)?;
        if self.is_foreign(&id, owner).await? {
            return Err(Error::bad_input(
                "maletId",
                "That Malet belongs to another owner. Name one that belongs here.",
            ));
        }
        Ok(id)
    }
}

impl Change<'_> {
    async fn lose_malet(&mut self, id: &MaletId) -> Result<()> {
        self.org.malets_count -= 1;
        self.drop_malet_from_teams(id).await
    }
}
