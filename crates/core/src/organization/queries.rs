use std::sync::Arc;

use bson::{Document, doc};
use orgs_model::{
    Caller, OrgId, Result, UserId,
    organization::{DeletedOrganization, Organization, OrganizationStatus, Settings, parse_category},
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
        conditions.extend(matching("", self.search.as_deref())?);
        Ok(conditions)
    }
}

/// Builds a filter for the organizations whose name or slug contains `search`. `path` is the prefix of the
/// organization's fields within the document.
fn matching(path: &str, search: Option<&str>) -> Result<Document> {
    let Some(search) = text::line("search", search.unwrap_or_default(), text::MAX_NAME)? else {
        return Ok(Document::new());
    };
    let has = |field: &str, part: String| doc! { format!("{path}{field}"): { "$regex": text::regex_literal(&part) } };
    let (literal, bare) = (text::folded(&search), text::search_key(&search));
    Ok(doc! { "$or": [has("searchKey", bare), has("nameKey", literal.clone()), has("slug", literal)] })
}

impl Orgs {
    pub async fn organization(&self, caller: &Caller, id: OrgId) -> Result<Option<Arc<Organization>>> {
        self.tenants.organization(Reader::Caller(caller), id).await
    }

    pub async fn organization_by_slug(&self, caller: &Caller, slug: &str) -> Result<Option<Arc<Organization>>> {
        self.tenants.organization_by_slug(Reader::Caller(caller), slug).await
    }

    /// Lists a page of the public organizations and the caller's own, oldest first.
    pub async fn organizations(
        &self,
        caller: &Caller,
        filter: &OrganizationFilter,
        request: &PageRequest,
    ) -> Result<Page<Arc<Organization>>> {
        self.tenants.organizations(caller, filter.conditions()?, request).await
    }

    /// Lists the deleted organizations that the caller could restore. Staff see every organization that is still
    /// restorable.
    pub async fn deleted_organizations(
        &self,
        caller: &Caller,
        search: Option<&str>,
        request: &PageRequest,
    ) -> Result<Page<DeletedOrganization>> {
        self.tenants.deleted_organizations(caller, matching("organization.", search)?, request).await
    }

    /// Looks up the organization to return when a request that founded or restored it is repeated. Returns `None`
    /// unless the caller is still a member, or is staff.
    pub(crate) async fn organization_if_still_open(
        &self,
        caller: &Caller,
        id: OrgId,
    ) -> Result<Option<Arc<Organization>>> {
        let Some(org) = self.organization(caller, id).await? else { return Ok(None) };
        Ok((caller.is_staff() || self.tenants.viewer_membership(caller, &org).await?.is_some()).then_some(org))
    }

    pub async fn creator(&self, caller: &Caller, org: &Organization) -> Result<Option<UserId>> {
        let reader = if caller.is_staff() { None } else { self.tenants.base_rights(caller, org).await? };
        Ok(org.creator_for(caller, reader.as_ref()).cloned())
    }

    pub async fn settings(&self, caller: &Caller, org: &Organization) -> Result<Option<Settings>> {
        Ok(self.tenants.viewer_grants(caller, org).await?.and_then(|grants| org.settings_for(&grants).cloned()))
    }

    /// Returns the notice about the organization's status. It is visible to members and to staff.
    pub async fn status_notice(&self, caller: &Caller, org: &Organization) -> Result<Option<String>> {
        let is_needed = org.status != OrganizationStatus::Enabled && !caller.is_staff();
        let reader = if is_needed { self.tenants.base_rights(caller, org).await? } else { None };
        Ok(org.status_notice_for(caller, reader.as_ref()).map(String::from))
    }

    /// Returns the organization's metadata as JSON text, if the caller may see it.
    pub async fn metadata(&self, caller: &Caller, org: &Organization) -> Result<Option<String>> {
        if !org.has_metadata() {
            return Ok(None);
        }
        Ok(org.metadata_for(self.tenants.base_rights(caller, org).await?.as_ref()).map(String::from))
    }
}
