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

/// A partial update of an organization's status. Fields that are not set stay unchanged.
#[derive(Debug)]
pub struct StatusPatch {
    pub status: Option<OrganizationStatus>,
    /// The reason for the change, which goes into the audit log.
    pub reason: Option<String>,
    /// The notice that is shown to members. An empty string clears it.
    pub notice: Option<String>,
}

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
    pub async fn set_status(&self, caller: &Caller, org: OrgId, patch: &StatusPatch) -> Result<Arc<Organization>> {
        self.tenants.change(org, By::Staff(caller), |change| set_status(change, patch).boxed()).await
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

async fn set_status(change: &mut Change<'_>, patch: &StatusPatch) -> Result<Arc<Organization>> {
    let reason = text::line("reason", patch.reason.as_deref().unwrap_or_default(), MAX_REASON)?;
    let notice = patch.notice.as_deref().map(|notice| text::line("notice", notice, MAX_REASON)).transpose()?;
    let (old, mut edited) = (change.org().status, change.org().clone());
    let status = patch.status.unwrap_or(old);
    if status == OrganizationStatus::Enabled && matches!(notice, Some(Some(_))) {
        return Err(Error::bad_input("notice", "notice cannot go with an enabled organization. Leave it empty."));
    }
    let mut metadata = json!({ "oldStatus": old, "newStatus": status, "reason": reason });
    if let (Some(notice), Some(fields)) = (&notice, metadata.as_object_mut()) {
        fields.insert("notice".into(), json!(notice));
    }
    if edited.set_status(status, notice) {
        edited.updated_at = change.now;
        change.record_and_edit(AuditEventType::OrgStatusChanged, None, metadata, |org| *org = edited)?;
    }
    Ok(change.organization())
}
