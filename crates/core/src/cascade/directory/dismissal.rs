//! Deletes a directory's record of a person, at the directory's request or as part of an erasure.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    DirectoryUserId, Error, OrgId, OrgRole, Result,
    audit::AuditEventType,
    directory::{Claim, DirectoryUser, GroupMember, Matches},
    membership::Membership,
};
use orgs_tenant::{By, Change, DirectoryAccess, System, boxed};

use super::{
    matching::{matches_with, other_accounts_of, unclaimed_members},
    other_accounts,
    users::{find, log, revoke_invitations},
};
use crate::{
    Orgs,
    cascade::removal,
    directory::records,
    membership::{self, Ending},
};

impl Orgs {
    #[boxed]
    pub async fn delete_directory_user(&self, access: &DirectoryAccess, id: DirectoryUserId) -> Result<()> {
        self.tenants.change(access.scope().org(), By::Directory(access), |change| dismiss(change, id).boxed()).await
    }

    /// Deletes a record as part of an erasure. The erasure has already ended the membership.
    pub(in crate::cascade) async fn erase_directory_user(
        &self,
        system: &System,
        org: OrgId,
        id: DirectoryUserId,
    ) -> Result<()> {
        match self.tenants.change_unless_purged(org, system, |change| erase(change, id).boxed()).await {
            Err(Error::NotFound(_)) => system.purge_now(org).await,
            outcome => outcome,
        }
    }
}

/// Deletes a record and removes its member. Other members at its addresses stay suspended until a manager decides about
/// them.
async fn dismiss(change: &mut Change<'_>, id: DirectoryUserId) -> Result<()> {
    let mut record = find(change, id).await?;
    delete(change, &record).await?;
    // From here on it counts as an inactive one would.
    record.is_active = false;
    revoke_invitations(change, &record).await?;
    if let Some(user) = record.account() {
        match change.scope().live_membership(user).await? {
            Some(member) => remove(change, &member).await?,
            None => membership::dismiss_departed(change, user)?,
        }
    }
    for member in unclaimed_members(change.scope(), &record, change.now).await? {
        let matches = matches_with(change.scope(), &record, member.address_for_directory()).await?;
        match matches.as_ref().and_then(Matches::claim) {
            Some(Claim::Binds(waiting)) if waiting.id == id => {
                record.user_id = Some(member.user_id.clone());
                remove(change, &member).await?;
            }
            Some(Claim::Suspends(_)) => other_accounts::leave_to_managers(change, &record, &member).await?,
            Some(Claim::Binds(_)) | None => {}
        }
    }
    Ok(())
}

/// Removes a dismissed member. An owner is not removed, and only loses their link to the directory.
async fn remove(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    if member.role != OrgRole::Owner {
        return removal::end(change, member, Ending::Dismissal).await;
    }
    change.edit_member(member).directory = None;
    Ok(())
}

async fn erase(change: &mut Change<'_>, id: DirectoryUserId) -> Result<()> {
    let Some(record) = change.scope().first::<DirectoryUser>(doc! { "_id": id }.into()).await? else { return Ok(()) };
    delete(change, &record).await
}

async fn delete(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    change.delete::<DirectoryUser>(record.id)?;
    let places = doc! { "groupId": { "$in": &record.group_ids }, "recordId": record.id };
    change.delete_many::<GroupMember>(records(record.directory_id, places).filter)?;
    log(change, AuditEventType::DirectoryUserDeleted, record)?;
    for member in other_accounts_of(change.scope(), record).await? {
        // The mark of a directory that has been disconnected counts for nothing.
        if member.linked_in(change.org()).is_some() {
            other_accounts::leave_to_managers(change, record, &member).await?;
        }
    }
    Ok(())
}
