//! Changes to the directory's records of people.

use std::slice;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    DirectoryUserId, Error, OrgId, OrgRole, Reason, Result,
    audit::AuditEventType,
    directory::{DirectoryUser, GroupMember, UserAttributes},
    membership::Membership,
};
use orgs_tenant::{By, Change, DirectoryAccess, System, boxed};
use serde_json::json;

use super::{apply::Applier, binding::member_for};
use crate::{
    Orgs,
    cascade::removal,
    directory::{USER, connected, records},
    invitation,
    links::BillingPlan,
    membership::{self, Ending, Suspender},
};

/// Gives a record's next attributes from those that it has. It may be asked more than once.
type Edit<'a> = dyn Fn(&DirectoryUser) -> Result<UserAttributes> + Sync + 'a;

impl Orgs {
    #[boxed]
    pub async fn create_directory_user(
        &self,
        access: &DirectoryAccess,
        attributes: &UserAttributes,
    ) -> Result<DirectoryUser> {
        let (org, by) = (access.scope().org(), By::Directory(access));
        let record = self.tenants.change(org, by, |change| create(change, access, attributes).boxed()).await?;
        self.bind_if_missed(access, &record).await.map(|()| record)
    }

    /// Only reinstating asks for the plan, so that a dismissal never waits for payments.
    #[boxed]
    pub async fn update_directory_user(
        &self,
        access: &DirectoryAccess,
        id: DirectoryUserId,
        edit: &Edit<'_>,
    ) -> Result<DirectoryUser> {
        let (org, by, mut plan) = (access.scope().org(), By::Directory(access), None);
        loop {
            match self.tenants.change(org, by, |change| update(change, id, edit, plan.as_ref()).boxed()).await? {
                Some(record) => return self.bind_if_missed(access, &record).await.map(|()| record),
                None => plan = Some(self.billing_plan_of(org, by).await?),
            }
        }
    }

    #[boxed]
    pub async fn delete_directory_user(&self, access: &DirectoryAccess, id: DirectoryUserId) -> Result<()> {
        self.tenants.change(access.scope().org(), By::Directory(access), |change| dismiss(change, id).boxed()).await
    }

    /// For an erasure, which has ended the membership.
    pub(in crate::cascade) async fn erase_directory_user(
        &self,
        system: &System,
        org: OrgId,
        id: DirectoryUserId,
    ) -> Result<()> {
        match self.tenants.change(org, By::System(system), |change| erase(change, id).boxed()).await {
            Err(Error::NotFound(_)) => system.purge_now(org).await,
            outcome => outcome,
        }
    }

    /// Sharing an address does not move the organization's version, so on two instances it and the record's own commit can miss each other.
    async fn bind_if_missed(&self, access: &DirectoryAccess, record: &DirectoryUser) -> Result<()> {
        if record.user_id.is_none()
            && let Some(member) = member_for(access.scope(), record).await?
        {
            self.bind_member(record.organization_id, By::Directory(access), &member.user_id).await?;
        }
        Ok(())
    }
}

async fn find(change: &Change<'_>, id: DirectoryUserId) -> Result<DirectoryUser> {
    let query = records(connected(change.org())?, doc! { "_id": id }).using("_id_");
    change.scope().first(query).await?.ok_or(Error::NotFound(USER))
}

async fn create(
    change: &mut Change<'_>,
    access: &DirectoryAccess,
    attributes: &UserAttributes,
) -> Result<DirectoryUser> {
    let mut record = DirectoryUser::new(change.new_id(), access.directory(), attributes.clone(), change.now)?;
    check_name_free(change, &record).await?;
    tell(change, AuditEventType::DirectoryUserCreated, &record)?;
    if !record.is_active {
        revoke_invitations(change, &record).await?;
    }
    reach_member(change, &mut record, None).await?;
    change.insert(&record).map(|()| record)
}

/// Gives `None`, and changes nothing, if it needs a plan and has none.
async fn update(
    change: &mut Change<'_>,
    id: DirectoryUserId,
    edit: &Edit<'_>,
    plan: Option<&BillingPlan>,
) -> Result<Option<DirectoryUser>> {
    let old = find(change, id).await?;
    let mut record = old.with(edit(&old)?, change.now)?;
    if record.is_active && !old.is_active && record.account().is_some() && plan.is_none() {
        return Ok(None);
    }
    if record.name_key() != old.name_key() {
        check_name_free(change, &record).await?;
    }
    if record.attributes != old.attributes {
        tell(change, AuditEventType::DirectoryUserUpdated, &record)?;
    }
    if !record.is_active && (old.is_active || record.address != old.address) {
        revoke_invitations(change, &old).await?;
        revoke_invitations(change, &record).await?;
    }
    reach_member(change, &mut record, plan).await?;
    change.save(id, &old, &record).map(|_| Some(record))
}

async fn reach_member(change: &mut Change<'_>, record: &mut DirectoryUser, plan: Option<&BillingPlan>) -> Result<()> {
    let Some(member) = member_for(change.scope(), record).await? else { return Ok(()) };
    let (mut applier, mut changed) =
        (Applier::new(change.scope(), slice::from_ref(record)).await?, change.edit_member(&member));
    if let Some(plan) = plan.filter(|_| record.is_active) {
        membership::reinstate(change, &mut changed, Suspender::Directory, plan)?;
    }
    applier.apply(change, record, &mut changed).await?;
    applier.finish(change).await?;
    // With nothing recorded, at most a pending record is behind, and that is caught up with by itself.
    if !change.has_recorded() {
        changed.discard();
    }
    Ok(())
}

async fn dismiss(change: &mut Change<'_>, id: DirectoryUserId) -> Result<()> {
    let record = find(change, id).await?;
    delete(change, &record)?;
    revoke_invitations(change, &record).await?;
    match member_for(change.scope(), &record).await? {
        Some(member) if member.role == OrgRole::Owner => unbind(change, &member),
        Some(member) => removal::end(change, &member, Ending::Dismissal).await,
        None => record.account().map_or(Ok(()), |user| membership::dismiss_departed(change, user)),
    }
}

async fn erase(change: &mut Change<'_>, id: DirectoryUserId) -> Result<()> {
    let found = change.scope().first::<DirectoryUser>(doc! { "_id": id }.into()).await?;
    found.map_or(Ok(()), |record| delete(change, &record))
}

fn delete(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    change.delete::<DirectoryUser>(record.id)?;
    let places = doc! { "groupId": { "$in": &record.group_ids }, "recordId": record.id };
    change.delete_many::<GroupMember>(records(record.directory_id, places).filter)?;
    tell(change, AuditEventType::DirectoryUserDeleted, record)
}

fn unbind(change: &mut Change<'_>, member: &Membership) -> Result<()> {
    change.edit_member(member).directory = None;
    Ok(())
}

async fn revoke_invitations(change: &mut Change<'_>, record: &DirectoryUser) -> Result<()> {
    let Some(address) = &record.address else { return Ok(()) };
    invitation::revoke_all_to(change, address, None).await
}

async fn check_name_free(change: &Change<'_>, record: &DirectoryUser) -> Result<()> {
    let same = records(record.directory_id, doc! { "keys.userName": record.name_key() }).using("by_name");
    match change.scope().first::<DirectoryUser>(same).await? {
        Some(other) => {
            Err(Error::conflict(Reason::NameTaken, format!("The user {} has this userName already.", other.id)))
        }
        None => Ok(()),
    }
}

/// No event holds a record's names or addresses, so deleting the record erases them.
fn tell(change: &mut Change<'_>, kind: AuditEventType, record: &DirectoryUser) -> Result<()> {
    change.record(
        kind,
        record.user_id.as_ref(),
        json!({ "directoryUserId": record.id.to_string(), "active": record.is_active }),
    )
}
