//! The checks that make a [`Change`].

use std::sync::Arc;

use orgs_model::{
    Caller, Error, OrgId, Reason, Result, UserId,
    access::Requirement,
    organization::{Organization, OrganizationStatus},
};
use orgs_store::{Query, boxed};

use crate::{By, Change, Scope, System, Tenants};

impl Tenants {
    /// Reads the organization, and only then what decides the actor's authority. Use it to check ahead of slow work, or
    /// within [`Self::transact`] for a commit that changes two organizations.
    #[boxed]
    pub async fn begin<'a>(&'a self, org: OrgId, by: By<'a>) -> Result<Change<'a>> {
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
        let stored = scope.organization().await?.ok_or_else(|| missing.clone())?;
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
        Ok(Change { grants, identity, stored: Some(stored), ..change })
    }

    /// A change by the system, which goes on in the log of a deleted organization too.
    #[boxed]
    pub async fn begin_even_if_deleted<'a>(&'a self, org: OrgId, system: &'a System) -> Result<Change<'a>> {
        match self.begin(org, By::System(system)).await {
            Err(missing @ Error::NotFound(_)) => {
                let scope = Scope::of_change(self, org);
                let org = Organization::of_tombstone(&scope.tombstone(Query::default()).await?.ok_or(missing)?);
                Ok(Change {
                    stored: Some(Arc::new(org.clone())),
                    is_deleted: true,
                    ..Change::new(self, scope, org, orgs_model::Actor::System)
                })
            }
            change => change,
        }
    }

    /// The change that makes a new organization. It commits only if the caller founds no other from now until then.
    #[boxed]
    pub async fn begin_founding<'a>(&'a self, caller: &Caller, name: String) -> Result<Change<'a>> {
        let user = caller.signed_in()?;
        let org = Organization::new(self.new_id(), user, name, self.now());
        let mut change = Change::new(self, Scope::of_change(self, org.id), org, orgs_model::Actor::User(user.clone()));
        change.identity = Some(caller.identity());
        self.guard_ownerships(user, &mut change.commit).await?;
        Ok(change)
    }
}

impl<'a> Change<'a> {
    fn new(tenants: &'a Tenants, scope: Scope, org: Organization, actor: orgs_model::Actor) -> Self {
        let (commit, events, claimed) = Default::default();
        Self {
            org,
            now: tenants.now(),
            commit,
            tenants,
            scope,
            actor,
            grants: None,
            identity: None,
            stored: None,
            events,
            claimed,
            is_deleting: false,
            is_deleted: false,
        }
    }

    /// For a change that makes this user an owner. It cannot commit beside a request for their erasure.
    #[boxed]
    pub async fn check_may_become_owner(&mut self, user: &UserId) -> Result<()> {
        self.tenants.guard_ownerships(user, &mut self.commit).await?;
        self.tenants.check_not_being_erased(user).await
    }

    pub(super) fn is_empty(&self) -> bool {
        self.commit.0.is_empty() && self.events.is_empty()
    }
}
