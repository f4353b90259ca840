//! The organization and Malet that a user last worked in.

use std::sync::Arc;

use orgs_model::{
    Caller, MaletId, OrgId, Patch, Result, UserId, access::Requirement, malet::Owner, membership::MembershipWithOrg,
};
use orgs_tenant::{Commit, QueueKey, boxed, if_allowed};

use crate::{Orgs, malet};

#[derive(Debug, Default)]
pub struct ViewerContext {
    /// `None` is the personal context.
    pub current: Option<MembershipWithOrg>,
    pub last_malet_id: Option<MaletId>,
}

impl Orgs {
    #[boxed]
    pub async fn viewer_context(&self, caller: &Caller) -> Result<ViewerContext> {
        let (user, stored) = (caller.signed_in()?, self.tenants.user_context(caller).await?);
        let Some(current) = if_allowed(self.context_in(caller, stored.organization_id).await)? else {
            return Ok(ViewerContext::default());
        };
        let last_malet_id = match stored.malet_id {
            Some(id) if !malet::is_foreign(&self.tenants, &id, &owner(user, stored.organization_id)).await? => Some(id),
            _ => None,
        };
        Ok(ViewerContext { current, last_malet_id })
    }

    /// It shares the caller's name and address with the organization.
    ///
    /// A Malet that is left out stays as it is within one context, and is forgotten on a switch to another.
    pub(crate) async fn remember_context(
        &self,
        caller: &Caller,
        org: Option<OrgId>,
        malet_id: Patch<&str>,
    ) -> Result<()> {
        let user = caller.signed_in()?;
        let plan = || async {
            let mut commit = Commit::default();
            if let Some(org) = org {
                commit.share_identity(caller, &self.tenants.access(caller, org, Requirement::Membership).await?)?;
            }
            let malet_id = match malet_id {
                Some(Some(id)) => Some(malet::usable(&self.tenants, id, &owner(user, org)).await?),
                Some(None) => None,
                None => Some(self.tenants.user_context(caller).await?)
                    .filter(|old| old.organization_id == org)
                    .and_then(|old| old.malet_id),
            };
            commit.set_user_context(caller, org, malet_id.as_ref())?;
            Ok(Some(((), commit)))
        };
        self.tenants.transact(Some(QueueKey::User(user.clone())), plan).await
    }

    async fn context_in(&self, caller: &Caller, org: Option<OrgId>) -> Result<Option<MembershipWithOrg>> {
        let Some(org) = org else { return Ok(None) };
        let access = self.tenants.access(caller, org, Requirement::Membership).await?;
        Ok(Some(MembershipWithOrg { membership: Arc::clone(&access.grants.membership), organization: access.org }))
    }
}

fn owner(user: &UserId, org: Option<OrgId>) -> Owner {
    org.map_or_else(|| Owner::User(user.clone()), Owner::Organization)
}
