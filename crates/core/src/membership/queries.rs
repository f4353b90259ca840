use std::{collections::HashMap, sync::Arc};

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

    /// A user's memberships, for that user or for staff.
    pub async fn user_organizations(&self, caller: &Caller, user: Option<&str>) -> Result<Vec<Affiliation>> {
        let me = caller.signed_in()?;
        let found = match user.filter(|&user| user != me.as_str()) {
            None => self.affiliations(me).await?,
            Some(other) if caller.is_staff() => self.affiliations(&UserId::parse("userId", other)?).await?,
            Some(_) => return Err(crate::Error::forbidden(crate::Reason::StaffRequired)),
        };
        whole_list(found, "Page through organizations instead.")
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

    /// Leaves out expired memberships, and those of deleted organizations that wait to be purged.
    pub(crate) async fn affiliations(&self, user: &UserId) -> Result<Vec<Affiliation>> {
        let (now, mut memberships) =
            (self.now(), self.reads.memberships_of_user.all(std::slice::from_ref(user)).await?);
        memberships.retain(|membership| membership.is_live(now));
        let ids: Vec<_> = memberships.iter().map(|membership| membership.organization_id).collect();
        let orgs = if ids.len() <= MAX_SHARED_LIST as usize {
            self.reads.organization.all(&ids).await?
        } else {
            self.store.find(doc! { "_id": { "$in": ids } }).await?.into_iter().map(Arc::new).collect()
        };
        let mut orgs: HashMap<_, _> = orgs.into_iter().map(|org| (org.id, org)).collect();
        let with_org = |membership: Arc<Membership>| {
            Some(Affiliation { organization: orgs.remove(&membership.organization_id)?, membership })
        };
        Ok(memberships.into_iter().filter_map(with_org).collect())
    }
}
