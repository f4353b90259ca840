//! The ways to join an organization: being added by a manager, using an invitation's token, or qualifying through a
//! verified domain or the directory.

use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Reason, Result, UserId,
    access::Requirement,
    invitation::{Invitation, InvitationKind},
    membership::{Membership, MembershipWithOrg},
    organization::Organization,
};
use orgs_tenant::{By, Change, boxed};

use super::directory::{self, Applicant};
use crate::{Orgs, invitation, links::BillingPlan, membership};

/// An organization that someone may join without an invitation.
#[derive(Debug)]
pub struct Joinable {
    pub id: OrgId,
    pub name: String,
    pub role: OrgRole,
}

/// The terms on which someone can join through a verified domain or the directory.
struct Offer {
    role: OrgRole,
    /// The pending invitation to the person's address, if any. Joining uses it up.
    invitation: Option<Invitation>,
    applicant: Applicant,
}

impl Orgs {
    /// Adds a member by user id, even if the id looks like an address. `field` is the argument's name for error
    /// messages.
    #[boxed]
    pub async fn add_member(
        &self,
        caller: &Caller,
        org: OrgId,
        field: &'static str,
        user: &str,
        role: Option<OrgRole>,
    ) -> Result<MembershipWithOrg> {
        let by = By::holder(caller, Permission::ManageMembers);
        let plan = &self.billing_plan_of(org, by).await?;
        self.tenants.change(org, by, |change| add_by_id(change, field, user, role, plan).boxed()).await
    }

    /// Invites `target` if it has an `@`, and otherwise adds the user with that id at once.
    #[boxed]
    pub async fn invite_member(
        &self,
        caller: &Caller,
        org: OrgId,
        target: &str,
        role: Option<OrgRole>,
    ) -> Result<Arc<Organization>> {
        if target.contains(['@', '＠']) || target.trim_start().starts_with("mailto:") {
            return Ok(self.invite(caller, org, "targetUserId", target, role).await?.0);
        }
        Ok(self.add_member(caller, org, "targetUserId", target, role).await?.organization)
    }

    #[boxed]
    pub async fn accept_invitation(&self, caller: &Caller, token: &str) -> Result<MembershipWithOrg> {
        let held = self.open_invitation(caller, token).await?;
        let (org, by) = (held.invitation().organization_id, By::TokenHolder(caller, &held));
        let plan = &self.billing_plan_of(org, by).await?;
        self.tenants.change(org, by, |change| accept(change, caller, held.invitation(), plan).boxed()).await
    }

    /// Lists the organizations that the caller can join without an invitation. There is at most one, because only one
    /// organization can verify a host.
    #[boxed]
    pub async fn joinable_organizations(&self, caller: &Caller) -> Result<Vec<Joinable>> {
        let Some(id) = self.tenants.employer_of(caller).await? else { return Ok(Vec::new()) };
        let offer = async {
            let trial = self.tenants.trial(id, By::Colleague(caller)).await?;
            Ok::<_, Error>(Joinable { id, role: offer_to(&trial, caller).await?.role, name: trial.org().name.clone() })
        };
        match offer.await {
            Err(error) if error.is_refusal() => Ok(Vec::new()),
            offer => Ok(vec![offer?]),
        }
    }

    #[boxed]
    pub async fn join_organization(&self, caller: &Caller, org: OrgId) -> Result<MembershipWithOrg> {
        let plan = &self.billing_plan_of(org, By::Colleague(caller)).await?;
        self.tenants.change(org, By::Colleague(caller), |change| join_uninvited(change, caller, plan).boxed()).await
    }
}

async fn accept(
    change: &mut Change<'_>,
    caller: &Caller,
    opened: &Invitation,
    plan: &BillingPlan,
) -> Result<MembershipWithOrg> {
    let invitation = &*invitation::still_open(change, opened).await?;
    invitation::check_not_left_since(change, invitation).await?;
    let stored = change.scope().stored_membership(change.user()?).await?;
    let applicant = Applicant::of(change, caller, stored.as_deref()).await?;
    let membership = join(change, &applicant, invitation.role, plan).await?;
    // The directory can give more than the invitation offers, and no key may bring an admin in.
    if membership.role.manages() && invitation.invited_by.api_key().is_some() {
        return Err(Error::forbidden(Reason::PersonRequired));
    }
    if invitation.kind() == InvitationKind::Link {
        applicant.check_not_barred()?;
    }
    invitation::use_up(change, invitation)?;
    invitation::revoke_all_to(change, caller.email.as_slice(), Some(invitation.id)).await?;
    Ok(membership::with_org(change, &membership))
}

async fn add_by_id(
    change: &mut Change<'_>,
    field: &'static str,
    user: &str,
    role: Option<OrgRole>,
    plan: &BillingPlan,
) -> Result<MembershipWithOrg> {
    let user = match change.scope().member_named(field, user).await? {
        Some(member) => member.user_id.clone(),
        None => UserId::pasted(field, user)?.of_person(field)?,
    };
    let role = OrgRole::for_newcomer(role)?;
    change.check_may_deal_with(role)?;
    let mut member = membership::admit(change, &user, role, plan).await?;
    directory::follow(change, &mut member).await?;
    Ok(membership::with_org(change, &member))
}

async fn join_uninvited(change: &mut Change<'_>, caller: &Caller, plan: &BillingPlan) -> Result<MembershipWithOrg> {
    let Offer { role, invitation, applicant } = offer_to(change, caller).await?;
    invitation.iter().try_for_each(|invitation| invitation::use_up(change, invitation))?;
    invitation::revoke_all_to(change, caller.email.as_slice(), invitation.map(|used| used.id)).await?;
    let membership = join(change, &applicant, role, plan).await?;
    Ok(membership::with_org(change, &membership))
}

/// Works out the terms on which the caller can join uninvited. If nothing is on offer, the error makes the organization
/// look as if it did not exist.
async fn offer_to(change: &Change<'_>, caller: &Caller) -> Result<Offer> {
    let closed = || Requirement::Membership.refusal();
    let (departure, stored) = membership::past_of_actor(change).await?;
    let applicant = Applicant::of(change, caller, stored.as_deref()).await?;
    if let Some(member) = stored {
        if applicant.may_return() {
            let mapped = applicant.mapping(change).await?.and_then(|mapping| mapping.role);
            let has_lost_its_group = member.managed_in(change.org()).is_some_and(|link| link.given.role.is_some());
            let kept = if has_lost_its_group && member.role.manages() { OrgRole::Member } else { member.role };
            return Ok(Offer { role: mapped.unwrap_or(kept), invitation: None, applicant });
        }
        membership::check_has_run_out(change, &member)?;
        return Err(closed());
    }
    let way_back = departure.as_ref().map(|departure| departure.way_back().ok_or_else(closed)).transpose()?;
    applicant.check_not_barred()?;
    let by_domain = change.scope().domain_of(caller).await?.and_then(|domain| domain.join_role);
    let mapping = applicant.mapping(change).await?;
    let usual = match &mapping {
        Some(_) => by_domain.unwrap_or(OrgRole::Member),
        None => by_domain.filter(|_| !way_back.is_some_and(|way| way.needs_directory)).ok_or_else(closed)?,
    };
    let invitation = invitation::waiting_for(change, caller, departure.as_ref(), None).await?;
    let role = (mapping.and_then(|mapping| mapping.role))
        .or(invitation.as_ref().map(|invitation| invitation.role))
        .or(way_back.filter(|way| way.was_viewer).map(|_| OrgRole::Viewer));
    Ok(Offer { role: role.unwrap_or(usual), invitation, applicant })
}

/// Admits the actor, or reinstates them after a suspension by the directory. Returns the membership as it will be
/// committed.
async fn join(change: &mut Change<'_>, applicant: &Applicant, role: OrgRole, plan: &BillingPlan) -> Result<Membership> {
    let user = change.user()?.clone();
    let mut member = match change.scope().live_membership(&user).await?.filter(|_| applicant.may_return()) {
        Some(suspended) => change.edit_member(&suspended),
        None => membership::admit(change, &user, role, plan).await?,
    };
    applicant.follow(change, &mut member, plan).await?;
    Ok(member.clone())
}
