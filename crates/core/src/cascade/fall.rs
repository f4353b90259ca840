use orgs_model::{Result, UserId};
use orgs_tenant::Change;

use crate::{api_key, invitation};

/// Ends what rests on the standing of these managers: their pending invitations, and the API secrets that they know. Every
/// change in which a manager is demoted, is suspended or goes must call this.
pub(super) async fn depose(change: &mut Change<'_>, managers: &[&UserId]) -> Result<()> {
    if managers.is_empty() {
        return Ok(());
    }
    invitation::revoke_all_from(change, managers).await?;
    api_key::end_secrets_of(change, managers).await
}
