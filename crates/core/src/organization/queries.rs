use std::sync::Arc;

use bson::doc;

use super::{Organization, Settings, Visibility};
use crate::{
    Caller, OrgId, Orgs, Permission, Result, UserId,
    access::{Need, if_allowed},
    store::Query,
};

impl Orgs {
    pub async fn organization(&self, caller: &Caller, id: OrgId) -> Result<Option<Arc<Organization>>> {
        self.if_visible(caller, self.reads.organization.one(id).await?).await
    }

    pub async fn organization_by_slug(&self, caller: &Caller, slug: &str) -> Result<Option<Arc<Organization>>> {
        self.if_visible(caller, self.with_slug(slug).await?).await
    }

    /// For members and staff, like the rest of who is who.
    pub async fn creator(&self, caller: &Caller, org: &Organization) -> Result<Option<UserId>> {
        let may_know = caller.is_staff() || self.viewer_membership(caller, org).await?.is_some();
        Ok(may_know.then(|| org.created_by.clone()))
    }

    pub async fn settings(&self, caller: &Caller, org: &Arc<Organization>) -> Result<Option<Settings>> {
        let access = self.access_to(caller, org, Need::Permission(Permission::ManageSettings)).await;
        Ok(if_allowed(access)?.map(|access| access.org.settings.clone()))
    }

    /// JSON text, for members.
    pub async fn metadata(&self, caller: &Caller, org: &Arc<Organization>) -> Result<Option<String>> {
        if org.metadata.is_none() {
            return Ok(None);
        }
        Ok(if_allowed(self.access_to(caller, org, Need::Membership).await)?
            .and_then(|access| access.org.metadata.clone()))
    }

    pub(crate) async fn with_slug(&self, slug: &str) -> Result<Option<Arc<Organization>>> {
        let query = Query::from(doc! { "slug": slug.trim().to_lowercase() }).using("by_slug");
        Ok(self.store.first(query).await?.map(Arc::new))
    }

    pub(crate) async fn if_visible(
        &self,
        caller: &Caller,
        org: Option<Arc<Organization>>,
    ) -> Result<Option<Arc<Organization>>> {
        let Some(org) = org else { return Ok(None) };
        let visible = org.visibility == Visibility::Public
            || caller.is_staff()
            || self.viewer_membership(caller, &org).await?.is_some();
        Ok(visible.then_some(org))
    }
}
