use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{Caller, OrgId, Permission, Result, UserId, membership::Membership, organization::Organization};
use orgs_tenant::{By, Change, boxed};

use super::fall;
use crate::{
    Orgs, directory,
    membership::{self, Ending},
};

impl Orgs {
    /// Removes a member, or lets the caller leave. Returns the organization, and whether the member was the caller.
    #[boxed]
    pub async fn remove_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<(Arc<Organization>, bool)> {
        let leaving = self.names_self(caller, org, user).await?;
        let (by, user, ending) = match leaving {
            true => (By::Leaver(caller), caller.person()?.as_str(), Ending::Leaving),
            false => (By::holder(caller, Permission::ManageMembers), user, Ending::Removal),
        };
        Ok((self.tenants.shut_out_member(org, by, user, |change| remove(change, user, ending).boxed()).await?, leaving))
    }

    /// Whether the typed user id refers to the caller. A member whose id is exactly `text` takes precedence over a
    /// caller whose id matches only after cleaning.
    async fn names_self(&self, caller: &Caller, org: OrgId, text: &str) -> Result<bool> {
        let me = caller.signed_in()?;
        if me.as_str() == text || !UserId::pasted("userId", text).is_ok_and(|user| user == *me) {
            return Ok(me.as_str() == text);
        }
        let scope = self.tenants.trial(org, By::Leaver(caller)).await?.scope().clone();
        Ok(scope.member_named("userId", text).await?.is_some_and(|member| member.user_id == *me))
    }
}

async fn remove(change: &mut Change<'_>, user: &str, ending: Ending) -> Result<Arc<Organization>> {
    let member = membership::to_change(change, user).await?;
    membership::keep_an_owner_besides(change, &member).await?;
    end(change, &member, ending).await?;
    Ok(change.organization())
}

pub(super) async fn end(change: &mut Change<'_>, member: &Membership, ending: Ending) -> Result<()> {
    membership::leave_teams(change, member)?;
    if member.role.manages() {
        fall::depose(change, &[&member.user_id]).await?;
    }
    directory::end_token_of(change, member).await?;
    membership::end(change, member, ending)
}
