use async_graphql::{Context, ID, MaybeUndefined, Object};
use orgs_core::{OrgId, Result, context as model};

use super::membership::Membership;
use crate::request_state::request_context;

struct ViewerContext(model::ViewerContext);

/// Where the caller last worked. It never stands in for x-org-id.
#[Object]
impl ViewerContext {
    /// Null in the personal context.
    async fn membership(&self) -> Option<Membership> {
        self.0.current.clone().map(Membership)
    }

    /// The Malet last worked in, in this context.
    async fn last_malet_id(&self) -> Option<ID> {
        self.0.last_malet_id.as_ref().map(ID::from)
    }

    /// Whether the deployment's policy lets the caller create an organization.
    async fn can_create_organization(&self, ctx: &Context<'_>) -> Result<bool> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.can_create_organization(caller).await
    }
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "ContextQueries")]
impl Queries {
    /// What `switchOrganization` last remembered, for restoring a switcher.
    async fn viewer_context(&self, ctx: &Context<'_>) -> Result<ViewerContext> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.viewer_context(caller).await.map(ViewerContext)
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "ContextMutations")]
impl Mutations {
    /// Remembers where the caller works. A null or absent `orgId` is the personal context. An absent `maletId` is kept
    /// within one context, and forgotten on a switch to another.
    async fn switch_organization(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        malet_id: MaybeUndefined<ID>,
    ) -> Result<ViewerContext> {
        let (orgs, caller) = request_context(ctx)?;
        let malet = malet_id.as_opt_deref().map(|id| id.map(String::as_str));
        orgs.switch_organization(caller, org_id.map(|id| OrgId::named(&id)), malet).await.map(ViewerContext)
    }
}
