//! A user's own data across organizations: their memberships and their ownerships.

use std::sync::Arc;

use bson::doc;
use futures_util::future::try_join_all;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Reason, Result, UserId,
    document::Unscoped,
    malet::Malet,
    membership::{Membership, MembershipWithOrg},
    organization::Organization,
    text,
    user_context::UserContext,
};
use orgs_store::{Query, boxed};

use crate::{Change, Draft, MAX_PLAIN_LIST, Page, PageRequest, Tenants, whole_list, write::Staged};

const MAX_SUSPENSIONS_SHOWN: u32 = 100;

impl Tenants {
    /// Lists a user's memberships in the order of joining. Only that user and staff may ask. `None` stands for the caller.
    #[boxed]
    pub async fn memberships_of(&self, caller: &Caller, user: Option<&str>) -> Result<Vec<MembershipWithOrg>> {
        let (user, now) = (self.subject(caller, user).await?, self.now());
        let memberships: Vec<_> = match self.database().few_memberships_of(&user).await? {
            Some(all) => all.into_iter().filter(|membership| membership.can_act(now)).collect(),
            None => {
                let many = self.database().memberships_of(&user, now, MAX_PLAIN_LIST + 1).await?;
                whole_list(many, "Page through userOrganizationsConnection instead.")?
                    .into_iter()
                    .map(Arc::new)
                    .collect()
            }
        };
        let ids = memberships.iter().map(|membership| membership.organization_id).collect();
        let with_org = self.pair_with_organizations(ids).await?;
        Ok(memberships.into_iter().filter_map(with_org).collect())
    }

    /// A page of a user's memberships, for that user or for staff.
    #[boxed]
    pub async fn memberships_page(
        &self,
        caller: &Caller,
        user: Option<&str>,
        request: &PageRequest,
    ) -> Result<Page<MembershipWithOrg>> {
        let (user, now, mut next) = (self.subject(caller, user).await?, self.now(), request.clone());
        loop {
            let page = self.database().memberships_page(&user, now, &next).await?.map(Arc::new);
            next.after = page.edges.last().map(|(cursor, _)| cursor.clone());
            let ids = page.edges.iter().map(|(_, membership)| membership.organization_id).collect();
            let page = page.filter_map(self.pair_with_organizations(ids).await?);
            // An empty page would have no cursor to go on from.
            if !page.edges.is_empty() || !page.has_next || next.after.is_none() {
                return Ok(Page { has_previous: request.cursor().is_some(), ..page.of_memberships(user) });
            }
        }
    }

    /// The caller's suspended memberships, up to a fixed limit.
    #[boxed]
    pub async fn suspended_memberships(&self, caller: &Caller) -> Result<Vec<MembershipWithOrg>> {
        let mut found = self.database().suspended_memberships_of(caller.signed_in()?, MAX_SUSPENSIONS_SHOWN).await?;
        found.retain(|membership| membership.is_live(self.now()));
        let with_org = self.pair_with_organizations(found.iter().map(|one| one.organization_id).collect()).await?;
        Ok(found.into_iter().map(Arc::new).filter_map(with_org).collect())
    }

    /// A page of the Malets that the caller owns personally.
    #[boxed]
    pub async fn personal_malets(&self, caller: &Caller, request: &PageRequest) -> Result<Page<Malet>> {
        self.database().personal_malets(caller.signed_in()?, request).await
    }

    /// The oldest organization that the caller created and still owns, among those with a name like `name` if that is given.
    /// Nobody else can add to the organizations that this searches.
    #[boxed]
    pub async fn oldest_own_creation(&self, caller: &Caller, name: Option<&str>) -> Result<Option<Organization>> {
        let (mut created, mut request) = (doc! { "createdBy": caller.signed_in()? }, PageRequest::default());
        if let Some(name) = name {
            // A search key keeps Greek and Cyrillic letters, which a name may have in place of Latin ones.
            let keys = [text::search_key(name), text::search_key(&text::likeness_key(name))];
            let may_be_alike = [
                doc! { "searchKey": { "$in": &keys[..] } },
                doc! { "searchKey": { "$regex": "[\u{370}-\u{52f}]" } },
                doc! { "nameKey": text::folded(name) },
            ];
            created.insert("$or", may_be_alike);
        }
        loop {
            let page =
                self.database().organizations_page(Query::from(created.clone()).using("by_creator"), &request).await?;
            request.after = page.edges.last().filter(|_| page.has_next).map(|(cursor, _)| cursor.clone());
            let mut orgs = page.into_items();
            orgs.retain(|org| name.is_none_or(|name| text::likeness_key(name) == text::likeness_key(&org.name)));
            let memberships: Vec<_> = orgs.iter().map(|org| self.viewer_membership(caller, org)).collect();
            let roles = try_join_all(memberships).await?.into_iter().map(|one| one.map(|one| one.role));
            let oldest = roles.zip(orgs).find_map(|(role, org)| (role == Some(OrgRole::Owner)).then_some(org));
            if oldest.is_some() || request.after.is_none() {
                return Ok(oldest);
            }
        }
    }

    /// Reads a document that belongs to no organization. The feature decides who may see it.
    pub async fn unscoped<T: Unscoped>(&self, id: &str) -> Result<Option<T>> {
        self.database().unscoped(id).await
    }

    /// Stages an increment of a counter on the user's context. The commit is stale if another write increments it first.
    #[boxed]
    async fn guard_ownerships(&self, user: &UserId, staged: &mut Staged) -> Result<()> {
        let foundings = self.unscoped::<UserContext>(user.as_str()).await?.and_then(|context| context.foundings);
        let raise = doc! { "$set": { "foundings": foundings.unwrap_or(0) + 1 } };
        staged.upsert::<UserContext>(doc! { "_id": user, "foundings": foundings }, raise)
    }

    /// Resolves whose memberships are asked for. Only staff may name a user other than the caller.
    async fn subject(&self, caller: &Caller, user: Option<&str>) -> Result<UserId> {
        let me = caller.signed_in()?;
        let Some(other) = user.filter(|&user| user != me.as_str()) else { return Ok(me.clone()) };
        let mut spellings = UserId::spellings("userId", other)?;
        if let [exact, _] = &spellings[..]
            && caller.is_staff()
            && !self.database().memberships_of(exact, self.now(), 1).await?.is_empty()
        {
            spellings.truncate(1);
        }
        spellings.pop().filter(|user| user == me || caller.is_staff()).ok_or(Error::forbidden(Reason::StaffRequired))
    }

    /// Reads these organizations, and returns a function that pairs a membership with its organization. The function returns
    /// `None` if the organization is deleted and waits to be purged.
    async fn pair_with_organizations(
        &self,
        ids: Vec<OrgId>,
    ) -> Result<impl FnMut(Arc<Membership>) -> Option<MembershipWithOrg> + use<>> {
        let mut orgs = self.database().organizations_by_id(&ids).await?;
        Ok(move |membership: Arc<Membership>| {
            Some(MembershipWithOrg { organization: orgs.remove(&membership.organization_id)?, membership })
        })
    }
}

impl Change<'_> {
    /// Call this in a change that makes the user an owner. Of two concurrent writes that guard the same user, one is then
    /// stale.
    pub async fn guard_ownerships(&mut self, user: &UserId) -> Result<()> {
        self.tenants.guard_ownerships(user, &mut self.staged).await
    }

    /// Reads a document that belongs to no organization.
    pub async fn unscoped<T: Unscoped>(&self, id: &str) -> Result<Option<T>> {
        self.tenants.unscoped(id).await
    }
}

impl Draft<'_> {
    /// Makes the plan stale if the user founds an organization or becomes an owner between now and the commit.
    pub async fn guard_ownerships(&mut self, user: &UserId) -> Result<()> {
        self.tenants.guard_ownerships(user, &mut self.staged).await
    }
}
