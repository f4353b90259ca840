use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Organization;
use crate::{
    Caller, DeletePolicy, Error, OrgId, Orgs, Permission, Reason, Result, Timestamp,
    audit::AuditEventType,
    change::{By, Change},
    domain::Domain,
    platform::{Plan, Service},
    store::Stored,
    text,
};

/// What stays of a deleted organization: the head of its audit log, and whether the rest has been purged.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Tombstone {
    #[serde(rename = "_id")]
    pub(crate) id: OrgId,
    pub(crate) audit_sequence: i64,
    pub(crate) audit_hash: Option<String>,
    pub(crate) deleted_at: Timestamp,
    pub(crate) purged: bool,
}

impl Stored for Tombstone {
    const COLLECTION: &'static str = "org_tombstones";
}

impl Orgs {
    /// Gives the organization as it last was.
    pub async fn delete_organization(
        &self,
        caller: &Caller,
        org: OrgId,
        confirm_name: Option<&str>,
    ) -> Result<Arc<Organization>> {
        let by = By::holder(caller, Permission::DeleteOrg);
        let plan = &self.plan_of(org, by).await?;
        self.change(org, by, |change| change.delete(plan, confirm_name).boxed()).await
    }
}

impl Change<'_> {
    async fn delete(&mut self, plan: &Plan, confirm_name: Option<&str>) -> Result<Arc<Organization>> {
        self.check_deletable(plan, confirm_name)?;
        let (id, name) = (self.org.id, self.org.name.clone());
        self.record(AuditEventType::OrgDeleted, None, json!({ "name": name }))?;
        let alert = json!({ "orgId": id.to_string(), "orgName": name, "userId": self.actor });
        self.emit(Service::Alerts, "organization_deleted", &alert)?;

        // Its hosts are free at once, like its slug.
        self.writes.delete_many::<Domain>(doc! { "organizationId": id })?;
        let (audit_sequence, audit_hash) = (self.org.audit_sequence, self.org.audit_hash.clone());
        self.writes.insert(&Tombstone { id, audit_sequence, audit_hash, deleted_at: self.now, purged: false })?;
        self.delete_organization();
        Ok(self.organization())
    }

    fn check_deletable(&self, plan: &Plan, confirm_name: Option<&str>) -> Result<()> {
        let (org, strict) = (&self.org, self.orgs.config.delete_policy == DeletePolicy::Strict);
        if !confirm_name.map_or(!strict, |typed| text::name(typed).is_ok_and(|typed| typed == org.name)) {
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
}
