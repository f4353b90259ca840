//! The checks that make a [`Change`].

use std::{collections::HashSet, sync::Arc};

use orgs_model::{
    Actor, Caller, Error, OrgId, Reason, Result,
    access::Requirement,
    organization::{Organization, OrganizationStatus},
};
use orgs_store::{Query, boxed};

use super::Life;
use crate::{By, Change, Scope, Tenants, report, write::Staged};

impl Tenants {
    /// Checks the actor's right, and gives a change that is never committed. Use it to refuse ahead of slow work, or to
    /// find out what a change would do.
    #[boxed]
    pub async fn trial<'a>(&'a self, org: OrgId, by: By<'a>) -> Result<Change<'a>> {
        by.actor()?;
        report::organization(org);
        self.check(org, by, Scope::of_change(self, org).organization().await?).await
    }

    /// `stored` is the organization as it was just read, before anything that decides the actor's right.
    pub(crate) async fn check<'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        stored: Option<Arc<Organization>>,
    ) -> Result<Change<'a>> {
        let (actor, scope) = (by.actor()?, Scope::of_change(self, org));
        let (requirement, missing) = match by {
            By::Member(_, requirement) => (Some(requirement), requirement.refusal()),
            By::Leaver(_) => (Some(Requirement::Membership), Requirement::Membership.refusal()),
            By::TokenHolder(_, held) if held.invitation().organization_id != org => {
                return Err(Error::NotFound("invitation"));
            }
            By::TokenHolder(..) => (None, Error::NotFound("invitation")),
            By::Colleague(_) => (None, Requirement::Membership.refusal()),
            By::Directory(_) => (None, Error::Unauthenticated),
            By::Staff(caller) if !caller.is_staff() => return Err(Error::forbidden(Reason::StaffRequired)),
            By::Staff(_) | By::System(_) => (None, Error::NotFound("organization")),
        };
        let stored = stored.ok_or_else(|| missing.clone())?;
        match by {
            By::Colleague(caller) if scope.domain_of(caller).await?.is_none() => return Err(missing),
            By::Directory(access) if !access.holds_in(&scope).await? => return Err(missing),
            _ => {}
        }
        let user = || actor.user().ok_or(Error::Unauthenticated);
        let grants = match requirement {
            // Leaving is all that a suspended member may do.
            Some(requirement) if matches!(by, By::Leaver(_)) => {
                Some(requirement.check(scope.live_membership(user()?).await?.map(|member| scope.base_grants(member)))?)
            }
            Some(requirement) => Some(requirement.check(scope.grants_for_change(user()?).await?)?),
            None => None,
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
        Ok(Change { grants, identity, life: Life::Existing(stored), ..change })
    }
}

impl<'a> Change<'a> {
    /// A change by the system to the log that a deleted organization has left.
    pub(crate) async fn of_deleted(tenants: &'a Tenants, org: OrgId) -> Result<Self> {
        let scope = Scope::of_change(tenants, org);
        let tombstone = scope.tombstone(Query::default()).await?.ok_or(Error::NotFound("organization"))?;
        let org = Organization::of_tombstone(&tombstone);
        Ok(Self { life: Life::Deleted(Arc::new(org.clone())), ..Self::new(tenants, scope, org, Actor::System) })
    }

    pub(crate) async fn founding(tenants: &'a Tenants, caller: &Caller, name: String) -> Result<Self> {
        let user = caller.signed_in()?;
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
            grants: None,
            identity: None,
            life: Life::Founding,
            events: Vec::new(),
            visited: HashSet::new(),
        }
    }
}
