use std::{sync::Arc, time::Duration};

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Permission, Reason, Result,
    audit::AuditEventType,
    domain::Domain,
    organization::{DeletedOrganization, Organization},
    platform_event::Service,
    text,
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use crate::{Config, DeletePolicy, Orgs, links::BillingPlan, membership};

impl Orgs {
    /// Deletes an organization, and returns its last state.
    #[boxed]
    pub async fn delete_organization(
        &self,
        caller: &Caller,
        org: OrgId,
        confirm_name: Option<&str>,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::DeleteOrg);
        let plan = &self.billing_plan_of(org, by).await?;
        self.tenants.change(org, by, |change| delete(change, &self.config, plan, confirm_name).boxed()).await
    }
}

async fn delete(
    change: &mut Change<'_>,
    config: &Config,
    plan: &BillingPlan,
    confirm_name: Option<&str>,
) -> Result<Arc<Organization>> {
    check_deletable(change.org(), config.delete_policy, plan, confirm_name)?;
    let (id, name) = (change.org().id, change.org().name.clone());
    change.record(AuditEventType::OrgDeleted, None, json!({ "name": name }))?;
    let alert = json!({ "orgId": id.to_string(), "orgName": name, "userId": change.user()? });
    change.emit(Service::Alerts, "organization_deleted", &alert)?;
    let kept = if config.restore_window.is_zero() { None } else { Some(to_keep(change, config.restore_window).await?) };
    change.delete_organization(kept);
    Ok(change.organization())
}

async fn to_keep(change: &Change<'_>, window: Duration) -> Result<DeletedOrganization> {
    let (owners, domains) =
        tokio::try_join!(membership::acting_owners(change.scope(), doc! {}), change.scope().all::<Domain>())?;
    let unverified = |domain: &Arc<Domain>| Domain { verified_at: None, join_role: None, ..Domain::clone(domain) };
    Ok(DeletedOrganization {
        id: change.org().id,
        organization: change.org().clone(),
        domains: domains.iter().map(unverified).collect(),
        owners,
        deleted_by: change.user()?.clone(),
        deleted_at: change.now,
        restorable_until: change.now + window,
    })
}

fn check_deletable(
    org: &Organization,
    policy: DeletePolicy,
    plan: &BillingPlan,
    confirm_name: Option<&str>,
) -> Result<()> {
    let strict = policy == DeletePolicy::Strict;
    if !confirm_name.map_or(!strict, |typed| text::is_retyped(typed, &org.name)) {
        return Err(Error::bad_input("confirmName", "Type the organization's exact name to confirm its deletion."));
    }
    let refuse = |reason, why: String| Err(Error::conflict(reason, format!("Cannot delete organization {why}")));
    if let Some(tier) = plan.paid_tier() {
        let why = format!("with active {tier} subscription. Cancel your subscription from the Billing page first.");
        return refuse(Reason::ActiveSubscription, why);
    }
    if org.malets_count > 0 {
        let advice = "Transfer or delete all Malets before deleting the organization.";
        return refuse(Reason::OwnsMalets, format!("that owns {} Malet(s). {advice}", org.malets_count));
    }
    if strict && org.members_count > 1 {
        return refuse(
            Reason::HasMembers,
            format!("with {} other member(s). Remove them first.", org.members_count - 1),
        );
    }
    Ok(())
}
