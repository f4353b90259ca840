use std::sync::Arc;

use async_graphql::{Context, ID, Object, SimpleObject};
use orgs_core::{
    MaletId, OrgId, Result,
    malet::{self as model, OwnerKind},
    organization,
};

use super::organization::{Organization, found};
use crate::request_state::request_context;

const MAX_ORG_ID: usize = 128;

pub(super) struct Malet {
    id: ID,
    /// The Malet's organization according to the Malets subgraph, if the router has passed that on.
    org_id: Option<String>,
    record: Option<Arc<model::Malet>>,
    /// The value of the `organization` field, if it has been loaded already.
    known_organization: Option<Result<Option<Arc<organization::Organization>>>>,
}

impl Malet {
    /// Loads many Malets for a router in two batched steps, their records and then their organizations, so that no field
    /// need wait for a read of its own. Each key is a Malet's id and its `orgId` according to the Malets subgraph. The
    /// result has one entry per key, in the same order.
    pub(super) async fn all(ctx: &Context<'_>, keys: Vec<(MaletId, Option<&str>)>) -> Result<Vec<Result<Self>>> {
        let ((orgs, caller), (ids, said)): (_, (Vec<_>, Vec<_>)) = (request_context(ctx)?, keys.into_iter().unzip());
        // It is echoed, so it is bounded.
        let said: Vec<_> = said.into_iter().map(|org| org.filter(|org| org.len() <= MAX_ORG_ID)).collect();
        let records = orgs.malets(&ids).await?;
        let mut organizations = Vec::new();
        if ctx.look_ahead().field("organization").exists() {
            let malets: Vec<_> =
                records.iter().map(|record| record.as_ref().ok()?.as_deref()).zip(said.iter().copied()).collect();
            organizations = match orgs.malet_organizations(caller, &malets).await {
                Ok(each) => each,
                Err(error) => vec![Err(error); malets.len()],
            };
        }
        let mut organizations = organizations.into_iter();
        let malets = ids.iter().zip(said).zip(records).map(|((id, said), record)| {
            let known_organization = organizations.next();
            Ok(Self { id: id.as_str().into(), org_id: said.map(String::from), record: record?, known_organization })
        });
        Ok(malets.collect())
    }
}

impl From<Arc<model::Malet>> for Malet {
    fn from(record: Arc<model::Malet>) -> Self {
        Self { id: (&record.id).into(), org_id: None, record: Some(record), known_organization: None }
    }
}

/// A storefront. The Malets subgraph defines this type, and this subgraph adds who owns the Malet.
#[Object]
impl Malet {
    /// The Malet's id in the Malets service.
    async fn id(&self) -> &ID {
        &self.id
    }

    /// The id of the Malet's organization, as the Malets service has it on record.
    #[graphql(external)]
    async fn org_id(&self) -> Option<&str> {
        self.org_id.as_deref()
    }

    /// The organization that owns the Malet, according to this service's record. For an unregistered Malet, it is the one in
    /// `orgId`.
    #[graphql(requires = "orgId")]
    async fn organization(&self, ctx: &Context<'_>) -> Option<Result<Organization>> {
        if let Some(known) = &self.known_organization {
            return found(known.clone());
        }
        let read = async {
            let (orgs, caller) = request_context(ctx)?;
            orgs.malet_organization(caller, self.record.as_deref(), self.org_id.as_deref()).await
        };
        found(read.await)
    }

    /// Who owns the Malet. Null unless the caller is the owning user or a member of the owning organization.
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
    /// Whether the owner is a user or an organization.
    owner_type: OwnerKind,
    /// The id of the owning user or organization.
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

    /// Makes the caller the Malet's personal owner. An OWNER of the owning organization may do this. So may the user who
    /// moved the Malet in from their personal ownership, while they hold MANAGE_MALETS there.
    async fn transfer_malet_to_user(&self, ctx: &Context<'_>, malet_id: String) -> Result<Malet> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.transfer_malet_to_user(caller, &malet_id).await?.into())
    }
}
