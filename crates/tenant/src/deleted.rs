//! Decides who may see and restore a deleted organization, and hands it to the purge once it can no longer be restored.

use std::sync::Arc;

use bson::{Document, doc};
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Result,
    organization::{DeletedOrganization, Tombstone},
};
use orgs_store::{Query, boxed};

use crate::{Draft, Intent, Page, PageRequest, Scope, System, Tenants, report, write::note_organization};

const RELEASES_A_STEP: u32 = 100;

/// A caller who asks to restore an organization.
#[derive(Clone, Copy)]
pub struct Restorer<'a> {
    pub caller: &'a Caller,
    /// Whether the operator lets platform staff restore.
    pub staff_may: bool,
}

impl Tenants {
    /// A page of the restorable organizations that meet the conditions. Staff see all of them, and others only their own.
    #[boxed]
    pub async fn deleted_organizations(
        &self,
        caller: &Caller,
        mut conditions: Document,
        request: &PageRequest,
    ) -> Result<Page<DeletedOrganization>> {
        let user = caller.signed_in()?;
        conditions.insert("restorableUntil", doc! { "$gt": self.now() });
        if !caller.is_staff() {
            conditions.insert("owners", user);
        }
        let query = Query::from(conditions).using(if caller.is_staff() { "_id_" } else { "by_owner" });
        self.database().deleted_organizations_page(query.queued(format!("user:{user}")), request).await
    }

    /// Reads a deleted organization that the caller may restore. Staff who may not are told why, and anyone else gets
    /// NOT_FOUND.
    #[boxed]
    pub async fn deleted_organization<'a>(&'a self, org: OrgId, by: Restorer<'a>) -> Result<Arc<DeletedOrganization>> {
        let (user, is_staff) = (by.caller.person()?, by.caller.is_staff());
        report::organization(org);
        note_organization(org);
        match Scope::of_change(self, org).deleted_organization().await?.filter(|one| self.now() < one.restorable_until)
        {
            Some(found) if found.owners.contains(user) || (is_staff && by.staff_may) => Ok(Arc::new(found)),
            Some(_) if is_staff => Err(Error::SwitchedOff("ORGS_STAFF_RESCUE")),
            _ => Err(Error::NotFound("deleted organization")),
        }
    }

    /// A scope for reading a deleted organization's data, provided that the caller may restore it.
    pub async fn scope_to_restore(&self, org: OrgId, by: Restorer<'_>) -> Result<Scope> {
        self.deleted_organization(org, by).await.map(|_| Scope::unchecked(self, org))
    }
}

impl System {
    /// Hands a batch of organizations that can no longer be restored to the purge, and returns whether more may be waiting.
    pub(crate) async fn release_for_purge(&self) -> Result<bool> {
        let due = self.0.database().deleted_organizations_due(self.0.now(), RELEASES_A_STEP).await?;
        let mut released = 0;
        for org in due {
            match self.0.write(Intent::bookkeeping(), |draft| self.plan_release(draft, org).boxed()).await {
                Ok(()) => released += 1,
                Err(error) => {
                    tracing::warn!(%org, cause = error.detail(), "a deleted organization cannot be purged yet")
                }
            }
        }
        Ok(released == RELEASES_A_STEP)
    }

    async fn plan_release(&self, draft: &mut Draft<'_>, org: OrgId) -> Result<()> {
        let due = doc! { "_id": org, "restorableUntil": { "$lte": self.0.now() } };
        if !self.scope(org).has_own::<DeletedOrganization>(due.clone()).await? {
            return Ok(());
        }
        draft.staged.delete_one::<DeletedOrganization>(due)?;
        // Only a bad restore from a backup leaves a deleted organization without its tombstone.
        if self.scope(org).tombstone(Query::default()).await?.is_none() {
            return Ok(());
        }
        draft
            .staged
            .update_one::<Tombstone>(doc! { "_id": org }, doc! { "$set": { "purged": false, "isRestorable": false } })
    }
}
