//! Who belongs to an organization. Joining, removals, suspensions and changes of the base role are in `cascade`.

mod expiry;
mod join;
mod leave;
mod ownership;
mod queries;
mod suspension;
mod vertical_role;

use std::sync::Arc;

use orgs_model::{Error, OrgRole, Result, access::Requirement};
use orgs_tenant::Change;

pub(crate) use expiry::{assign_expiry, check_future};
pub(crate) use join::{admit, check_has_run_out, past_of_actor};
pub(crate) use leave::{Ending, dismiss_departed, end, is_last_owner, keep_an_owner_besides, leave_teams};
pub use orgs_model::membership::{Membership, MembershipWithOrg, TeamPlace};
pub(crate) use ownership::{acting_owners, check_may_become_owner, check_not_being_erased, owners_to_tell};
pub(crate) use suspension::{Suspender, lift_all_suspensions, reinstate, suspend};
pub(crate) use vertical_role::{assign_vertical_role, choose_vertical_role};

/// Finds the member whom an operation names. Fails if the actor is an API key and the member is an owner or admin.
pub(crate) async fn named(change: &Change<'_>, user: &str) -> Result<Arc<Membership>> {
    let member = change.scope().member_named("userId", user).await?.ok_or(Error::NotFound("member"))?;
    change.check_may_deal_with(member.role).map(|()| member)
}

/// Finds the member whom an operation changes or removes. Only an owner may change or remove an owner.
pub(crate) async fn to_change(change: &Change<'_>, user: &str) -> Result<Arc<Membership>> {
    let member = named(change, user).await?;
    if member.role == OrgRole::Owner {
        change.require(Requirement::Ownership)?;
    }
    Ok(member)
}

/// Pairs a membership with the organization as the change will leave it. Call it after all events have been recorded.
pub(crate) fn with_org(change: &Change<'_>, membership: &Membership) -> MembershipWithOrg {
    MembershipWithOrg { membership: Arc::new(membership.clone()), organization: change.organization() }
}
