use std::sync::Arc;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Permission, Reason, Result,
    audit::AuditEventType,
    membership::Membership,
    organization::{Organization, OrganizationStatus, ProfilePatch},
    text,
};
use orgs_tenant::{By, Change, Query, boxed};
use serde_json::json;

use crate::Orgs;

const MAX_REASON: usize = 500;

impl Orgs {
    #[boxed]
    pub async fn update_organization(
        &self,
        caller: &Caller,
        org: OrgId,
        patch: &ProfilePatch,
    ) -> Result<Arc<Organization>> {
        self.tenants
            .change(org, By::holder(caller, Permission::ManageSettings), |change| edit_profile(change, patch).boxed())
            .await
    }

    #[boxed]
    pub async fn set_status(
        &self,
        caller: &Caller,
        org: OrgId,
        status: OrganizationStatus,
        reason: Option<&str>,
    ) -> Result<Arc<Organization>> {
        self.tenants.change(org, By::Staff(caller), |change| set_status(change, status, reason).boxed()).await
    }
}

async fn edit_profile(change: &mut Change<'_>, patch: &ProfilePatch) -> Result<Arc<Organization>> {
    let (before, mut edited) = (change.org().editable_fields()?, change.org().clone());
    patch.apply(&mut edited)?;
    let mut changed = edited.editable_fields()?;
    changed.retain(|field, value| before.get(field) != Some(value));

    if changed.contains_key("category") {
        let holder = Query::from(doc! { "verticalRole": { "$gt": "" } }).using("by_vertical_role");
        if change.scope().first::<Membership>(holder).await?.is_some() {
            let message = "Members hold vertical roles of the present category. Clear those before changing it.";
            return Err(Error::conflict(Reason::CategoryInUse, message));
        }
    }
    if !changed.is_empty() {
        edited.updated_at = change.now;
        change.record_and_edit(AuditEventType::OrgUpdated, None, changed, |org| *org = edited)?;
    }
    Ok(change.organization())
}

async fn set_status(
    change: &mut Change<'_>,
    status: OrganizationStatus,
    reason: Option<&str>,
) -> Result<Arc<Organization>> {
    let reason = text::line("reason", reason.unwrap_or_default(), MAX_REASON)?;
    let (old, now) = (change.org().status, change.now);
    if old != status {
        let metadata = json!({ "oldStatus": old, "newStatus": status, "reason": reason });
        change.record_and_edit(AuditEventType::OrgStatusChanged, None, metadata, |org| {
            (org.status, org.updated_at) = (status, now)
        })?;
    }
    Ok(change.organization())
}
