use std::sync::Arc;

use bson::doc;
use orgs_model::{
    Caller, MembershipId, OrgRole, Result,
    access::Requirement,
    membership::{Membership, MembershipWithOrg},
    organization::Organization,
};
use orgs_tenant::{MAX_PLAIN_LIST, Page, PageRequest, Query, boxed, too_long, whole_list};

use crate::Orgs;

/// The longest member list that is read in a query shared with other requests. A longer list gets a query of its own,
/// so that it does not delay them.
const MAX_SHARED_LIST: i64 = 500;
const USE_PAGES: &str = "Page through membersConnection instead.";

impl Orgs {
    pub async fn viewer_membership(&self, caller: &Caller, org: &Organization) -> Result<Option<Arc<Membership>>> {
        self.tenants.viewer_membership(caller, org).await
    }

    /// Lists an organization's members in the order in which they joined.
    #[boxed]
    pub async fn members(&self, caller: &Caller, org: &Arc<Organization>) -> Result<Vec<Arc<Membership>>> {
        let access = self.tenants.access_to(caller, org, Requirement::Membership).await?;
        if let Some(reused) = access.scope.reused_members() {
            return Ok(reused);
        }
        if org.members_count <= MAX_SHARED_LIST {
            return access.scope.all().await;
        }
        if org.members_count > MAX_PLAIN_LIST.into() {
            return Err(too_long(USE_PAGES));
        }
        let all = Query::default().using("by_org").limit(MAX_PLAIN_LIST + 1);
        Ok(whole_list(access.scope.find(all).await?, USE_PAGES)?.into_iter().map(Arc::new).collect())
    }

    #[boxed]
    pub async fn members_page(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        role: Option<OrgRole>,
        page: &PageRequest,
    ) -> Result<Page<Arc<Membership>>> {
        let access = self.tenants.access_to(caller, org, Requirement::Membership).await?;
        let (query, total) = match role {
            Some(role) => (Query::from(doc! { "role": role }).using("by_role"), None),
            None => (Query::default().using("by_org"), Some(org.members_count)),
        };
        Ok(access.scope.page(query, page).await?.with_total(total).map(Arc::new))
    }

    /// Looks up one member by user id. The caller must be a member too.
    #[boxed]
    pub async fn member(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        user: &str,
    ) -> Result<Option<Arc<Membership>>> {
        let access = self.tenants.access_to(caller, org, Requirement::Membership).await?;
        access.scope.member_named("userId", user).await
    }

    /// Looks up a membership by id. It is visible to the organization's members and to staff.
    pub async fn membership(&self, caller: &Caller, id: MembershipId) -> Result<Option<MembershipWithOrg>> {
        self.tenants.membership(caller, id).await
    }

    /// Lists the caller's suspended memberships. If there are many, only the first ones are returned.
    pub async fn suspended_memberships(&self, caller: &Caller) -> Result<Vec<MembershipWithOrg>> {
        self.tenants.suspended_memberships(caller).await
    }

    /// Lists a user's memberships in the order of joining. They are visible to that user and to staff.
    pub async fn user_organizations(&self, caller: &Caller, user: Option<&str>) -> Result<Vec<MembershipWithOrg>> {
        self.tenants.memberships_of(caller, user).await
    }

    /// Lists a page of a user's memberships. They are visible to that user and to staff.
    pub async fn user_organizations_page(
        &self,
        caller: &Caller,
        user: Option<&str>,
        request: &PageRequest,
    ) -> Result<Page<MembershipWithOrg>> {
        self.tenants.memberships_page(caller, user, request).await
    }
}
