//! The requests through which this service learns a member's name and address.

use futures_util::{FutureExt, future::join_all};
use orgs_model::{Caller, Email, Error, OrgId, Patch, Result, UserId, access::Requirement};
use orgs_tenant::{By, Draft, Intent, Scope, System, TIMED_OUT, boxed, if_allowed};

use crate::{
    Orgs,
    context::ViewerContext,
    person::{self, UserDetails},
};

const AT_A_TIME: u32 = 100;

/// A new name and a new address.
type Details = (Patch<String>, Patch<Email>);

impl Orgs {
    /// Remembers where the caller works, and shares their name and address with that organization.
    #[boxed]
    pub async fn switch_organization(
        &self,
        caller: &Caller,
        org: Option<OrgId>,
        malet_id: Patch<&str>,
    ) -> Result<ViewerContext> {
        caller.person()?;
        self.remember_context(caller, org, malet_id).await?;
        let context = self.context_after_switch(caller, org).await?;
        let unbound = context.current.as_ref().filter(|own| {
            own.organization.directory_id.is_some() && own.membership.linked_in(&own.organization).is_none()
        });
        let Some(own) = unbound else { return Ok(context) };
        let by = By::Member(caller, Requirement::Membership);
        // Binding follows from today's state, so a repeat may do it too.
        if_allowed(self.keyed(None, self.bind_member(own.organization.id, by, caller.signed_in()?)).await)?;
        self.context_after_switch(caller, org).await
    }

    /// Updates a user's name and address in each of their organizations. The Users service calls this when an account
    /// changes.
    #[boxed]
    pub async fn refresh_user(&self, system: &System, user: &str, details: &UserDetails) -> Result<()> {
        let ((name, email), user) = (details.parse()?, UserId::vouched("id", user)?);
        let _renaming = self.renamings.acquire(user.clone()).await;
        let (details, mut after) = (&(name, email), String::new());
        loop {
            let profiles = person::profiles_of(system, &user, &after, AT_A_TIME).await?;
            let Some(last) = profiles.last() else { return Ok(()) };
            after = last.id.clone();
            let each: Vec<_> =
                profiles.iter().map(|one| self.refresh_in(system, one.organization_id, &user, details)).collect();
            match join_all(each).await.into_iter().collect() {
                // Other organizations may have taken the new name, so it would be wrong to say that nothing was done.
                Err(Error::Overloaded(_)) => return Err(TIMED_OUT),
                Err(error) => return Err(error),
                Ok(()) => {}
            }
        }
    }

    async fn refresh_in(&self, system: &System, org: OrgId, user: &UserId, details: &Details) -> Result<()> {
        let scope = &system.scope(org);
        // The intent names no organization, so the write takes its turn there only once it finds that something differs.
        self.tenants.write(Intent::bookkeeping(), |draft| refresh(draft, system, scope, user, details).boxed()).await?;
        if matches!(details, (_, Some(Some(_))))
            && scope.organization().await?.is_some_and(|org| org.directory_id.is_some())
        {
            self.bind_member(org, By::System(system), user).await?;
        }
        Ok(())
    }
}

async fn refresh(
    draft: &mut Draft<'_>,
    system: &System,
    scope: &Scope,
    user: &UserId,
    (name, email): &Details,
) -> Result<()> {
    let member = scope.stored_membership(user).await?;
    member.map_or(Ok(()), |member| draft.refresh_identity(system, &member, name, email))
}
