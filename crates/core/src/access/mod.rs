//! Access is a value: an organization's data is read through a [`Scope`], which only a permission check hands out and
//! which puts the organization's id into every query.

mod authorize;
mod grants;
mod permission_set;
mod role;

use std::sync::Arc;

pub use authorize::{Explanation, Verdict};
pub use grants::Grants;
pub use permission_set::PermissionSet;
pub use role::{OrgRole, VerticalRole};

use crate::{
    Caller, Error, OrgId, Orgs, Page, PageRequest, Permission, Reason, Result, TeamId, UserId,
    change::Change,
    membership::Membership,
    organization::Organization,
    page::Paged,
    store::{Query, Store, Stored},
};

/// What an operation asks of its caller.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Need {
    Membership,
    Permission(Permission),
    Ownership,
    /// MANAGE_MEMBERS, or leading this team.
    RunTeam(TeamId),
}

impl Need {
    pub(crate) fn is_met_by(self, grants: &Grants) -> bool {
        match self {
            Self::Membership => true,
            Self::Permission(permission) => grants.allows(permission),
            Self::Ownership => grants.membership.role == OrgRole::Owner,
            Self::RunTeam(team) => grants.allows(Permission::ManageMembers) || grants.membership.leads(team),
        }
    }

    pub(crate) fn check(self, grants: Option<Grants>) -> Result<Grants> {
        grants.filter(|grants| self.is_met_by(grants)).ok_or_else(|| self.refusal())
    }

    /// The same for a non-member, a member who falls short, and an organization that does not exist.
    pub(crate) fn refusal(self) -> Error {
        match self {
            Self::Membership => Error::Forbidden { permission: None, reason: None },
            Self::Permission(permission) => Error::Forbidden { permission: Some(permission), reason: None },
            Self::Ownership => Error::forbidden(Reason::OwnerRequired),
            Self::RunTeam(_) => Self::Permission(Permission::ManageMembers).refusal(),
        }
    }
}

/// A passed permission check.
pub(crate) struct Access<'a> {
    pub(crate) org: Arc<Organization>,
    pub(crate) grants: Grants,
    pub(crate) scope: Scope<'a>,
}

/// One organization's part of the database.
#[derive(Clone, Copy)]
pub(crate) struct Scope<'a> {
    store: &'a Store,
    org: OrgId,
    /// An organization's changes come one at a time anyway, and must not wait behind its members' reads.
    is_of_change: bool,
}

impl<'a> Scope<'a> {
    pub(crate) fn of_change(change: &Change<'a>) -> Self {
        Self { store: &change.orgs.store, org: change.org.id, is_of_change: true }
    }

    /// For what platform staff may read without being members.
    pub(crate) fn of_staff(orgs: &'a Orgs, caller: &Caller, org: OrgId) -> Option<Self> {
        caller.is_staff().then_some(Self { store: &orgs.store, org, is_of_change: false })
    }

    fn narrow(self, query: impl Into<Query>) -> Query {
        let mut query = query.into();
        query.filter.insert("organizationId", self.org);
        if self.is_of_change { query } else { query.queued(self.org) }
    }

    pub(crate) async fn find<T: Stored>(self, query: impl Into<Query>) -> Result<Vec<T>> {
        self.store.find(self.narrow(query)).await
    }

    /// Documents as they are stored, whatever their shape.
    pub(crate) async fn find_raw<T: Stored>(self, query: Query) -> Result<Vec<bson::RawDocumentBuf>> {
        self.store.find_in(T::COLLECTION, self.narrow(query)).await
    }

    pub(crate) async fn first<T: Stored>(self, query: impl Into<Query>) -> Result<Option<T>> {
        self.store.first(self.narrow(query)).await
    }

    /// The document with this id, or NOT_FOUND naming `what`.
    pub(crate) async fn get<T: Stored>(self, id: impl Into<bson::Bson>, what: &'static str) -> Result<T> {
        self.first(Query::from(bson::doc! { "_id": id.into() }).using("_id_")).await?.ok_or(Error::NotFound(what))
    }

    /// The key under which `name` is unique, unless a document other than `id` has it.
    pub(crate) async fn free_name_key<T: Stored>(
        self,
        id: impl Into<bson::Bson>,
        name: &str,
        what: &str,
    ) -> Result<String> {
        let key = crate::text::folded(name);
        let namesake = Query::from(bson::doc! { "nameKey": &key, "_id": { "$ne": id.into() } }).using("by_name");
        match self.first::<T>(namesake).await? {
            Some(_) => Err(Error::conflict(
                Reason::NameTaken,
                format!("A {what} named \"{name}\" exists. Choose another name."),
            )),
            None => Ok(key),
        }
    }

    pub(crate) async fn count<T: Stored>(self, query: impl Into<Query>) -> Result<u64> {
        self.store.count::<T>(self.narrow(query)).await
    }

    pub(crate) async fn page<T: Paged>(self, query: impl Into<Query>, request: &PageRequest) -> Result<Page<T>> {
        self.store.page(self.narrow(query), request).await
    }
}

impl Orgs {
    pub(crate) async fn access(&self, caller: &Caller, org: OrgId, need: Need) -> Result<Access<'_>> {
        let (found, grants) =
            tokio::try_join!(self.reads.organization.one(org), self.grants(org, caller.signed_in()?))?;
        // A deleted organization's memberships outlive it until they are purged.
        self.admit(found.ok_or_else(|| need.refusal())?, grants, need)
    }

    /// The same for an organization that this request has already read.
    pub(crate) async fn access_to(&self, caller: &Caller, org: &Arc<Organization>, need: Need) -> Result<Access<'_>> {
        self.admit(org.clone(), self.grants(org.id, caller.signed_in()?).await?, need)
    }

    fn admit(&self, org: Arc<Organization>, grants: Option<Grants>, need: Need) -> Result<Access<'_>> {
        let scope = Scope { store: &self.store, org: org.id, is_of_change: false };
        Ok(Access { grants: need.check(grants)?, scope, org })
    }

    /// The user's membership, unless it has expired.
    pub(crate) async fn live_membership(&self, org: OrgId, user: &UserId) -> Result<Option<Arc<Membership>>> {
        let membership = self.reads.member.one(Membership::key_of(org, user)).await?;
        Ok(membership.filter(|membership| membership.is_live(self.now())))
    }

    /// What a decision about this user rests on, in at most four reads whatever their roles and teams.
    pub(crate) async fn grants(&self, org: OrgId, user: &UserId) -> Result<Option<Grants>> {
        let Some(membership) = self.live_membership(org, user).await? else { return Ok(None) };
        self.grants_still_held(membership).await
    }

    /// Enough of them for a [`Need`]. A manager's roles and teams add nothing, so others cannot slow a manager's changes
    /// by heaping those on them.
    pub(crate) async fn grants_across(&self, org: OrgId, user: &UserId) -> Result<Option<Grants>> {
        match self.live_membership(org, user).await? {
            Some(membership) if membership.role.manages() => {
                Ok(Some(Grants { membership, custom_roles: Vec::new(), teams: Vec::new(), at: self.now() }))
            }
            Some(membership) => self.grants_still_held(membership).await,
            None => Ok(None),
        }
    }

    async fn grants_still_held(&self, membership: Arc<Membership>) -> Result<Option<Grants>> {
        let (org, user) = (membership.organization_id, &membership.user_id);
        let grants = self.grants_of(&membership).await?;
        if grants.custom_roles.is_empty() && grants.teams.is_empty() {
            return Ok(Some(grants));
        }
        // A role or team may have been taken away and then widened between the two reads. Count only those that the
        // member still holds.
        Ok(self.live_membership(org, user).await?.map(|membership| grants.still_held_by(membership)))
    }

    /// The custom roles and teams that a membership names.
    pub async fn grants_of(&self, membership: &Arc<Membership>) -> Result<Grants> {
        let team_ids: Vec<_> = membership.teams.iter().map(|seat| seat.team_id).collect();
        let (custom_roles, teams) =
            tokio::try_join!(self.reads.custom_role.all(&membership.custom_role_ids), self.reads.team.all(&team_ids))?;
        Ok(Grants { membership: membership.clone(), custom_roles, teams, at: self.now() })
    }

    /// The caller's grants in an organization; `None` for a stranger.
    pub async fn viewer_grants(&self, caller: &Caller, org: &Organization) -> Result<Option<Grants>> {
        match &caller.user {
            Some(user) => self.grants(org.id, user).await,
            None => Ok(None),
        }
    }
}

/// Turns a refusal into absence, for what must look the same whether it is hidden or missing.
pub(crate) fn if_allowed<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Unauthenticated | Error::Forbidden { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
