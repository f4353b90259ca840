//! A user's memberships. Anyone can add a user to any number of organizations, so every read here is bounded.

use std::{collections::HashMap, sync::Arc};

use bson::{RawDocumentBuf, doc};

use super::{Affiliation, Membership};
use crate::{
    Caller, Error, OrgId, Orgs, Page, PageRequest, Reason, Result, UserId,
    page::{MAX_PLAIN_LIST, whole_list},
    store::{Query, Stored},
};

const IDS_AT_A_TIME: u32 = 1000;

/// Walks over the ids of a user's organizations in ascending order. A deleted one is among them until it is purged.
pub(crate) struct OrganizationIds<'a> {
    orgs: &'a Orgs,
    user: &'a UserId,
    /// `None` at the end.
    after: Option<OrgId>,
}

impl OrganizationIds<'_> {
    pub(crate) async fn next(&mut self) -> Result<Option<Vec<OrgId>>> {
        let Some(after) = self.after else { return Ok(None) };
        let mut query = self.orgs.live_memberships(self.user).using("by_user_and_org").limit(IDS_AT_A_TIME);
        query.filter.insert("organizationId", doc! { "$gt": after });
        let query = query.sort(doc! { "organizationId": 1 }).only(doc! { "organizationId": 1 });
        let found: Vec<RawDocumentBuf> = self.orgs.store.find_in(Membership::COLLECTION, query).await?;
        let ids: Vec<_> =
            found.iter().map(|one| one.get_object_id("organizationId").map(OrgId)).collect::<Result<_, _>>()?;
        self.after = ids.last().copied().filter(|_| ids.len() == IDS_AT_A_TIME as usize);
        Ok(Some(ids).filter(|ids| !ids.is_empty()))
    }
}

impl Orgs {
    /// In the order of joining, for that user or for staff.
    pub async fn user_organizations(&self, caller: &Caller, user: Option<&str>) -> Result<Vec<Affiliation>> {
        let (user, now) = (subject(caller, user)?, self.now());
        let memberships = match self.reads.memberships_of_user.all(&user).await? {
            Some(all) => all.into_iter().filter(|membership| membership.is_live(now)).collect(),
            None => Box::pin(self.many_memberships(&user)).await?,
        };
        let ids = memberships.iter().map(|membership| membership.organization_id).collect();
        let with_organization = self.organizations_of(ids).await?;
        Ok(memberships.into_iter().filter_map(with_organization).collect())
    }

    /// The same, a page at a time.
    pub async fn user_organizations_page(
        &self,
        caller: &Caller,
        user: Option<&str>,
        request: &PageRequest,
    ) -> Result<Page<Affiliation>> {
        let (query, mut next) = (self.live_memberships(&subject(caller, user)?), request.clone());
        loop {
            let page = self.store.page::<Membership>(query.clone(), &next).await?.map(Arc::new);
            next.after = page.edges.last().map(|(cursor, _)| cursor.clone());
            let ids = page.edges.iter().map(|(_, membership)| membership.organization_id).collect();
            let page = page.filter_map(self.organizations_of(ids).await?);
            // An empty page would have no cursor to go on from.
            if !page.edges.is_empty() || !page.has_next {
                return Ok(Page { has_previous: request.after.is_some(), ..page });
            }
        }
    }

    pub(crate) fn organization_ids<'a>(&'a self, user: &'a UserId, after: Option<OrgId>) -> OrganizationIds<'a> {
        OrganizationIds { orgs: self, user, after: Some(after.unwrap_or(OrgId::LOWEST)) }
    }

    async fn many_memberships(&self, user: &UserId) -> Result<Vec<Arc<Membership>>> {
        let found = self.store.find(self.live_memberships(user).limit(MAX_PLAIN_LIST + 1)).await?;
        Ok(whole_list(found, "Page through userOrganizationsConnection instead.")?.into_iter().map(Arc::new).collect())
    }

    fn live_memberships(&self, user: &UserId) -> Query {
        let live = doc! { "userId": user, "expiresAt": { "$not": { "$lte": self.now() } } };
        Query::from(live).using("by_user").queued(format!("user:{user}"))
    }

    /// Gives what pairs each membership with its organization, unless that is deleted and waits to be purged.
    async fn organizations_of(
        &self,
        ids: Vec<OrgId>,
    ) -> Result<impl FnMut(Arc<Membership>) -> Option<Affiliation> + use<>> {
        let mut orgs: HashMap<_, _> =
            self.reads.organization.all(&ids).await?.into_iter().map(|org| (org.id, org)).collect();
        Ok(move |membership: Arc<Membership>| {
            Some(Affiliation { organization: orgs.remove(&membership.organization_id)?, membership })
        })
    }
}

/// Whose memberships are asked for.
fn subject(caller: &Caller, user: Option<&str>) -> Result<UserId> {
    let me = caller.signed_in()?;
    match user.filter(|&user| user != me.as_str()) {
        None => Ok(me.clone()),
        Some(other) if caller.is_staff() => UserId::parse("userId", other),
        Some(_) => Err(Error::forbidden(Reason::StaffRequired)),
    }
}
