use std::{collections::BTreeMap, sync::Arc};

use async_graphql::{Value, to_value};
use bson::doc;
use futures_util::FutureExt;
use serde_json::json;

use super::{Organization, OrganizationStatus, ProfilePatch};
use crate::{
    Caller, Error, OrgId, Orgs, Permission, Reason, Result,
    audit::AuditEventType,
    change::{By, Change},
    membership::Membership,
    store::Query,
    text,
};

const MAX_REASON: usize = 500;

impl Orgs {
    pub async fn update_organization(
        &self,
        caller: &Caller,
        org: OrgId,
        patch: &ProfilePatch,
    ) -> Result<Arc<Organization>> {
        self.change(org, By::holder(caller, Permission::ManageSettings), |change| change.edit_profile(patch).boxed())
            .await
    }

    pub async fn set_status(
        &self,
        caller: &Caller,
        org: OrgId,
        status: OrganizationStatus,
        reason: Option<&str>,
    ) -> Result<Arc<Organization>> {
        self.change(org, By::Staff(caller), |change| change.set_status(status, reason).boxed()).await
    }
}

impl Change<'_> {
    async fn edit_profile(&mut self, patch: &ProfilePatch) -> Result<Arc<Organization>> {
        let before = editable_fields(&self.org)?;
        patch.apply(&mut self.org)?;
        let mut changed = editable_fields(&self.org)?;
        changed.retain(|field, value| before.get(field) != Some(value));

        if changed.contains_key("category") {
            let holder = Query::from(doc! { "verticalRole": { "$gt": "" } }).using("by_vertical_role");
            if self.scope().first::<Membership>(holder).await?.is_some() {
                let message = "Members hold vertical roles of the present category. Clear those before changing it.";
                return Err(Error::conflict(Reason::CategoryInUse, message));
            }
        }
        if !changed.is_empty() {
            self.org.updated_at = self.now;
            self.record(AuditEventType::OrgUpdated, None, changed)?;
        }
        Ok(self.organization())
    }

    async fn set_status(&mut self, status: OrganizationStatus, reason: Option<&str>) -> Result<Arc<Organization>> {
        let reason = text::line("reason", reason.unwrap_or_default(), MAX_REASON)?;
        let old = std::mem::replace(&mut self.org.status, status);
        if old != status {
            self.org.updated_at = self.now;
            let metadata = json!({ "oldStatus": old, "newStatus": status, "reason": reason });
            self.record(AuditEventType::OrgStatusChanged, None, metadata)?;
        }
        Ok(self.organization())
    }
}

fn editable_fields(org: &Organization) -> Result<BTreeMap<&'static str, Value>> {
    let text = |text: &Option<String>| text.as_deref().map_or(Value::Null, Value::from);
    Ok(BTreeMap::from([
        ("name", org.name.as_str().into()),
        ("description", text(&org.description)),
        ("tagline", text(&org.tagline)),
        ("category", text(&org.category)),
        ("logoUrl", text(&org.logo_url)),
        ("metadata", org.parsed_metadata()?),
        ("visibility", org.visibility.to_string().into()),
        ("settings", to_value(&org.settings).map_err(Error::internal)?),
    ]))
}
