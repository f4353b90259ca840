//! The ways in: by a manager's word, by a token, and by a verified domain or the directory.

use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Permission, Result, UserId,
    access::Requirement,
    invitation::{Invitation, InvitationKind},
    membership::MembershipWithOrg,
    organization::Organization,
};
use orgs_tenant::{By, Change, boxed};

use super::directory;
use crate::{Orgs, invitation, links::BillingPlan, membership};

/// An organization that someone may join without an invitation.
#[derive(Debug)]
pub struct Joinable {
    pub id: OrgId,
    pub name: String,
    pub role: OrgRole,
}

impl Orgs {
    /// Takes a user id whatever it looks like. `field` names it in errors.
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

    /// A host is verified by one organization, so there is one at most.
    #[boxed]
    pub async fn joinable_organizations(&self, caller: &Caller) -> Result<Vec<Joinable>> {
        let Some(id) = self.tenants.employer_of(caller).await? else { return Ok(Vec::new()) };
        let offer = async {
            let trial = self.tenants.trial(id, By::Colleague(caller)).await?;
            Ok::<_, Error>(Joinable { id, role: role_on_offer(&trial, caller).await?, name: trial.org().name.clone() })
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
    let (invitation, user) = (&*invitation::still_open(change, opened).await?, change.user()?.clone());
    invitation::check_not_left_since(change, invitation).await?;
    let MembershipWithOrg { membership, .. } = join(change, &user, invitation.role, plan).await?;
    if invitation.kind() == InvitationKind::Link {
        directory::check_not_barred(change, &user, caller.email.as_ref()).await?;
    }
    invitation::use_up(change, invitation)?;
    if let Some(email) = &caller.email {
        invitation::revoke_all_to(change, email, Some(invitation.id)).await?;
    }
    Ok(MembershipWithOrg { membership, organization: change.organization() })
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
    join(change, &user, OrgRole::for_newcomer(role)?, plan).await
}

async fn join_uninvited(change: &mut Change<'_>, caller: &Caller, plan: &BillingPlan) -> Result<MembershipWithOrg> {
    let role = role_on_offer(change, caller).await?;
    if let Some(email) = &caller.email {
        invitation::revoke_all_to(change, email, None).await?;
    }
    join(change, caller.signed_in()?, role, plan).await
}

/// The role with which a colleague would join. Where nothing is on offer, the organization looks absent.
async fn role_on_offer(change: &Change<'_>, caller: &Caller) -> Result<OrgRole> {
    let (user, closed) = (caller.signed_in()?, || Requirement::Membership.refusal());
    let (departure, stored) = membership::past_of_actor(change).await?;
    if let Some(member) = stored {
        membership::check_has_run_out(change, &member)?;
        return Err(closed());
    }
    let way_back = departure.map(|departure| departure.way_back().ok_or_else(closed)).transpose()?;
    directory::check_not_barred(change, user, caller.email.as_ref()).await?;
    let by_domain = change.scope().domain_of(caller).await?.and_then(|domain| domain.join_role);
    let role = match directory::mapping_for(change, user, caller.email.as_ref()).await? {
        Some(mapping) => match mapping.role {
            Some(mapped) => return Ok(mapped),
            None => by_domain.unwrap_or(OrgRole::Member),
        },
        None => by_domain.filter(|_| !way_back.is_some_and(|way| way.needs_directory)).ok_or_else(closed)?,
    };
    Ok(if way_back.is_some_and(|way| way.was_viewer) { OrgRole::Viewer } else { role })
}

/// Every way in ends here, but the founder's.
async fn join(change: &mut Change<'_>, user: &UserId, role: OrgRole, plan: &BillingPlan) -> Result<MembershipWithOrg> {
    let mut member = membership::admit(change, user, role, plan).await?;
    directory::follow(change, &mut member).await?;
    Ok(membership::with_org(change, &member))
}
