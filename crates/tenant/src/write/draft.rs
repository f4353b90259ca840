//! Steps 2 and 3 of a write: the versions that one attempt has read, and the writes that its plan has staged.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use bson::{Document, oid::ObjectId};
use futures_util::future::{join_all, try_join_all};
use orgs_model::{
    Caller, Error, OrgId, Result, UserId,
    audit::Effects,
    document::{Noted, Unaudited},
    organization::{DeletedOrganization, Organization},
};
use orgs_store::{Writes, boxed};

use super::Staged;
use crate::{By, Change, DATABASE_UNAVAILABLE, Restorer, Scope, System, Tenants, database::fields};

/// The error that ends a plan which needs a turn in another organization. No client sees it: the write takes that turn and
/// plans again.
const PLAN_AGAIN: Error = DATABASE_UNAVAILABLE;

/// Everything that one attempt at a write wants to commit. It commits together or not at all.
pub struct Draft<'a> {
    pub(crate) tenants: &'a Tenants,
    pub(crate) staged: Staged,
    orgs: BTreeMap<OrgId, Held>,
    /// An organization in which the write must take a turn and plan again. Either it has no turn there yet, or the
    /// organization was restored while the plan read it.
    missing_turn: Option<OrgId>,
    /// Users whose memberships this plan or the waiting ones will read.
    members_to_prefetch: Vec<UserId>,
    /// The ids that this draft's changes have given to new documents.
    made: Vec<ObjectId>,
    ends_an_organization: bool,
    pub(super) effects: Effects,
}

/// An organization in which the write has the turn.
#[derive(Default)]
struct Held {
    /// The organization as it was before the plan read anything else. `None` if there is no such organization.
    as_read: Option<Arc<Organization>>,
    /// Whether the plan has passed its permission check in this organization, and so may have read its data.
    is_checked: bool,
    /// Whether the draft has a change to this organization. A change brings its own condition on the version.
    is_changed: bool,
}

/// Changing organizations.
impl<'a> Draft<'a> {
    /// Checks the actor's right, and begins a change. The change counts only once it is passed to [`Self::add`].
    #[boxed]
    pub async fn begin(&mut self, org: OrgId, by: By<'a>) -> Result<Change<'a>> {
        let version = self.with_turn_in(org)?.as_read.clone();
        let change = self.tenants.check(org, by, version).await?;
        self.with_turn_in(org)?.is_checked = true;
        Ok(change)
    }

    /// Begins a change by the system, even if the organization is deleted. The change then continues the audit log that it
    /// left.
    #[boxed]
    pub async fn begin_even_if_deleted(&mut self, org: OrgId, system: &'a System) -> Result<Change<'a>> {
        if self.with_turn_in(org)?.as_read.is_some() {
            return self.begin(org, By::System(system)).await;
        }
        let change = Change::of_deleted(self.tenants, org).await;
        // A restore since the version was read has taken the tombstone away. The plan must not mistake that for a purge.
        if change.is_err() && Scope::of_change(self.tenants, org).has_own::<Organization>(Document::new()).await? {
            self.missing_turn = Some(org);
            return Err(PLAN_AGAIN);
        }
        change
    }

    /// Begins a change by the system to an organization that exists, or is deleted and can still be restored.
    #[boxed]
    pub async fn begin_unless_purged(&mut self, org: OrgId, system: &'a System) -> Result<Change<'a>> {
        let change = self.begin_even_if_deleted(org, system).await?;
        if change.is_gone_for_good() { Err(Error::NotFound("organization")) } else { Ok(change) }
    }

    /// Checks the caller's right, and begins the change that brings a deleted organization back.
    #[boxed]
    pub async fn begin_restoring(
        &mut self,
        org: OrgId,
        by: Restorer<'a>,
    ) -> Result<(Change<'a>, Arc<DeletedOrganization>)> {
        let deleted = self.tenants.deleted_organization(org, by).await?;
        Ok((Change::restoring(self.tenants, by.caller, &deleted)?, deleted))
    }

    /// Begins the change that makes a new organization. It commits only if the caller founds no other in the meantime.
    #[boxed]
    pub async fn begin_founding(&mut self, caller: &Caller, name: String) -> Result<Change<'a>> {
        Change::founding(self.tenants, caller, name).await
    }

    /// Adds a change to the draft, with its audit events and their webhooks. A change that has done nothing adds nothing.
    #[boxed]
    pub async fn add(&mut self, change: Change<'a>) -> Result<()> {
        let (org, is_new) = (change.org().id, change.inserts_organization());
        self.ends_an_organization |= change.deletes_organization();
        self.effects = self.effects + change.effects();
        self.made.append(&mut change.made.lock());
        let Some(staged) = change.finish().await? else { return Ok(()) };
        if !is_new && std::mem::replace(&mut self.with_turn_in(org)?.is_changed, true) {
            return Err(Error::internal("a write made two changes to one organization"));
        }
        self.staged.0.append(staged.0);
        Ok(())
    }

    /// Drops everything that was staged.
    pub fn discard(&mut self) {
        self.staged = Staged::default();
        self.orgs.values_mut().for_each(|held| held.is_changed = false);
    }

    /// Fails unless the write has the turn in this organization. The write then takes that turn and plans again, even if the
    /// plan ignores the error.
    pub(crate) fn need_turn_in(&mut self, org: OrgId) -> Result<()> {
        self.with_turn_in(org).map(drop)
    }

    fn with_turn_in(&mut self, org: OrgId) -> Result<&mut Held> {
        self.orgs.get_mut(&org).ok_or_else(|| {
            self.missing_turn = Some(org);
            PLAN_AGAIN
        })
    }
}

/// Bookkeeping, which needs no audit event and no turn. None of these writes may depend on another's result.
impl Draft<'_> {
    pub fn insert<T: Unaudited>(&mut self, document: &T) -> Result<()> {
        self.staged.insert(document)
    }

    /// Stages an update of one document. The plan is stale unless the filter matches.
    pub fn update<T: Unaudited>(&mut self, filter: Document, update: Document) -> Result<()> {
        self.staged.update_one::<T>(filter, update)
    }

    pub fn update_if_any<T: Unaudited>(&mut self, filter: Document, update: Document) -> Result<()> {
        self.staged.update_if_any::<T>(filter, update)
    }

    pub fn upsert<T: Unaudited>(&mut self, filter: Document, update: Document) -> Result<()> {
        self.staged.upsert::<T>(filter, update)
    }

    /// Stages the deletion of one document. The plan is stale unless the filter matches.
    pub fn delete<T: Unaudited>(&mut self, filter: Document) -> Result<()> {
        self.staged.delete_one::<T>(filter)
    }

    pub fn delete_many<T: Unaudited>(&mut self, filter: Document) -> Result<()> {
        self.staged.delete_many::<T>(filter)
    }

    /// Updates the notes on one of the scope's documents. The plan is stale unless the filter matches.
    pub fn note<T: Noted>(&mut self, scope: &Scope, filter: Document, update: Document) -> Result<()> {
        self.staged.update_one::<T>(scope.within(filter), fields::only_notes::<T>(update)?)
    }

    pub fn note_if_any<T: Noted>(&mut self, scope: &Scope, filter: Document, update: Document) -> Result<()> {
        self.staged.update_if_any::<T>(scope.within(filter), fields::only_notes::<T>(update)?)
    }

    /// The size in bytes of everything that is staged.
    pub fn bytes(&self) -> usize {
        self.staged.0.bytes()
    }
}

/// The steps that [`Tenants::write`] takes before and after the plan.
impl<'a> Draft<'a> {
    pub(super) fn new(tenants: &'a Tenants, orgs: &BTreeSet<OrgId>, members_to_prefetch: Vec<UserId>) -> Self {
        let orgs = orgs.iter().map(|&org| (org, Held::default())).collect();
        Self {
            tenants,
            staged: Staged::default(),
            orgs,
            missing_turn: None,
            members_to_prefetch,
            made: Vec::new(),
            ends_an_organization: false,
            effects: Effects::default(),
        }
    }

    /// Reads each organization's version, and prefetches memberships. Call it before the plan, because a version confirms
    /// only what is read after it.
    #[boxed]
    pub(super) async fn read_versions(&mut self) -> Result<()> {
        let scopes: Vec<_> = self.orgs.keys().map(|&org| Scope::of_change(self.tenants, org)).collect();
        let versions = try_join_all(scopes.iter().map(Scope::organization).collect::<Vec<_>>()).await?;
        self.orgs.values_mut().zip(versions).for_each(|(held, version)| held.as_read = version);
        if let [scope] = &scopes[..] {
            // The overlay caches these memberships. One that cannot be read fails only the plan that needs it.
            join_all(self.members_to_prefetch.iter().map(|user| scope.stored_membership(user)).collect::<Vec<_>>())
                .await;
        }
        Ok(())
    }

    /// Whether a change in this draft has made the document with this id.
    pub(super) fn has_made(&self, id: ObjectId) -> bool {
        self.made.contains(&id)
    }

    pub(super) fn ends_an_organization(&self) -> bool {
        self.ends_an_organization
    }

    pub(super) fn missing_turn(&self) -> Option<OrgId> {
        self.missing_turn
    }

    /// Takes the staged writes, and makes them conditional on each organization's version being unchanged.
    pub(super) fn take_writes(&mut self) -> Result<Writes> {
        if !self.staged.0.is_empty() {
            for version in self.orgs.values().filter(|held| !held.is_changed).filter_map(|held| held.as_read.as_ref()) {
                self.staged.advance(version, version)?;
            }
        }
        Ok(std::mem::take(&mut self.staged.0))
    }

    /// Whether the organizations whose data the plan has read are still as they were.
    pub(super) async fn checked_versions_stand(&self) -> Result<bool> {
        self.stand(|held| held.is_checked).await
    }

    pub(super) async fn versions_stand(&self) -> Result<bool> {
        self.stand(|_| true).await
    }

    async fn stand(&self, counts: fn(&Held) -> bool) -> Result<bool> {
        for (&org, held) in &self.orgs {
            if counts(held) {
                let now = Scope::of_change(self.tenants, org).organization().await?;
                if now.map(|now| now.audit_head()) != held.as_read.as_ref().map(|then| then.audit_head()) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
