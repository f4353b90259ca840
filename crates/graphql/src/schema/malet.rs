use std::sync::Arc;

use async_graphql::{Context, ID, Object, SimpleObject};
use orgs_core::{
    OrgId, Result,
    malet::{self as model, OwnerKind},
};

use super::organization::{Organization, found};
use crate::request_state::request_context;

pub(super) struct Malet {
    pub(super) id: ID,
    /// What the Malets subgraph says, when the router passes it on.
    pub(super) org_id: Option<String>,
    pub(super) record: Option<Arc<model::Malet>>,
}

impl From<Arc<model::Malet>> for Malet {
    fn from(record: Arc<model::Malet>) -> Self {
        Self { id: (&record.id).into(), org_id: None, record: Some(record) }
    }
}

/// A storefront. The Malets subgraph owns this type; this one adds who owns it.
#[Object]
impl Malet {
    /// The Malets service's id.
    async fn id(&self) -> &ID {
        &self.id
    }

    /// The organization that the Malets service has on record.
    #[graphql(external)]
    async fn org_id(&self) -> Option<&str> {
        self.org_id.as_deref()
    }

    /// The owning organization, by this service's record or, for an unregistered Malet, by `orgId`.
    #[graphql(requires = "orgId")]
    async fn organization(&self, ctx: &Context<'_>) -> Option<Result<Organization>> {
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            orgs.malet_organization(caller, self.record.as_deref(), self.org_id.as_deref()).await
        };
        found(read.await)
    }

    /// Null unless the caller is the owning user or a member of the owning organization.
    async fn ownership(&self, ctx: &Context<'_>) -> Option<Result<MaletOwnership>> {
        let record = self.record.as_ref()?;
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            let owner = orgs.malet_owner(caller, record).await?;
            Ok(owner.map(|owner| MaletOwnership { owner_type: owner.kind(), owner_id: owner.id() }))
        };
        read.await.transpose()
    }
}

/// Who owns a Malet.
#[derive(SimpleObject)]
struct MaletOwnership {
    /// A user or an organization.
    owner_type: OwnerKind,
    /// That user's or organization's id.
    owner_id: String,
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "MaletMutations")]
impl Mutations {
    /// Moves a Malet that the caller owns, personally or as an OWNER, into an organization where they hold MANAGE_MALETS.
    async fn transfer_malet_to_organization(
        &self,
        ctx: &Context<'_>,
        malet_id: String,
        target_org_id: String,
    ) -> Result<Malet> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.transfer_malet_to_organization(caller, &malet_id, OrgId::named(&target_org_id)).await?.into())
    }

    /// Makes the caller the Malet's personal owner. For an OWNER of the owning organization and, while they hold
    /// MANAGE_MALETS there, for whoever moved it in as their own.
    async fn transfer_malet_to_user(&self, ctx: &Context<'_>, malet_id: String) -> Result<Malet> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.transfer_malet_to_user(caller, &malet_id).await?.into())
    }
}
