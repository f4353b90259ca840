//! The directory: all organizations that a caller can see, which are the public ones and the caller's own.

use std::sync::Arc;

use bson::{Document, doc};
use orgs_model::{
    Caller, OrgId, Result, UserId,
    document::Stored,
    organization::{Organization, Visibility, parse_category},
    text,
};
use orgs_store::{Query, boxed};

use crate::{Page, PageRequest, Tenants, page_size};

const IDS_AT_A_TIME: u32 = 1000;

#[derive(Debug, Default)]
pub struct OrganizationFilter {
    pub search: Option<String>,
    pub category: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Listing {
    conditions: Document,
    is_for_staff: bool,
    /// Whose private organizations are listed too.
    member: Option<UserId>,
}

impl Listing {
    fn new(caller: &Caller, filter: &OrganizationFilter) -> Result<Self> {
        let mut conditions = Document::new();
        if let Some(category) = parse_category(filter.category.as_deref().unwrap_or_default())? {
            conditions.insert("category", category);
        }
        if let Some(search) = text::line("search", filter.search.as_deref().unwrap_or_default(), text::MAX_NAME)? {
            let literal = doc! { "$regex": escape_regex(&text::folded(&search)) };
            let bare = doc! { "$regex": escape_regex(&text::search_key(&search)) };
            conditions
                .insert("$or", [doc! { "searchKey": bare }, doc! { "nameKey": &literal }, doc! { "slug": &literal }]);
        }
        let is_for_staff = caller.is_staff();
        Ok(Self { conditions, is_for_staff, member: caller.user.clone().filter(|_| !is_for_staff) })
    }

    fn with(&self, mut filter: Document) -> Query {
        filter.extend(self.conditions.clone());
        Query::from(filter).queued("organizations")
    }

    /// Those that the caller sees without being a member.
    fn open(&self) -> Query {
        let visible = if self.is_for_staff { Visibility::ALL } else { &[Visibility::Public] };
        self.with(doc! { "visibility": { "$in": visible } })
    }
}

impl Tenants {
    /// Oldest first.
    #[boxed]
    pub async fn organizations(
        &self,
        caller: &Caller,
        filter: &OrganizationFilter,
        request: &PageRequest,
    ) -> Result<Page<Arc<Organization>>> {
        let (listing, size) = (Listing::new(caller, filter)?, page_size("first", request.first)? as usize);
        let mut page = self.database().organizations_page(listing.open(), request).await?;
        let mut after = Some(request.key::<Organization>()?.map_or(OrgId::LOWEST, OrgId::from));
        while let Some(ids) = self.next_own(&listing, &mut after).await? {
            let among = listing.with(doc! { "_id": { "$in": &ids } }).using("_id_");
            merge(&mut page, self.database().organizations_page(among, request).await?, size);
            if page.has_next && page.edges.last().map(|(_, org)| &org.id) <= ids.last() {
                break;
            }
        }
        Ok(Page { total: listing.into(), ..page.map(Arc::new) })
    }

    pub(crate) async fn count_listed(&self, listing: &Listing) -> Result<u64> {
        let mut count = self.database().count_list(Organization::COLLECTION, listing.open()).await?;
        let mut after = Some(OrgId::LOWEST);
        while let Some(ids) = self.next_own(listing, &mut after).await? {
            let private = listing.with(doc! { "_id": { "$in": ids }, "visibility": Visibility::Private });
            count += self.database().count_list(Organization::COLLECTION, private.using("_id_")).await?;
        }
        Ok(count)
    }

    /// The next ids of the member's organizations, in ascending order. It moves `after` on, to `None` at the end.
    async fn next_own(&self, listing: &Listing, after: &mut Option<OrgId>) -> Result<Option<Vec<OrgId>>> {
        let (Some(user), Some(last)) = (&listing.member, *after) else { return Ok(None) };
        let ids = self.database().organization_ids_of(user, self.now(), last, IDS_AT_A_TIME).await?;
        *after = ids.last().copied().filter(|_| ids.len() == IDS_AT_A_TIME as usize);
        Ok(Some(ids).filter(|ids| !ids.is_empty()))
    }
}

/// Makes `page` the first page of both lists together.
fn merge(page: &mut Page<Organization>, other: Page<Organization>, size: usize) {
    page.edges.extend(other.edges);
    page.edges.sort_by_key(|(_, org)| org.id);
    page.edges.dedup_by_key(|(_, org)| org.id);
    page.has_next |= other.has_next || page.edges.len() > size;
    page.edges.truncate(size);
}

fn escape_regex(text: &str) -> String {
    text.chars().flat_map(|c| c.is_ascii_punctuation().then_some('\\').into_iter().chain([c])).collect()
}
