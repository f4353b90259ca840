//! Erases imported invitations, which have no audit event by which to find them.

use futures_util::FutureExt;
use orgs_model::{
    Error, InvitationId, Result,
    audit::{AuditEventType, Vouchers},
    erasure::Clue,
    invitation::Invitation,
};
use orgs_tenant::{Change, System, Tenants};

use super::traces;
use crate::invitation;

/// Erases the imported invitations to the addresses among the clues, and returns whether there were any.
pub(super) async fn erase_invitations(tenants: &Tenants, system: &System, clues: &[Clue]) -> Result<bool> {
    let mut has_erased = false;
    for clue in clues.iter().filter(|clue| !clue.is_name()) {
        let mut after = InvitationId::LOWEST;
        while let Some(found) = traces::imported_invitation_to(system, clue, after).await? {
            let (org, found) = (found.organization_id, &found);
            if clue.only_in.is_none_or(|only| only == org) {
                match tenants.change_unless_purged(org, system, |change| erase(change, found).boxed()).await {
                    Err(Error::NotFound(_)) => system.purge_now(org).await?,
                    outcome => outcome?,
                }
                has_erased = true;
            }
            after = found.id;
        }
    }
    Ok(has_erased)
}

async fn erase(change: &mut Change<'_>, found: &Invitation) -> Result<()> {
    change.record(AuditEventType::PersonErased, None, Vouchers::default())?;
    invitation::erase_all_to(change, found.email.iter().map(ToString::to_string).collect()).await
}
