//! Every read that spans organizations, each with its reason. None is public: a check in this crate stands before it.

use std::{collections::HashMap, convert::Infallible, sync::Arc};

use bson::{Bson, Document, RawDocumentBuf, doc, oid::ObjectId};
use orgs_model::{
    AuditEventId, DeliveryId, DirectoryUserId, Email, OrgId, OrgRole, Result, SubscriptionId, Timestamp, UserId,
    audit::{AuditEvent, AuditEventType},
    directory::{Directory, DirectoryUser, PendingRecords},
    document::{ORG, Stored},
    domain::Domain,
    erasure::{Erasure, ErasureStatus},
    invitation::Invitation,
    mail::Mail,
    membership::{Departure, Membership},
    migration::MigrationMark,
    organization::{Organization, Tombstone},
    person::Profile,
    platform_event::{PlatformEvent, Service},
    quota::Usage,
    user_context::UserContext,
    webhook::{Delivery, FanOut, Subscription},
};
use orgs_store::Query;
use serde::{Deserialize, de::DeserializeOwned};

use super::{ById, Database, failed};
use crate::{Page, PageRequest};

/// A lane of the outbox, and when its first entry is due.
#[derive(Deserialize)]
pub(crate) struct LaneHead<K> {
    #[serde(rename = "_id")]
    pub(crate) lane: K,
    pub(crate) due: Timestamp,
}

/// Finding an organization.
impl Database {
    /// An entity, a Malet or a lane is named without its organization. Whoever asks then checks the one that it has.
    pub(crate) async fn in_any_organization<T: ById>(&self, id: T::Id) -> Result<Option<Arc<T>>> {
        T::lookup(&self.lookups).one(id).await.map_err(failed)
    }

    /// The same for the many that a router names at once.
    pub(crate) async fn each_in_any_organization<T: ById>(&self, ids: &[T::Id]) -> Result<Vec<Option<Arc<T>>>> {
        T::lookup(&self.lookups).each(ids).await.map_err(failed)
    }

    /// A slug is how URLs name an organization.
    pub(crate) async fn organization_with_slug(&self, slug: &str) -> Result<Option<Organization>> {
        self.first(Query::from(doc! { "slug": slug }).using("by_slug")).await
    }

    /// Slugs are unique across the platform.
    pub(crate) async fn slugs_among(&self, slugs: &[String]) -> Result<Vec<Document>> {
        let query = Query::from(doc! { "slug": { "$in": slugs } }).using("by_slug").only(doc! { "slug": 1, "_id": 0 });
        self.find_as(Organization::COLLECTION, query).await
    }

    /// A verified host is unique across the platform, and names its organization.
    pub(crate) async fn verified_domain(&self, host: &str) -> Result<Option<Domain>> {
        let verified = doc! { "host": host, "verifiedAt": { "$gte": bson::DateTime::MIN } };
        self.first(Query::from(verified).using("verified_host")).await
    }

    /// A token is all that its holder has.
    pub(crate) async fn invitation_with_token(&self, token: &str) -> Result<Option<Arc<Invitation>>> {
        Ok(self.lookups.invitations_by_token.all(&[Invitation::hash_of(token)]).await.map_err(failed)?.pop())
    }

    /// So is a company directory's.
    pub(crate) async fn directory_with_token(&self, token: &str) -> Result<Option<Directory>> {
        self.first(Query::from(doc! { "tokenHash": Directory::hash_of(token) }).using("by_token")).await
    }

    /// The directory of organizations, and a founder's earlier ones, are lists of organizations themselves.
    pub(crate) async fn organizations_page(&self, query: Query, request: &PageRequest) -> Result<Page<Organization>> {
        self.page(query, request).await
    }

    /// The size of a list whose query has passed its check: that of a page, or of the directory.
    pub(crate) async fn count_list(&self, collection: &str, query: Query) -> Result<u64> {
        self.count(collection, query).await
    }
}

/// One person's affairs. Anyone can add a user to any number of organizations, so each is bounded.
impl Database {
    /// The switcher lists them all. `None` if the query that users share had too many.
    pub(crate) async fn few_memberships_of(&self, user: &UserId) -> Result<Option<Vec<Arc<Membership>>>> {
        self.lookups.memberships_of_user.all(user).await.map_err(failed)
    }

    /// The same list, for a user who has many.
    pub(crate) async fn memberships_of(&self, user: &UserId, now: Timestamp, limit: u32) -> Result<Vec<Membership>> {
        self.find(acting_memberships(user, now).limit(limit)).await
    }

    /// The same list, a page at a time.
    pub(crate) async fn memberships_page(
        &self,
        user: &UserId,
        now: Timestamp,
        request: &PageRequest,
    ) -> Result<Page<Membership>> {
        self.page(acting_memberships(user, now), request).await
    }

    /// The directory shows a user their private organizations too. In ascending order.
    pub(crate) async fn organization_ids_of(
        &self,
        user: &UserId,
        now: Timestamp,
        after: OrgId,
        limit: u32,
    ) -> Result<Vec<OrgId>> {
        let mut query = acting_memberships(user, now).using("by_user_and_org").limit(limit);
        query.filter.insert(ORG, doc! { "$gt": after });
        self.organization_ids(Membership::COLLECTION, query).await
    }

    /// An invited person is no member yet, and sees what waits for their verified address.
    pub(crate) async fn invitations_to(&self, email: &Email, now: Timestamp, limit: u32) -> Result<Vec<Invitation>> {
        let mut filter = Invitation::pending(now);
        filter.insert("email", email.as_str());
        self.find(Query::from(filter).using("by_email").limit(limit)).await
    }

    /// Those that a person's memberships or invitations name, or a router's Malets.
    pub(crate) async fn organizations_by_id(&self, ids: &[OrgId]) -> Result<HashMap<OrgId, Arc<Organization>>> {
        Ok(self.lookups.organization.all(ids).await.map_err(failed)?.into_iter().map(|org| (org.id, org)).collect())
    }

    /// It is the user's, and no organization's.
    pub(crate) async fn user_context(&self, user: &UserId) -> Result<UserContext> {
        Ok(self.first(doc! { "_id": user }.into()).await?.unwrap_or_default())
    }

    /// A quota may be a user's, or everyone's.
    pub(crate) async fn usage(&self, key: &str) -> Result<Option<Usage>> {
        self.first(doc! { "_id": key }.into()).await
    }
}

fn acting_memberships(user: &UserId, now: Timestamp) -> Query {
    let live = doc! { "userId": user, "suspendedAt": null, "expiresAt": { "$not": { "$lte": now } } };
    Query::from(live).using("by_user").queued(format!("user:{user}"))
}

/// What the Users service asks for, about a person and not an organization. Each gives the next few after a key.
impl Database {
    /// A new name goes to every organization that has the old one, and an erasure learns from them all.
    pub(crate) async fn profiles_of(&self, user: &UserId, after: &str, limit: u32) -> Result<Vec<Profile>> {
        let next =
            Query::from(doc! { "userId": user, "_id": { "$gt": after } }).using("by_user").only(doc! { "terms": 0 });
        self.find(next.sort(doc! { "_id": 1 }).limit(limit)).await
    }

    /// An erasure ends them all, suspended and expired ones too.
    pub(crate) async fn stored_memberships_of(
        &self,
        user: &UserId,
        roles: &[OrgRole],
        after: OrgId,
        limit: u32,
    ) -> Result<Vec<OrgId>> {
        let next = Query::from(doc! { "userId": user, ORG: { "$gt": after }, "role": { "$in": roles } });
        self.organization_ids(Membership::COLLECTION, next.using("by_user_and_org").limit(limit)).await
    }

    /// Where they were a member, they may have accepted an invitation to an address of theirs.
    pub(crate) async fn organizations_left_by(&self, user: &UserId, after: OrgId, limit: u32) -> Result<Vec<OrgId>> {
        let next = Query::from(doc! { "userId": user, ORG: { "$gt": after } }).using("by_user");
        self.organization_ids(Departure::COLLECTION, next.limit(limit)).await
    }

    /// Declining an invitation ties its address to them too.
    pub(crate) async fn declines_by(&self, user: &UserId, after: AuditEventId, limit: u32) -> Result<Vec<AuditEvent>> {
        let next = doc! { "actorId": user, "eventType": AuditEventType::InvitationDeclined, "_id": { "$gt": after } };
        self.find(Query::from(next).using("by_decliner").sort(doc! { "_id": 1 }).limit(limit)).await
    }

    /// Any organization may have invited or billed an address. Gives each event's id and organization.
    pub(crate) async fn events_naming(
        &self,
        key: &str,
        after: AuditEventId,
        limit: u32,
    ) -> Result<Vec<(AuditEventId, OrgId)>> {
        let mut next = AuditEvent::personal();
        next.extend(doc! { "personKeys": key, "_id": { "$gt": after } });
        let next = Query::from(next).using("by_person").sort(doc! { "_id": 1 }).only(doc! { ORG: 1 }).limit(limit);
        let found: Vec<RawDocumentBuf> = self.find_as(AuditEvent::COLLECTION, next).await?;
        found.iter().map(|one| Ok((one.get_object_id("_id")?.into(), one.get_object_id(ORG)?.into()))).collect()
    }

    /// Any company's directory may have them. An erasure deletes each that it finds, and asks again.
    pub(crate) async fn directory_record_of(&self, user: &UserId) -> Result<Option<DirectoryUser>> {
        self.first(Query::from(doc! { "userId": user }).using("by_user")).await
    }

    /// Or it may have only their address.
    pub(crate) async fn directory_record_naming(
        &self,
        key: &str,
        after: DirectoryUserId,
    ) -> Result<Option<DirectoryUser>> {
        let next = Query::from(doc! { "personKeys": key, "_id": { "$gt": after } });
        self.first(next.using("by_person").sort(doc! { "_id": 1 })).await
    }

    /// It is the person's, and no organization's.
    pub(crate) async fn erasure(&self, user: &UserId) -> Result<Option<Erasure>> {
        self.first(doc! { "_id": user }.into()).await
    }

    /// The janitor finds its work by these. None that a failover could take back.
    pub(crate) async fn running_erasures(&self, after: &str, limit: u32) -> Result<Vec<Erasure>> {
        let next = Query::from(doc! { "status": ErasureStatus::Running.to_string(), "_id": { "$gt": after } });
        self.find(next.using("running").sort(doc! { "_id": 1 }).limit(limit).durable()).await
    }

    async fn organization_ids(&self, collection: &str, query: Query) -> Result<Vec<OrgId>> {
        let found: Vec<RawDocumentBuf> =
            self.find_as(collection, query.sort(doc! { ORG: 1 }).only(doc! { ORG: 1 })).await?;
        found.iter().map(|one| Ok(one.get_object_id(ORG)?.into())).collect()
    }
}

/// The outbox, which one dispatcher drains for all organizations.
impl Database {
    /// A lane names only its subscription, and nothing is sent to one that a failover could take back.
    pub(crate) async fn durable_subscription(&self, lane: SubscriptionId) -> Result<Option<Arc<Subscription>>> {
        self.lookups.durable_subscription.one(lane).await.map_err(failed)
    }

    /// The poll for retries.
    pub(crate) async fn due_webhook_lanes(&self, now: Timestamp) -> Result<Vec<LaneHead<SubscriptionId>>> {
        self.lane_heads(Delivery::COLLECTION, "queue", due_lanes(queued_deliveries(), "lane", now)).await
    }

    /// The poll for mail.
    pub(crate) async fn due_mail_lanes(&self, now: Timestamp) -> Result<Vec<LaneHead<OrgId>>> {
        self.lane_heads(Mail::COLLECTION, "queue", due_lanes(Document::new(), ORG, now)).await
    }

    /// The poll for fan-outs to expand.
    pub(crate) async fn fan_out_lanes(&self) -> Result<Vec<LaneHead<OrgId>>> {
        let pipeline = vec![
            doc! { "$sort": { ORG: 1, "_id": 1 } },
            doc! { "$group": { "_id": "$organizationId", "due": { "$first": "$createdAt" } } },
        ];
        self.lane_heads(FanOut::COLLECTION, "by_org", pipeline).await
    }

    async fn lane_heads<K: DeserializeOwned>(
        &self,
        collection: &str,
        index: &'static str,
        pipeline: Vec<Document>,
    ) -> Result<Vec<LaneHead<K>>> {
        self.store.aggregate(collection, index, pipeline).await.and_then(|found| found.decode()).map_err(failed)
    }

    /// The queue's index goes by lane alone. The longest due first, and none that a failover could take back.
    pub(crate) async fn due_deliveries(
        &self,
        lane: SubscriptionId,
        now: Timestamp,
        limit: u32,
    ) -> Result<Vec<DeliveryId>> {
        let due = Query::from(doc! { "lane": lane, "nextAttemptAt": { "$lte": now } }).using("queue");
        self.delivery_ids(due.sort(doc! { "nextAttemptAt": 1, "_id": 1 }).limit(limit)).await
    }

    /// So does that of the deliveries that pass a pause.
    pub(crate) async fn urgent_deliveries(&self, lane: SubscriptionId, limit: u32) -> Result<Vec<DeliveryId>> {
        self.delivery_ids(Query::from(doc! { "lane": lane, "isUrgent": true }).using("urgent").limit(limit)).await
    }

    async fn delivery_ids(&self, query: Query) -> Result<Vec<DeliveryId>> {
        let found: Vec<RawDocumentBuf> =
            self.find_as(Delivery::COLLECTION, query.only(doc! { "_id": 1 }).durable()).await?;
        found.iter().map(|one| Ok(one.get_object_id("_id")?.into())).collect()
    }

    /// A linked service gets the events of all organizations in one order. None that a failover could take back.
    pub(crate) async fn events_to_send(&self, service: Service, limit: u32) -> Result<Vec<PlatformEvent>> {
        self.find(events_for(service).limit(limit).durable()).await
    }

    /// The poll for platform events, and their age in the metrics.
    pub(crate) async fn oldest_event_for(&self, service: Service) -> Result<Option<PlatformEvent>> {
        self.first(events_for(service)).await
    }

    /// For the metrics.
    pub(crate) async fn count_events_for(&self, service: Service) -> Result<u64> {
        self.count(PlatformEvent::COLLECTION, events_for(service)).await
    }

    /// For the metrics: unfinished deliveries, and fan-outs.
    pub(crate) async fn count_waiting_webhooks(&self) -> Result<u64> {
        let (deliveries, fan_outs) = tokio::try_join!(
            self.count(Delivery::COLLECTION, Query::from(queued_deliveries()).using("queue")),
            self.count(FanOut::COLLECTION, Query::default().using("by_org")),
        )?;
        Ok(deliveries + fan_outs)
    }

    /// For the metrics.
    pub(crate) async fn count_waiting_mail(&self) -> Result<u64> {
        self.count(Mail::COLLECTION, Query::default().using("queue")).await
    }

    /// One change stream wakes every lane.
    pub(crate) async fn watch(
        &self,
        pipeline: Vec<Document>,
        watching: &(dyn Fn() + Sync),
        each: &(dyn Fn(RawDocumentBuf) -> orgs_store::Result<()> + Sync),
    ) -> Result<Infallible> {
        self.store.watch(pipeline, watching, each).await.map_err(failed)
    }
}

/// It skips along the index from lane to lane, so it costs the same however long they are.
fn due_lanes(queued: Document, lane: &str, now: Timestamp) -> Vec<Document> {
    vec![
        doc! { "$match": queued },
        doc! { "$sort": { lane: 1, "nextAttemptAt": 1 } },
        doc! { "$group": { "_id": format!("${lane}"), "due": { "$first": "$nextAttemptAt" } } },
        doc! { "$match": { "due": { "$lte": now } } },
    ]
}

fn queued_deliveries() -> Document {
    doc! { "lane": { "$gte": ObjectId::from_bytes([0; 12]) } }
}

fn events_for(service: Service) -> Query {
    Query::from(doc! { "service": service.to_string() }).using("queue").sort(doc! { "_id": 1 })
}

/// Upkeep, which no request waits for.
impl Database {
    /// The sweep finds its work by the clock.
    pub(crate) async fn memberships_expired_by(&self, now: Timestamp, limit: u32) -> Result<Vec<Membership>> {
        let expired = doc! { "expiresAt": { "$gte": bson::DateTime::MIN, "$lte": now } };
        self.find(Query::from(expired).using("by_expiry").limit(limit)).await
    }

    /// So does the warning of a webhook that keeps failing.
    pub(crate) async fn subscriptions_to_warn_of(&self, now: Timestamp, limit: u32) -> Result<Vec<Subscription>> {
        let due = doc! { "warnAt": { "$gte": bson::DateTime::MIN, "$lte": now } };
        self.find(Query::from(due).using("to_warn_of").limit(limit)).await
    }

    /// The purge finds its work by these. A deletion that a failover takes back must not cost an organization its data.
    pub(crate) async fn unpurged_tombstones(&self, limit: u32) -> Result<Vec<Tombstone>> {
        self.find(Query::from(doc! { "purged": false }).using("unpurged").limit(limit).durable()).await
    }

    /// The same goes for a disconnected directory's records.
    pub(crate) async fn disconnected_directory(&self) -> Result<Option<Directory>> {
        self.first(Query::from(doc! { "isDisconnected": true }).using("disconnected").durable()).await
    }

    /// The janitor finishes what a directory's request began.
    pub(crate) async fn organization_with_pending_records(&self, after: OrgId) -> Result<Option<OrgId>> {
        let unbound = Query::from(doc! { "isPending": true, ORG: { "$gt": after } }).using("pending").limit(1);
        let regrouped = Query::from(doc! { ORG: { "$gt": after } }).using("by_directory").limit(1);
        let (one, other) = tokio::try_join!(
            self.organization_ids(DirectoryUser::COLLECTION, unbound),
            self.organization_ids(PendingRecords::COLLECTION, regrouped)
        )?;
        Ok(one.into_iter().chain(other).min())
    }

    /// A migration covers the whole database.
    pub(crate) async fn unmigrated(&self, collection: &str, query: Query) -> Result<Vec<RawDocumentBuf>> {
        self.find_as(collection, query).await
    }

    /// So do its marks.
    pub(crate) async fn migration_marks(&self) -> Result<Vec<MigrationMark>> {
        self.find(Query::default().using("_id_")).await
    }

    /// One key seals the secrets of all organizations. Gives the next documents, each with one field and its owner.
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
