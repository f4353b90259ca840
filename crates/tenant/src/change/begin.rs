//! The checks that make a [`Change`].

use std::{collections::HashSet, sync::Arc};

use orgs_model::{
    Actor, Caller, Error, OrgId, Reason, Result,
    access::{Requirement, Rights},
    organization::{DeletedOrganization, Organization, OrganizationStatus},
};
use orgs_store::{Query, boxed};
use parking_lot::Mutex;

use super::Life;
use crate::{
    By, Change, DATABASE_UNAVAILABLE, Scope, Tenants, report,
    write::{Staged, note_organization},
};

impl Tenants {
    /// Checks the actor's right, and returns a change that is never committed. Use it to refuse before slow work, or to find
    /// out what a change would do.
    #[boxed]
    pub async fn trial<'a>(&'a self, org: OrgId, by: By<'a>) -> Result<Change<'a>> {
        by.actor()?;
        report::organization(org);
        note_organization(org);
        self.check(org, by, Scope::of_change(self, org).organization().await?).await
    }

    /// Checks the actor's right, and begins a change. `stored` is the organization's document, which must have been read
    /// before anything that decides the actor's right.
    pub(crate) async fn check<'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        stored: Option<Arc<Organization>>,
    ) -> Result<Change<'a>> {
        let (actor, scope) = (by.actor()?, Scope::of_change(self, org));
        let missing = match by {
            By::Member(_, requirement) => requirement.refusal(),
            By::TokenHolder(_, held) if held.invitation().organization_id != org => {
                return Err(Error::NotFound("invitation"));
            }
            By::TokenHolder(..) => Error::NotFound("invitation"),
            By::Leaver(_) | By::Colleague(_) => Requirement::Membership.refusal(),
            By::Directory(_) => Error::Unauthenticated,
            By::Staff(caller) if !caller.is_staff() => return Err(Error::forbidden(Reason::StaffRequired)),
            By::Staff(_) | By::System(_) => Error::NotFound("organization"),
        };
        let stored = stored.ok_or_else(|| missing.clone())?;
        let rights = match by {
            By::Colleague(caller) if scope.domain_of(caller).await?.is_none() => return Err(missing),
            By::Directory(access) if !access.holds_in(&scope).await? => return Err(missing),
            // Leaving is all that a suspended member may do.
            By::Leaver(caller) => {
                Some(Rights::Member(scope.base_grants(scope.live_membership(caller.person()?).await?.ok_or(missing)?)))
            }
            By::Member(caller, requirement) => Some(requirement.check(scope.rights_for_change(caller).await?)?),
            _ => None,
        };
        if stored.status == OrganizationStatus::Suspended && !matches!(by, By::Leaver(_) | By::Staff(_) | By::System(_))
        {
            return Err(Error::forbidden(Reason::OrgSuspended));
        }
        let change = Change::new(self, scope, Organization::clone(&stored), actor);
        let identity = match by {
            By::Member(caller, _) | By::TokenHolder(caller, _) | By::Colleague(caller) => Some(caller.identity()),
            _ => None,
        };
        Ok(Change { rights, identity, life: Life::Existing(stored), ..change })
    }
}

impl<'a> Change<'a> {
    /// Begins a change by the system to the data that a deleted organization has left behind.
    pub(crate) async fn of_deleted(tenants: &'a Tenants, org: OrgId) -> Result<Self> {
        let scope = Scope::of_change(tenants, org);
        let tombstone = scope.tombstone(Query::default()).await?.ok_or(Error::NotFound("organization"))?;
        let (org, life) = if tombstone.is_restorable {
            // It may have been restored, or handed to the purge, between the two reads.
            let kept = scope.deleted_organization().await?.ok_or(DATABASE_UNAVAILABLE)?;
            (kept.organization.clone(), Life::Restorable(Arc::new(kept)))
        } else {
            let stand_in = Organization::of_tombstone(&tombstone);
            (stand_in.clone(), Life::Gone(Arc::new(stand_in)))
        };
        Ok(Self { life, ..Self::new(tenants, scope, org, Actor::System) })
    }

    pub(crate) fn restoring(tenants: &'a Tenants, caller: &Caller, deleted: &Arc<DeletedOrganization>) -> Result<Self> {
        let (scope, actor) = (Scope::of_change(tenants, deleted.id), Actor::User(caller.person()?.clone()));
        Ok(Self {
            life: Life::Restoring(deleted.clone()),
            ..Self::new(tenants, scope, deleted.organization.clone(), actor)
        })
    }

    pub(crate) async fn founding(tenants: &'a Tenants, caller: &Caller, name: String) -> Result<Self> {
        let user = caller.person()?;
        let org = Organization::new(tenants.new_id(), user, name, tenants.now());
        let mut change = Self::new(tenants, Scope::of_change(tenants, org.id), org, Actor::User(user.clone()));
        change.identity = Some(caller.identity());
        change.guard_ownerships(user).await.map(|()| change)
    }

    fn new(tenants: &'a Tenants, scope: Scope, org: Organization, actor: Actor) -> Self {
        Self {
            org,
            now: tenants.now(),
            staged: Staged::default(),
            edited: Arc::default(),
            tenants,
            scope,
            actor,
            rights: None,
            identity: None,
            life: Life::Founding,
            events: Vec::new(),
            visited: HashSet::new(),
            made: Mutex::default(),
            leavers: Vec::new(),
        }
    }
}
