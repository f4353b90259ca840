use async_graphql::{Context, ID, MaybeUndefined, Object};
use orgs_core::{OrgId, Result, context as model};

use super::membership::Membership;
use crate::request_state::request_context;

struct ViewerContext(model::ViewerContext);

/// The organization and Malet in which the caller last worked. The service never uses this in place of x-org-id.
#[Object]
impl ViewerContext {
    /// The caller's membership of the organization in which they last worked. Null in the personal context.
    async fn membership(&self) -> Option<Membership> {
        self.0.current.clone().map(Membership)
    }

    /// The id of the Malet in which the caller last worked, within this context.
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
    /// The context that `switchOrganization` last saved for the caller, with which a client can restore its organization
    /// switcher.
    async fn viewer_context(&self, ctx: &Context<'_>) -> Result<ViewerContext> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.viewer_context(caller).await.map(ViewerContext)
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "ContextMutations")]
impl Mutations {
    /// Saves the organization and Malet in which the caller works. A null or absent `orgId` means the personal context. If
    /// `maletId` is absent, the saved Malet is kept within the same context, and forgotten on a switch to another.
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
