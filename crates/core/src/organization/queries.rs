use std::sync::Arc;

use bson::{Document, doc};
use orgs_model::{
    Caller, OrgId, Result, UserId,
    organization::{Organization, Settings, parse_category},
    text,
};
use orgs_tenant::{Page, PageRequest, Reader};

use crate::Orgs;

#[derive(Debug, Default)]
pub struct OrganizationFilter {
    pub search: Option<String>,
    pub category: Option<String>,
}

impl OrganizationFilter {
    fn conditions(&self) -> Result<Document> {
        let mut conditions = Document::new();
        if let Some(category) = parse_category(self.category.as_deref().unwrap_or_default())? {
            conditions.insert("category", category);
        }
        if let Some(search) = text::line("search", self.search.as_deref().unwrap_or_default(), text::MAX_NAME)? {
            let literal = doc! { "$regex": text::regex_literal(&text::folded(&search)) };
            let bare = doc! { "$regex": text::regex_literal(&text::search_key(&search)) };
            conditions
                .insert("$or", [doc! { "searchKey": bare }, doc! { "nameKey": &literal }, doc! { "slug": &literal }]);
        }
        Ok(conditions)
    }
}

impl Orgs {
    pub async fn organization(&self, caller: &Caller, id: OrgId) -> Result<Option<Arc<Organization>>> {
        self.tenants.organization(Reader::Caller(caller), id).await
    }

    pub async fn organization_by_slug(&self, caller: &Caller, slug: &str) -> Result<Option<Arc<Organization>>> {
        self.tenants.organization_by_slug(Reader::Caller(caller), slug).await
    }

    /// The public ones and the caller's own, oldest first.
    pub async fn organizations(
        &self,
        caller: &Caller,
        filter: &OrganizationFilter,
        request: &PageRequest,
    ) -> Result<Page<Arc<Organization>>> {
        self.tenants.organizations(caller, filter.conditions()?, request).await
    }

    pub async fn creator(&self, caller: &Caller, org: &Organization) -> Result<Option<UserId>> {
        let reader = if caller.is_staff() { None } else { self.tenants.base_rights(caller, org.id).await? };
        Ok(org.creator_for(caller, reader.as_ref()).cloned())
    }

    pub async fn settings(&self, caller: &Caller, org: &Organization) -> Result<Option<Settings>> {
        Ok(self.tenants.viewer_grants(caller, org.id).await?.and_then(|grants| org.settings_for(&grants).cloned()))
    }

    /// JSON text.
    pub async fn metadata(&self, caller: &Caller, org: &Organization) -> Result<Option<String>> {
        if !org.has_metadata() {
            return Ok(None);
        }
        Ok(org.metadata_for(self.tenants.base_rights(caller, org.id).await?.as_ref()).map(String::from))
    }
}
