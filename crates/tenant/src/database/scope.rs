use std::sync::Arc;

use bson::{Bson, Document, RawDocumentBuf, doc};
use orgs_model::{
    Error, OrgId, Reason, Result, UserId,
    access::{Grants, Standing},
    document::{Noted, ORG, Paged, ShardKey, Stored, Unaudited},
    membership::Membership,
    organization::{AuditHead, DeletedOrganization, Organization, Revised, Tombstone},
    text,
};
use orgs_store::{Among, Query, boxed};
use serde::de::DeserializeOwned;

use super::{
    Database, failed, fields,
    lookups::{ById, ByOrg},
    reuse::{COST_OF_A_QUERY, Entry},
    roster::Roster,
    route_to, route_to_own,
};
use crate::{Page, PageRequest, Tenants};

/// Access to one organization's part of the database. Whatever a query says, it finds no other organization's documents.
#[derive(Clone)]
pub struct Scope {
    tenants: Tenants,
    org: OrgId,
    /// Whether queries skip the organization's queue of reads. Changes come one at a time anyway, and must not wait behind
    /// the members' reads.
    skips_queue: bool,
    /// This instance's reuse entry for the revision that the request has read, which may hold a roster. See `reuse`.
    known: Option<Arc<Entry>>,
}

impl Scope {
    /// Makes a scope without a permission check, for the checks' own reads. Hand it out of this crate only after a check has
    /// passed.
    pub(crate) fn unchecked(tenants: &Tenants, org: OrgId) -> Self {
        Self { tenants: tenants.clone(), org, skips_queue: false, known: None }
    }

    pub(crate) fn of_change(tenants: &Tenants, org: OrgId) -> Self {
        Self { skips_queue: true, ..Self::unchecked(tenants, org) }
    }

    /// Lets this scope's queries skip the queue of the members' reads. Use it for background work that runs one query at a
    /// time.
    #[must_use]
    pub fn unqueued(self) -> Self {
        Self { skips_queue: true, ..self }
    }

    pub fn org(&self) -> OrgId {
        self.org
    }

    pub(crate) fn tenants(&self) -> &Tenants {
        &self.tenants
    }

    fn database(&self) -> &Database {
        self.tenants.database()
    }

    fn narrow(&self, mut query: Query) -> Query {
        query.filter.insert(ORG, self.org);
        let query = query.routed(route_to(self.org));
        if self.skips_queue { query } else { query.queued(self.org) }
    }

    /// Which shards hold this organization's `T`s. Documents that are sharded by their own id, such as Malets, may be on
    /// any.
    fn place_of<T: Stored>(&self) -> Among {
        if T::SHARD_KEY == ShardKey::Id { Among::All } else { Among::Own(route_to(self.org)) }
    }

    fn own_place(&self) -> Among {
        Among::Own(route_to_own(self.org))
    }

    pub(crate) fn within(&self, mut filter: Document) -> Document {
        filter.insert(ORG, self.org);
        filter
    }

    /// Encodes a document as BSON. Fails unless the document belongs to this organization.
    pub(crate) fn encode(&self, document: &impl Stored) -> Result<RawDocumentBuf> {
        let bytes = bson::serialize_to_raw_document_buf(document)?;
        let is_own = OrgId::of(&bytes).is_ok_and(|org| org == self.org);
        is_own.then_some(bytes).ok_or_else(|| Error::internal("a document was written outside its organization"))
    }

    pub async fn find<T: Stored>(&self, query: Query) -> Result<Vec<T>> {
        self.database().find(self.narrow(query)).await
    }

    /// Reads the part of each matching `T` that [`Query::only`] chooses.
    pub async fn find_parts<T: Stored, Part: DeserializeOwned>(&self, query: Query) -> Result<Vec<Part>> {
        self.database().find_parts::<T, _>(self.narrow(query)).await
    }

    /// Finds every match, with `None` in place of each document that cannot be decoded as a `T`.
    pub async fn find_damaged_too<T: Stored>(&self, query: Query) -> Result<Vec<Option<T>>> {
        fields::check::<T>(query.documents())?;
        let found = self.database().store.find(T::COLLECTION, self.narrow(query)).await.map_err(failed)?;
        Ok(found
            .raw()
            .map_err(failed)?
            .into_iter()
            .map(|one| bson::deserialize_from_slice(one.as_bytes()).ok())
            .collect())
    }

    pub async fn first<T: Stored>(&self, query: Query) -> Result<Option<T>> {
        self.database().first(self.narrow(query)).await
    }

    /// The document with this id, or NOT_FOUND naming `what`.
    pub async fn get<T: Stored>(&self, id: impl Into<Bson>, what: &'static str) -> Result<T> {
        self.first(Query::from(doc! { "_id": id.into() }).using("_id_")).await?.ok_or(Error::NotFound(what))
    }

    pub async fn count<T: Stored>(&self, query: Query) -> Result<u64> {
        fields::check::<T>(query.documents())?;
        self.database().count(T::COLLECTION, self.narrow(query)).await
    }

    /// An upper bound on [`Self::count`]. Unlike the exact count, it lets a change share a commit with earlier changes to
    /// the same collection.
    pub async fn count_at_most<T: Stored>(&self, query: Query) -> Result<u64> {
        fields::check::<T>(query.documents())?;
        self.database().store.count_at_most(T::COLLECTION, self.narrow(query)).await.map_err(failed)
    }

    pub async fn page<T: Paged>(&self, query: Query, request: &PageRequest) -> Result<Page<T>> {
        self.database().page(self.narrow(query), request).await
    }

    /// Refuses a name that could be mistaken for the name of another `T`. `before` is the current name of the one being
    /// named.
    pub async fn check_name_free<T: Stored>(&self, before: &str, name: &str, what: &str) -> Result<()> {
        let key = text::likeness_key(name);
        if text::folded(before) == text::folded(name) {
            return Ok(());
        }
        let names: Vec<RawDocumentBuf> =
            self.find_parts::<T, _>(Query::default().using("by_name").only(doc! { "name": 1 })).await?;
        match names
            .iter()
            .filter_map(|one| one.get_str("name").ok())
            .find(|&other| other != before && text::likeness_key(other) == key)
        {
            Some(other) => Err(Error::conflict(
                Reason::NameTaken,
                format!("A {what} named \"{other}\" exists. Choose another name."),
            )),
            None => Ok(()),
        }
    }

    // The three writes below are bookkeeping. They take no turn, and are outside any transaction.

    pub async fn insert_unaudited<T: Unaudited>(&self, document: &T) -> Result<()> {
        self.database().insert(T::COLLECTION, self.encode(document)?).await
    }

    /// Updates every match.
    pub async fn update_unaudited<T: Unaudited>(&self, filter: Document, update: Document) -> Result<()> {
        fields::check::<T>([&filter, &update])?;
        self.database().update(T::COLLECTION, self.within(filter), update).await
    }

    /// Updates the notes, which are the unaudited fields in [`Noted::NOTES`], on every match.
    pub async fn note<T: Noted>(&self, filter: Document, update: Document) -> Result<()> {
        fields::check::<T>([&filter, &update])?;
        self.database().update(T::COLLECTION, self.within(filter), fields::only_notes::<T>(update)?).await
    }

    // The reads below share their queries with concurrent requests.

    /// Finds this organization's documents with these ids, in the order of `ids`. Missing ones are left out.
    pub async fn by_ids<T: ById>(&self, ids: &[T::Id]) -> Result<Vec<Arc<T>>> {
        let mut found = T::lookup(&self.database().lookups).all(ids, self.place_of::<T>()).await.map_err(failed)?;
        found.retain(|document| document.org() == Some(self.org));
        Ok(found)
    }

    pub async fn by_id<T: ById>(&self, id: T::Id) -> Result<Option<Arc<T>>> {
        let found = match self.place_of::<T>() {
            Among::All => self.database().in_any_organization::<T>(id).await?,
            own => T::lookup(&self.database().lookups).one(id, own).await.map_err(failed)?,
        };
        Ok(found.filter(|document| document.org() == Some(self.org)))
    }

    /// Reads all of this organization's `T`s. Use it only for a list that is known to be short.
    pub async fn all<T: ByOrg>(&self) -> Result<Vec<Arc<T>>> {
        T::lookup(&self.database().lookups).all(&[self.org], self.place_of::<T>()).await.map_err(failed)
    }

    pub async fn organization(&self) -> Result<Option<Arc<Organization>>> {
        self.database().lookups.organization.one(self.org, self.own_place()).await.map_err(failed)
    }

    pub(crate) async fn standing(&self) -> Result<Option<Arc<Standing>>> {
        self.database().lookups.standing.one(self.org, self.own_place()).await.map_err(failed)
    }

    /// Reads the organization in a state that no failover can roll back. It may briefly miss acknowledged writes, so base no
    /// permission check on it.
    pub async fn durable_organization(&self) -> Result<Option<Arc<Organization>>> {
        self.database().lookups.durable_organization.one(self.org, self.own_place()).await.map_err(failed)
    }

    /// The user's membership, even one that has expired and waits to be removed.
    pub async fn stored_membership(&self, user: &UserId) -> Result<Option<Arc<Membership>>> {
        if let Some(roster) = self.roster() {
            return Ok(roster.member(user).cloned());
        }
        self.database()
            .lookups
            .member
            .one(Membership::key_of(self.org, user), self.place_of::<Membership>())
            .await
            .map_err(failed)
    }

    pub async fn live_membership(&self, user: &UserId) -> Result<Option<Arc<Membership>>> {
        Ok(self.stored_membership(user).await?.filter(|membership| membership.is_live(self.tenants.now())))
    }

    /// The user's membership, unless it is expired or suspended. Every check treats a user without one as a stranger.
    pub(crate) async fn acting_membership(&self, user: &UserId) -> Result<Option<Arc<Membership>>> {
        // An earlier release may have stored a member under what is now an API key's id.
        if user.api_key().is_some() {
            return Ok(None);
        }
        Ok(self.stored_membership(user).await?.filter(|membership| membership.can_act(self.tenants.now())))
    }

    /// Finds the member whose user id a client has typed. An id that is stored exactly as typed wins over other spellings.
    #[boxed]
    pub async fn member_named(&self, field: &'static str, text: &str) -> Result<Option<Arc<Membership>>> {
        for user in UserId::spellings(field, text)? {
            if let Some(member) = self.live_membership(&user).await? {
                return Ok(Some(member));
            }
        }
        Ok(None)
    }

    /// The head of the audit log, as recorded in the organization's document or its tombstone.
    #[boxed]
    pub async fn audit_head(&self) -> Result<Option<AuditHead>> {
        self.head_in(self.organization().await?, Query::default()).await
    }

    /// The newest head of the audit log that no failover can roll back.
    #[boxed]
    pub async fn durable_audit_head(&self) -> Result<Option<AuditHead>> {
        self.head_in(self.durable_organization().await?, Query::default().durable()).await
    }

    async fn head_in(&self, org: Option<Arc<Organization>>, tombstone: Query) -> Result<Option<AuditHead>> {
        match org {
            Some(org) => Ok(Some(org.audit_head())),
            None => Ok(self
                .tombstone(tombstone)
                .await?
                .map(|tombstone| Organization::of_tombstone(&tombstone).audit_head())),
        }
    }

    pub(crate) async fn deleted_organization(&self) -> Result<Option<DeletedOrganization>> {
        self.database().first(Query::from(doc! { "_id": self.org }).routed(route_to_own(self.org))).await
    }

    /// Whether a `T` whose id is this organization's matches the filter. It always asks MongoDB, and it decodes nothing, so it
    /// finds a damaged document too.
    pub(crate) async fn has_own<T: Stored>(&self, mut filter: Document) -> Result<bool> {
        filter.insert("_id", self.org);
        let query = Query::from(filter).using("_id_").only(doc! { "_id": 1 }).routed(route_to_own(self.org));
        Ok(!self.database().find_parts::<T, RawDocumentBuf>(query).await?.is_empty())
    }

    pub(crate) async fn tombstone(&self, mut query: Query) -> Result<Option<Tombstone>> {
        query.filter = doc! { "_id": self.org };
        self.database().first(query.routed(route_to_own(self.org))).await
    }
}

/// Answering from a roster (the in-memory copy of members, custom roles and teams) instead of MongoDB. `reuse` explains when
/// that is correct.
impl Scope {
    /// A scope for an organization that the running request has already read. It may answer from a roster, with members and
    /// grants as they were at that read.
    pub(crate) fn at(tenants: &Tenants, org: &impl Revised) -> Self {
        let revision = org.revision();
        let known = tenants.entry_at(revision).inspect(|entry| tenants.note_demand(entry, COST_OF_A_QUERY));
        Self { known, ..Self::unchecked(tenants, revision.org) }
    }

    /// Reads the organization and something more, and gives a scope at the organization's revision too. If a roster is at hand,
    /// `more` waits for that scope. Otherwise both reads leave at once. `None` means that there is no such organization.
    pub(crate) async fn read_with<Org: Revised, T, More: Future<Output = Result<T>>>(
        &self,
        org: impl Future<Output = Result<Option<Arc<Org>>>>,
        more: impl FnOnce(Self) -> More,
    ) -> Result<Option<(Arc<Org>, Self, T)>> {
        let with_scope = async { Ok(org.await?.map(|org| (Self::at(&self.tenants, &*org), org))) };
        if self.tenants.has_roster_of(self.org) {
            let Some((scope, org)) = with_scope.await? else { return Ok(None) };
            return Ok(Some((org, scope.clone(), more(scope).await?)));
        }
        let (found, more) = tokio::try_join!(with_scope, more(self.clone()))?;
        Ok(found.map(|(scope, org)| (org, scope, more)))
    }

    fn roster(&self) -> Option<&Roster> {
        self.known.as_ref()?.roster().filter(|_| !orgs_store::is_writing())
    }

    /// The user's grants according to the roster. The outer `None` means that there is no roster to use, and the inner
    /// `None` that the user is a stranger.
    pub(crate) fn reused_grants(&self, user: &UserId) -> Option<Option<Grants>> {
        Some(self.roster()?.grants(user, self.tenants.now()))
    }

    /// All the members in the order of joining, if a roster has them.
    pub fn reused_members(&self) -> Option<Vec<Arc<Membership>>> {
        let entry = self.known.as_ref()?;
        self.tenants.note_demand(entry, entry.members_count());
        Some(self.roster()?.members.clone())
    }
}
