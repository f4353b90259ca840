//! The organization and Malet that a user last worked in.

use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Actor, Caller, MaletId, OrgId, Patch, Result, UserId, access::Requirement, document::ORG, malet::Owner,
    membership::MembershipWithOrg, user_context::UserContext,
};
use orgs_tenant::{Draft, Intent, boxed, if_allowed};

use crate::{Orgs, malet};

#[derive(Debug, Default)]
pub struct ViewerContext {
    /// The user's membership of the current organization, or `None` in the personal context.
    pub current: Option<MembershipWithOrg>,
    pub last_malet_id: Option<MaletId>,
}

impl Orgs {
    #[boxed]
    pub async fn viewer_context(&self, caller: &Caller) -> Result<ViewerContext> {
        self.shown_context(caller, self.stored_context(caller.signed_in()?).await?).await
    }

    /// The context that the caller has switched to, even if another of their requests has switched again since.
    pub(crate) async fn context_after_switch(&self, caller: &Caller, org: Option<OrgId>) -> Result<ViewerContext> {
        let mut stored = self.stored_context(caller.signed_in()?).await?;
        if stored.organization_id != org {
            (stored.organization_id, stored.malet_id) = (org, None);
        }
        self.shown_context(caller, stored).await
    }

    async fn shown_context(&self, caller: &Caller, stored: UserContext) -> Result<ViewerContext> {
        let user = caller.signed_in()?;
        let Some(current) = if_allowed(self.context_in(caller, stored.organization_id).await)? else {
            return Ok(ViewerContext::default());
        };
        let last_malet_id = match stored.malet_id {
            Some(id) if !malet::is_foreign(&self.tenants, &id, &owner(user, stored.organization_id)).await? => Some(id),
            _ => None,
        };
        Ok(ViewerContext { current, last_malet_id })
    }

    /// Stores the caller's current organization and Malet, and shares the caller's name and address with that
    /// organization.
    ///
    /// If `malet_id` is omitted, the stored Malet is kept when the organization stays the same, and cleared when it
    /// changes.
    pub(crate) async fn remember_context(
        &self,
        caller: &Caller,
        org: Option<OrgId>,
        malet_id: Patch<&str>,
    ) -> Result<()> {
        let user = caller.signed_in()?;
        let access = match org {
            Some(org) => Some(self.tenants.access(caller, org, Requirement::Membership).await?),
            None => None,
        };
        let malet_id = &match malet_id {
            Some(Some(id)) => Some(Some(malet::usable(&self.tenants, id, &owner(user, org)).await?)),
            Some(None) => Some(None),
            None => None,
        };
        // Two writes, because the user's other requests write their context too. In the organization's group, they could
        // make everyone else's changes lose.
        let actor = || Actor::User(user.clone());
        if let Some(access) = access
            && access.rights.membership().is_some_and(|own| own.with_identity(&caller.identity()).is_some())
            && !self.tenants.is_repeat(org).await?
        {
            let org = access.org.id;
            self.tenants
                .write(Intent::new(actor(), [org]), |draft| self.plan_sharing(draft, caller, org).boxed())
                .await?;
        }
        let intent = Intent::new(actor(), None).queued_as(format!("user:{user}"));
        self.tenants
            .write_once(
                intent,
                org,
                |draft| self.plan_context(draft, user, org, malet_id).boxed(),
                |(), _| Ok(true.into()),
                |_| async { Ok(Some(())) }.boxed(),
            )
            .await
    }

    async fn plan_sharing(&self, draft: &mut Draft<'_>, caller: &Caller, org: OrgId) -> Result<()> {
        draft.share_identity(caller, &self.tenants.access(caller, org, Requirement::Membership).await?)
    }

    async fn plan_context(
        &self,
        draft: &mut Draft<'_>,
        user: &UserId,
        org: Option<OrgId>,
        malet_id: &Patch<MaletId>,
    ) -> Result<()> {
        let malet_id = match malet_id {
            Some(given) => given.clone(),
            None => Some(self.stored_context(user).await?)
                .filter(|old| old.organization_id == org)
                .and_then(|old| old.malet_id),
        };
        draft.upsert::<UserContext>(doc! { "_id": user }, doc! { "$set": { ORG: org, "maletId": malet_id } })
    }

    /// Reads the user's stored context. The context grants no access, and is checked again whenever it is shown.
    async fn stored_context(&self, user: &UserId) -> Result<UserContext> {
        Ok(self.tenants.unscoped(user.as_str()).await?.unwrap_or_default())
    }

    async fn context_in(&self, caller: &Caller, org: Option<OrgId>) -> Result<Option<MembershipWithOrg>> {
        let Some(org) = org else { return Ok(None) };
        let access = self.tenants.access(caller, org, Requirement::Membership).await?;
        Ok(access
            .rights
            .membership()
            .map(|own| MembershipWithOrg { membership: Arc::clone(own), organization: access.org }))
    }
}

fn owner(user: &UserId, org: Option<OrgId>) -> Owner {
    org.map_or_else(|| Owner::User(user.clone()), Owner::Organization)
}
