//! Every read that spans organizations for a user or for upkeep, each with its reason. None is public: a check in this
//! crate guards each.

use std::{collections::HashMap, sync::Arc};

use bson::{Bson, Document, RawDocumentBuf, doc};
use orgs_model::{
    Email, OrgId, Result, Timestamp, UserId,
    directory::Directory,
    document::{CursorKey, ORG, ShardKey, Stored, Unscoped, greater_than},
    invitation::Invitation,
    malet::{Malet, OwnerKind},
    membership::Membership,
    migration::MigrationMark,
    organization::{DeletedOrganization, Organization, Tombstone},
};
use orgs_store::{Among, Key, Lookup, Query, Route};
use serde::de::DeserializeOwned;

use super::{ById, Database, Each, failed};
use crate::{Page, PageRequest};

/// Finding an organization.
impl Database {
    /// Finds a document by its id alone, because a federated entity, a Malet or an API key is named without its
    /// organization. The caller must then check access to the organization that the document belongs to.
    pub(crate) async fn in_any_organization<T: ById>(&self, id: T::Id) -> Result<Option<Arc<T>>> {
        let among = if T::SHARD_KEY == ShardKey::Id { Among::Own(Route::to_document(id.clone())) } else { Among::All };
        T::lookup(&self.lookups).one(id, among).await.map_err(failed)
    }

    /// Finds several documents by id alone, because a router names many entities at once. The result has one entry per id,
    /// in the same order.
    pub(crate) async fn each_in_any_organization<T: ById>(&self, ids: &[T::Id]) -> Result<Each<T>> {
        each(T::lookup(&self.lookups), ids, Among::All).await
    }

    /// Finds an invitation by its token, which is all that the invitee has.
    pub(crate) async fn invitation_with_token(&self, token: &str) -> Result<Option<Arc<Invitation>>> {
        Ok(self
            .lookups
            .invitations_by_token
            .all(&[Invitation::hash_of(token)], Among::All)
            .await
            .map_err(failed)?
            .pop())
    }

    /// Finds an invitation by a token that a resend has replaced, so that the token's holder can be told so.
    pub(crate) async fn invitation_with_earlier_token(&self, token: &str) -> Result<Option<Invitation>> {
        let earlier = doc! { "earlierTokenHashes": { "$eq": Invitation::hash_of(token), "$exists": true } };
        self.first(Query::from(earlier).using("by_earlier_token")).await
    }

    /// Finds a company's directory by its token, which is all that its requests carry.
    pub(crate) async fn directory_with_token(&self, token: &str) -> Result<Option<Directory>> {
        self.first(Query::from(doc! { "tokenHash": Directory::hash_of(token) }).using("by_token").unique()).await
    }

    /// A page of organizations, for the lists that span them by nature: those that a caller can see, and those that a user
    /// has founded.
    pub(crate) async fn organizations_page(&self, query: Query, request: &PageRequest) -> Result<Page<Organization>> {
        self.page(query, request).await
    }

    /// A page of deleted organizations, for the list of those that a caller could restore.
    pub(crate) async fn deleted_organizations_page(
        &self,
        query: Query,
        request: &PageRequest,
    ) -> Result<Page<DeletedOrganization>> {
        self.page(query, request).await
    }

    /// Counts a whole list whose query has already passed its check: the list behind a page, or the visible organizations.
    pub(crate) async fn count_list(&self, collection: &str, query: Query) -> Result<u64> {
        self.count(collection, query).await
    }
}

/// Reads of one person's data. Anyone can add a user to any number of organizations, so each read is bounded.
impl Database {
    /// All of a user's memberships, for the organization switcher. Users share the query, and the result is `None` if it
    /// reached its limit.
    pub(crate) async fn few_memberships_of(&self, user: &UserId) -> Result<Option<Vec<Arc<Membership>>>> {
        self.lookups.memberships_of_user.all(user).await.map_err(failed)
    }

    /// The memberships in which a user can act, up to `limit`. The organization switcher needs this when a user has many.
    pub(crate) async fn memberships_of(&self, user: &UserId, now: Timestamp, limit: u32) -> Result<Vec<Membership>> {
        self.find(acting_memberships(user, now).sort(doc! { "_id": 1 }).limit(limit)).await
    }

    /// A page of the memberships in which a user can act, for the organization switcher.
    pub(crate) async fn memberships_page(
        &self,
        user: &UserId,
        now: Timestamp,
        request: &PageRequest,
    ) -> Result<Page<Membership>> {
        self.page(acting_memberships(user, now), request).await
    }

    /// A user's suspended memberships, so that the user can be told where they are suspended.
    pub(crate) async fn suspended_memberships_of(&self, user: &UserId, limit: u32) -> Result<Vec<Membership>> {
        let suspended = Query::from(doc! { "userId": user, "suspendedAt": { "$ne": null } }).using("by_user");
        self.find_undamaged(suspended.sort(doc! { "_id": 1 }).limit(limit).queued(format!("user:{user}"))).await
    }

    /// A page of a user's personal Malets, which belong to no organization.
    pub(crate) async fn personal_malets(&self, user: &UserId, request: &PageRequest) -> Result<Page<Malet>> {
        let own = Query::from(doc! { "ownerType": OwnerKind::User, "ownerId": user }).using("by_person");
        self.page(own.queued(format!("user:{user}")), request).await
    }

    /// The ids of the next organizations in which a user can act, in ascending order. The list of visible organizations
    /// needs them, because it includes the user's private ones.
    pub(crate) async fn organization_ids_of(
        &self,
        user: &UserId,
        now: Timestamp,
        after: OrgId,
        limit: u32,
    ) -> Result<Vec<OrgId>> {
        let next = next_memberships(user, now, after, limit).only(doc! { ORG: 1 });
        let found = self.find_parts::<Membership, RawDocumentBuf>(next).await?;
        found.iter().map(|one| OrgId::of(one)).collect()
    }

    /// The pending invitations to an address. An invited person is no member yet, and may see those to their verified
    /// address.
    pub(crate) async fn invitations_to(&self, email: &Email, now: Timestamp, limit: u32) -> Result<Vec<Invitation>> {
        let mut filter = Invitation::pending(now);
        filter.insert("email", email.as_str());
        self.find(Query::from(filter).using("by_email").sort(doc! { "expiresAt": 1 }).limit(limit)).await
    }

    /// Looks up the organizations that a person's memberships or invitations name.
    pub(crate) async fn organizations_by_id(&self, ids: &[OrgId]) -> Result<HashMap<OrgId, Arc<Organization>>> {
        Ok(self
            .lookups
            .organization
            .all(ids, Among::All)
            .await
            .map_err(failed)?
            .into_iter()
            .map(|org| (org.id, org))
            .collect())
    }

    /// Looks up the organizations that a router asks for, such as the owners of Malets. The result has one entry per id, in
    /// the same order.
    pub(crate) async fn each_organization(&self, ids: &[OrgId]) -> Result<Each<Organization>> {
        each(&self.lookups.organization, ids, Among::All).await
    }

    /// Finds a document that belongs to no organization.
    pub(crate) async fn unscoped<T: Unscoped>(&self, id: &str) -> Result<Option<T>> {
        self.first(Query::from(doc! { "_id": id }).routed(Route::to_document(id))).await
    }
}

/// Looks up several keys. The result has one entry per key, in the same order. A damaged document fails only its own entry.
pub(super) async fn each<K: Key, T: DeserializeOwned + Send + Sync + 'static>(
    lookup: &Lookup<K, T>,
    keys: &[K],
    among: Among,
) -> Result<Each<T>> {
    Ok(lookup.each(keys, among).await.map_err(failed)?.into_iter().map(|one| one.map_err(failed)).collect())
}

/// The query for a user's next memberships after the organization `after`, in the order of the organizations' ids. It finds
/// only those in which the user can act.
pub(super) fn next_memberships(user: &UserId, now: Timestamp, after: OrgId, limit: u32) -> Query {
    let mut query = acting_memberships(user, now).using("by_user_and_org").sort(doc! { ORG: 1 }).limit(limit);
    query.filter.insert(ORG, after.later());
    query
}

fn acting_memberships(user: &UserId, now: Timestamp) -> Query {
    let mut live = Membership::acting(now);
    live.insert("userId", user);
    Query::from(live).using("by_user").queued(format!("user:{user}"))
}

/// Upkeep, which no request waits for.
impl Database {
    /// The tombstones of the organizations that still need purging. The read is durable, because a deletion that a failover
    /// rolls back must not cost an organization its data.
    pub(crate) async fn unpurged_tombstones(&self, limit: u32) -> Result<Vec<Tombstone>> {
        self.find_undamaged(Query::from(doc! { "purged": false }).using("unpurged").limit(limit).durable()).await
    }

    /// The deleted organizations that can no longer be restored.
    pub(crate) async fn deleted_organizations_due(&self, now: Timestamp, limit: u32) -> Result<Vec<OrgId>> {
        let due = Query::from(doc! { "restorableUntil": { "$lte": now } }).using("by_end").only(doc! { "_id": 1 });
        let found = self.find_parts::<DeletedOrganization, RawDocumentBuf>(due.limit(limit)).await?;
        Ok(found.iter().filter_map(|one| OrgId::stored(one.get("_id").ok()??)).collect())
    }

    /// The disconnected directories, whose records are to be deleted. The read is durable, because a disconnection that a
    /// failover rolls back must not cost a directory its records.
    pub(crate) async fn disconnected_directories(&self, limit: u32) -> Result<Vec<Directory>> {
        self.find_undamaged(
            Query::from(doc! { "isDisconnected": true }).using("disconnected").limit(limit).durable().on_live_shards(),
        )
        .await
    }

    /// The next documents after `id`, in the order of their ids. `orgs shard` walks through them to reserve every name in
    /// use.
    pub(crate) async fn next_after<T: Stored>(&self, id: Bson, limit: u32) -> Result<Vec<T>> {
        let next = Query::from(doc! { "_id": greater_than(id) }).using("_id_").sort(doc! { "_id": 1 });
        self.find(next.limit(limit).durable()).await
    }

    /// The documents that a migration step has yet to fix. A migration covers the whole database.
    pub(crate) async fn unmigrated(&self, collection: &str, query: Query) -> Result<Vec<RawDocumentBuf>> {
        self.find_as(collection, query).await
    }

    /// The marks that record each migration step's progress. They belong to no organization.
    pub(crate) async fn migration_marks(&self) -> Result<Vec<MigrationMark>> {
        self.find(Query::default().using("_id_")).await
    }

    /// The next documents after `id`, each with only `field` and its organization's id. Resealing spans organizations,
    /// because one key encrypts the secrets of them all.
    pub(crate) async fn sealed_after(
        &self,
        collection: &str,
        field: &str,
        id: &Bson,
        limit: u32,
    ) -> Result<Vec<Document>> {
        let next = Query::from(doc! { "_id": { "$gt": id } }).sort(doc! { "_id": 1 }).limit(limit);
        self.find_as(collection, next.only(doc! { field: 1, ORG: 1 })).await
    }
}
