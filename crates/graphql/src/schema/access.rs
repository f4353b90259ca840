use async_graphql::{Context, ID, Object, SimpleObject};
use orgs_core::{Result, access::Explanation};

use super::{
    catalog::Permission,
    list::{ScalarList, scalar_list},
};
use crate::request_state::org_context;

/// Whether someone holds a permission, and why.
#[derive(SimpleObject)]
struct AccessExplanation {
    /// Whether the user holds the permission. /internal/authorize would give the same answer.
    allowed: bool,
    /// The explanation in words: every grant that gives the permission, or the cause of the refusal.
    reasons: ScalarList<String>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "AccessQueries")]
impl Queries {
    /// Explains whether and why a user holds a permission, across the organization or on one Malet. Needs MANAGE_ROLES,
    /// unless callers ask about themselves.
    async fn explain_access(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        user_id: ID,
        permission: Permission,
        malet_id: Option<ID>,
    ) -> Result<AccessExplanation> {
        let ((orgs, caller, org), malet) =
            (org_context(ctx, org_id.as_deref())?, malet_id.as_deref().map(String::as_str));
        let Explanation { allowed, reasons } =
            Box::pin(orgs.explain_access(caller, org, &user_id, &permission.0, malet)).await?;
        Ok(AccessExplanation { allowed, reasons: scalar_list(reasons) })
    }
}
