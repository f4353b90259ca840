//! The requests by which a member's name and address arrive.

use orgs_model::{Caller, OrgId, Patch, Result, UserId, access::Requirement};
use orgs_tenant::{By, System, boxed, if_allowed};

use crate::{Orgs, context::ViewerContext, person::UserDetails};

impl Orgs {
    /// Remembers where the caller works, and shares their name and address with that organization.
    #[boxed]
    pub async fn switch_organization(
        &self,
        caller: &Caller,
        org: Option<OrgId>,
        malet_id: Patch<&str>,
    ) -> Result<ViewerContext> {
        self.remember_context(caller, org, malet_id).await?;
        let context = self.viewer_context(caller).await?;
        let unbound = context.current.as_ref().filter(|own| {
            own.organization.directory_id.is_some() && own.membership.bound_in(&own.organization).is_none()
        });
        let Some(own) = unbound else { return Ok(context) };
        let by = By::Member(caller, Requirement::Membership);
        if_allowed(self.bind_member(own.organization.id, by, caller.signed_in()?).await)?;
        self.viewer_context(caller).await
    }

    /// What the Users service tells when an account changes.
    #[boxed]
    pub async fn refresh_user(&self, system: &System, user: &str, details: &UserDetails) -> Result<()> {
        let ((name, email), user) = (details.parse()?, UserId::vouched("id", user)?);
        let orgs = system.refresh_user(&user, &name, &email).await?;
        for org in orgs.into_iter().filter(|_| matches!(email, Some(Some(_)))) {
            if system.scope(org).organization().await?.is_some_and(|org| org.directory_id.is_some()) {
                self.bind_member(org, By::System(system), &user).await?;
            }
        }
        Ok(())
    }
}
