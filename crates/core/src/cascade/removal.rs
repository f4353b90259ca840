use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{Caller, OrgId, Permission, Result, organization::Organization};
use orgs_tenant::{By, Change, boxed};

use crate::{Orgs, invitation, membership};

impl Orgs {
    #[boxed]
    pub async fn remove_member(&self, caller: &Caller, org: OrgId, user: &str) -> Result<Arc<Organization>> {
        let leaving = caller.signed_in()?.as_str() == user;
        let by = if leaving { By::Leaver(caller) } else { By::holder(caller, Permission::ManageMembers) };
        self.tenants.change(org, by, |change| remove(change, user).boxed()).await
    }
}

async fn remove(change: &mut Change<'_>, user: &str) -> Result<Arc<Organization>> {
    let member = membership::to_change(change, user).await?;
    membership::keep_an_owner_besides(change, &member).await?;
    membership::leave_teams(change, &member)?;
    if member.role.manages() {
        invitation::revoke_all_from(change, &member.user_id).await?;
    }
    membership::end(change, &member, None)?;
    Ok(change.organization())
}
