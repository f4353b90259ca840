use orgs_model::{Caller, Permission, Result, UserId, audit::Effects, membership::Membership};
use orgs_tenant::{By, Change, boxed};

use crate::{Orgs, api_key, directory, invitation, membership};

impl Orgs {
    /// Previews what else would end if this manager left, or were demoted, suspended or removed. Returns `None` for the
    /// last owner, to whom none of those can happen. Nothing is changed.
    #[boxed]
    pub async fn preview_fall(&self, caller: &Caller, member: &Membership) -> Result<Option<Effects>> {
        let is_own = caller.user.as_ref() == Some(&member.user_id);
        let by = if is_own { By::Leaver(caller) } else { By::holder(caller, Permission::ManageMembers) };
        let mut trial = self.tenants.trial(member.organization_id, by).await?;
        if membership::is_last_owner(trial.scope(), member).await? {
            return Ok(None);
        }
        depose(&mut trial, &[&member.user_id]).await?;
        directory::end_token_of(&mut trial, member).await?;
        Ok(Some(trial.effects()))
    }
}

/// Ends what depends on these managers' authority: their pending invitations, and the API secrets that they know. Every
/// change that demotes or suspends a manager, or ends their membership, must call this.
pub(super) async fn depose(change: &mut Change<'_>, managers: &[&UserId]) -> Result<()> {
    if managers.is_empty() {
        return Ok(());
    }
    invitation::revoke_all_from(change, managers).await?;
    api_key::end_secrets_of(change, managers).await
}
