//! The list of all organizations that a caller can see. Those are the public ones and the caller's own.

use std::sync::Arc;

use bson::{Document, doc};
use orgs_model::{
    Caller, OrgId, Result, UserId,
    document::Stored,
    organization::{Organization, Visibility},
};
use orgs_store::{Query, boxed};

use crate::{Page, PageRequest, Tenants, page_size};

const IDS_AT_A_TIME: u32 = 1000;

#[derive(Clone, Debug)]
pub(crate) struct VisibleList {
    conditions: Document,
    is_for_staff: bool,
    /// The user whose private organizations are listed too.
    member: Option<UserId>,
}

impl VisibleList {
    fn new(caller: &Caller, conditions: Document) -> Self {
        let is_for_staff = caller.is_staff();
        Self { conditions, is_for_staff, member: caller.user.clone().filter(|_| !is_for_staff) }
    }

    /// The query for the list's conditions plus `visible`. The feature's conditions cannot override those in `visible`.
    fn with(&self, visible: Document) -> Query {
        let mut filter = self.conditions.clone();
        filter.extend(visible);
        Query::from(filter).queued("organizations")
    }

    /// The query for the organizations that the caller can see without being a member.
    fn open(&self) -> Query {
        let visible = if self.is_for_staff { Visibility::ALL } else { &[Visibility::Public] };
        self.with(doc! { "visibility": { "$in": visible } })
    }
}

impl Tenants {
    /// A page of the organizations that the caller can see and that meet the conditions, oldest first.
    #[boxed]
    pub async fn organizations(
        &self,
        caller: &Caller,
        conditions: Document,
        request: &PageRequest,
    ) -> Result<Page<Arc<Organization>>> {
        let (list, size) = (VisibleList::new(caller, conditions), page_size("first", request.first)? as usize);
        let mut page = self.database().organizations_page(list.open(), request).await?;
        let mut after = Some(request.key::<Organization>()?.unwrap_or(OrgId::LOWEST));
        while let Some(ids) = self.next_own(&list, &mut after).await? {
            let among = list.with(doc! { "_id": { "$in": &ids } }).using("_id_");
            merge(&mut page, self.database().organizations_page(among, request).await?, size);
            if page.has_next && page.edges.last().map(|(_, org)| &org.id) <= ids.last() {
                break;
            }
        }
        Ok(Page { total: list.into(), ..page.map(Arc::new) })
    }

    pub(crate) async fn count_listed(&self, list: &VisibleList) -> Result<u64> {
        let open = self.database().count_list(Organization::COLLECTION, list.open()).await?;
        Ok(open + self.count_own(list, doc! { "visibility": Visibility::Private }).await?)
    }

    /// How many organizations exist in which the user can act.
    pub(crate) async fn count_memberships(&self, user: &UserId) -> Result<u64> {
        let own = VisibleList { conditions: Document::new(), is_for_staff: false, member: Some(user.clone()) };
        self.count_own(&own, Document::new()).await
    }

    /// How many of the member's organizations are in the list and match the filter.
    async fn count_own(&self, list: &VisibleList, mut filter: Document) -> Result<u64> {
        let (mut count, mut after) = (0, Some(OrgId::LOWEST));
        while let Some(ids) = self.next_own(list, &mut after).await? {
            filter.insert("_id", doc! { "$in": ids });
            count +=
                self.database().count_list(Organization::COLLECTION, list.with(filter.clone()).using("_id_")).await?;
        }
        Ok(count)
    }

    /// The ids of the member's next organizations, in ascending order. It advances `after`, and sets it to `None` at the
    /// end.
    async fn next_own(&self, list: &VisibleList, after: &mut Option<OrgId>) -> Result<Option<Vec<OrgId>>> {
        let (Some(user), Some(last)) = (&list.member, *after) else { return Ok(None) };
        if let Some(key) = user.api_key() {
            *after = None;
            return Ok(self.active_api_key(key).await?.map(|key| vec![key.organization_id]));
        }
        let ids = self.database().organization_ids_of(user, self.now(), last, IDS_AT_A_TIME).await?;
        *after = ids.last().copied().filter(|_| ids.len() == IDS_AT_A_TIME as usize);
        Ok(Some(ids).filter(|ids| !ids.is_empty()))
    }
}

/// Merges `other` into `page`, which becomes the first page of the two lists combined.
fn merge(page: &mut Page<Organization>, other: Page<Organization>, size: usize) {
    page.edges.extend(other.edges);
    page.edges.sort_by_key(|(_, org)| org.id);
    page.edges.dedup_by_key(|(_, org)| org.id);
    page.has_next |= other.has_next || page.edges.len() > size;
    page.edges.truncate(size);
}
