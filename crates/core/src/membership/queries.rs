use std::sync::Arc;

use bson::doc;

use super::{Affiliation, Membership};
use crate::{
    Caller, MembershipId, Orgs, Page, PageRequest, Result, UserId,
    access::{Need, OrgRole},
    organization::Organization,
    page::{MAX_PLAIN_LIST, too_long, whole_list},
    store::Query,
};

/// A longer list gets a query of its own, so that it holds up nobody else's.
const MAX_SHARED_LIST: i64 = 500;
const PAGED_TWIN: &str = "Page through membersConnection instead.";

impl Orgs {
    pub async fn viewer_membership(&self, caller: &Caller, org: &Organization) -> Result<Option<Arc<Membership>>> {
        match &caller.user {
            Some(user) => self.live_membership(org.id, user).await,
            None => Ok(None),
        }
    }

    /// In the order of joining.
    pub async fn members(&self, caller: &Caller, org: &Arc<Organization>) -> Result<Vec<Arc<Membership>>> {
        let access = self.access_to(caller, org, Need::Membership).await?;
        if org.members_count <= MAX_SHARED_LIST {
            return self.reads.members_of_org.all(&[org.id]).await;
        }
        if org.members_count > MAX_PLAIN_LIST.into() {
            return Err(too_long(PAGED_TWIN));
        }
        let all = Query::default().using("by_org").limit(MAX_PLAIN_LIST + 1);
        Ok(whole_list(access.scope.find(all).await?, PAGED_TWIN)?.into_iter().map(Arc::new).collect())
    }

    pub async fn members_page(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        role: Option<OrgRole>,
        page: &PageRequest,
    ) -> Result<Page<Arc<Membership>>> {
        let access = self.access_to(caller, org, Need::Membership).await?;
        let (query, total) = match role {
            Some(role) => (Query::from(doc! { "role": role }).using("by_role"), None),
            None => (Query::default().using("by_org"), Some(org.members_count)),
        };
        Ok(access.scope.page(query, page).await?.with_total(total).map(Arc::new))
    }

    /// One member, for the other members' eyes.
    pub async fn member(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        user: &str,
    ) -> Result<Option<Arc<Membership>>> {
        self.access_to(caller, org, Need::Membership).await?;
        self.live_membership(org.id, &UserId::parse("userId", user)?).await
    }

    /// For the organization's members and for staff.
    pub async fn membership(&self, caller: &Caller, id: MembershipId) -> Result<Option<Affiliation>> {
        let Some(membership) = self.reads.membership.one(id).await? else { return Ok(None) };
        let Some(organization) = self.reads.organization.one(membership.organization_id).await? else {
            return Ok(None);
        };
        let visible = caller.is_staff() || self.viewer_membership(caller, &organization).await?.is_some();
        Ok(visible.then_some(Affiliation { membership, organization }))
    }
}
