use std::sync::Arc;

use bson::{Document, doc};

use super::{Organization, Settings, Visibility, profile};
use crate::{
    Caller, OrgId, Orgs, Page, PageRequest, Permission, Result,
    access::{Need, if_allowed},
    store::Query,
    text,
};

#[derive(Debug, Default)]
pub struct OrganizationFilter {
    pub search: Option<String>,
    pub category: Option<String>,
}

impl Orgs {
    pub async fn organization(&self, caller: &Caller, id: OrgId) -> Result<Option<Arc<Organization>>> {
        self.if_visible(caller, self.reads.organization.one(id).await?).await
    }

    pub async fn organization_by_slug(&self, caller: &Caller, slug: &str) -> Result<Option<Arc<Organization>>> {
        self.if_visible(caller, self.with_slug(slug).await?).await
    }

    /// Oldest first.
    pub async fn organizations(
        &self,
        caller: &Caller,
        filter: &OrganizationFilter,
        page: &PageRequest,
    ) -> Result<Page<Arc<Organization>>> {
        let mut conditions = vec![self.visible_to(caller).await?];
        if let Some(category) = profile::category(filter.category.as_deref().unwrap_or_default())? {
            conditions.push(doc! { "category": category });
        }
        if let Some(search) = text::line("search", filter.search.as_deref().unwrap_or_default(), text::MAX_NAME)? {
            let literal = doc! { "$regex": escape_regex(&text::folded(&search)) };
            conditions.push(doc! { "$or": [{ "nameKey": &literal }, { "slug": &literal }] });
        }
        Ok(self.store.page(doc! { "$and": conditions }.into(), page).await?.map(Arc::new))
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

    async fn visible_to(&self, caller: &Caller) -> Result<Document> {
        if caller.is_staff() {
            return Ok(doc! { "visibility": { "$in": Visibility::ALL } });
        }
        let own = match &caller.user {
            Some(user) => self.affiliations(user).await?,
            None => Vec::new(),
        };
        let private = own.iter().map(|one| &one.organization).filter(|org| org.visibility == Visibility::Private);
        let (public, private) =
            (doc! { "visibility": Visibility::Public }, private.map(|org| org.id).collect::<Vec<_>>());
        Ok(if private.is_empty() {
            public
        } else {
            doc! { "$or": [public, { "_id": { "$in": private } }] }
        })
    }
}

fn escape_regex(text: &str) -> String {
    text.chars().flat_map(|c| c.is_ascii_punctuation().then_some('\\').into_iter().chain([c])).collect()
}
