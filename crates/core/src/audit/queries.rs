use std::{collections::BTreeMap, sync::Arc};

use bson::{Document, doc};

use super::{AuditEvent, AuditEventType};
use crate::{
    Caller, OrgId, Orgs, Page, PageRequest, Permission, Result, Timestamp,
    access::{Need, Scope},
    organization::{Organization, Tombstone},
    page::page_size,
    store::Query,
};

/// How many events are held at once while a whole log is walked.
pub(super) const STRETCH: u32 = 1000;

/// An event as one reader may see it.
#[derive(Debug)]
pub struct AuditEntry {
    pub event: AuditEvent,
    /// Hidden along with the metadata, which it would let a reader guess at.
    pub hash: Option<String>,
}

#[derive(Debug, Default)]
pub struct AuditFilter {
    /// Empty means all.
    pub event_types: Vec<AuditEventType>,
    pub actor_id: Option<String>,
    pub target_user_id: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

/// The newest event, as the organization or its tombstone has it.
#[derive(Default)]
pub(super) struct Head {
    pub(super) sequence: i64,
    pub(super) hash: Option<String>,
}

impl Head {
    fn of(org: &Organization) -> Self {
        Self { sequence: org.audit_sequence, hash: org.audit_hash.clone() }
    }
}

/// A log that the caller has been found to be allowed to read. Its head is one that no failover can take back, and so is
/// every event up to it. Nothing past it may be shown.
pub(super) struct Log<'a> {
    pub(super) scope: Scope<'a>,
    pub(super) head: Head,
    in_full: bool,
}

impl Orgs {
    pub async fn audit_log(
        &self,
        caller: &Caller,
        org: OrgId,
        filter: &AuditFilter,
        page: &PageRequest,
    ) -> Result<Page<AuditEntry>> {
        self.whole_log(caller, org).await?.page(filter, page).await
    }

    pub async fn audit_events(
        &self,
        caller: &Caller,
        org: OrgId,
        limit: Option<i32>,
        kind: Option<AuditEventType>,
    ) -> Result<Vec<AuditEntry>> {
        let filter = AuditFilter { event_types: kind.into_iter().collect(), ..Default::default() };
        self.whole_log(caller, org).await?.newest(&filter, limit).await
    }

    pub async fn activity_feed(&self, caller: &Caller, org: OrgId, limit: Option<i32>) -> Result<Vec<AuditEntry>> {
        self.log(caller, org, Need::Membership).await?.newest(&AuditFilter::default(), limit).await
    }

    pub async fn activity_page(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        page: &PageRequest,
    ) -> Result<Page<AuditEntry>> {
        self.log(caller, org.id, Need::Membership).await?.page(&AuditFilter::default(), page).await
    }

    pub(super) async fn whole_log(&self, caller: &Caller, org: OrgId) -> Result<Log<'_>> {
        self.log(caller, org, Need::Permission(Permission::ViewAuditLogs)).await
    }

    async fn log(&self, caller: &Caller, org: OrgId, need: Need) -> Result<Log<'_>> {
        if let Some(scope) = Scope::of_staff(self, caller, org) {
            let head = self.durable_head_of(org).await?.ok_or(crate::Error::NotFound("organization"))?;
            return Ok(Log { scope, head, in_full: true });
        }
        let (access, head) = tokio::try_join!(self.access(caller, org, need), self.durable_head_of(org))?;
        let in_full = access.grants.allows(Permission::ViewAuditLogs);
        Ok(Log { scope: access.scope, head: head.unwrap_or_default(), in_full })
    }

    async fn durable_head_of(&self, org: OrgId) -> Result<Option<Head>> {
        let found = self.reads.durable_organization.one(org).await?;
        self.head_in(found, Query::from(doc! { "_id": org }).durable()).await
    }

    pub(super) async fn newest_head_of(&self, org: OrgId) -> Result<Option<Head>> {
        self.head_in(self.reads.organization.one(org).await?, doc! { "_id": org }.into()).await
    }

    async fn head_in(&self, org: Option<Arc<Organization>>, tombstone: Query) -> Result<Option<Head>> {
        if let Some(org) = org {
            return Ok(Some(Head::of(&org)));
        }
        let tombstone = self.store.first::<Tombstone>(tombstone).await?;
        Ok(tombstone.map(|tombstone| Head { sequence: tombstone.audit_sequence, hash: tombstone.audit_hash }))
    }
}

impl Log<'_> {
    /// The next events after `done`, oldest first and up to the head. `None` is a document that is no event any more.
    pub(super) async fn stretch(&self, done: i64) -> Result<Vec<Option<AuditEvent>>> {
        let span = doc! { "$gt": if done == 0 { i64::MIN } else { done }, "$lte": self.head.sequence };
        let query = Query::from(doc! { "sequence": span }).using("by_sequence").sort(doc! { "sequence": 1 });
        let found = self.scope.find_raw::<AuditEvent>(query.limit(STRETCH)).await?;
        Ok(found.iter().map(|document| bson::deserialize_from_slice(document.as_bytes()).ok()).collect())
    }

    async fn newest(&self, filter: &AuditFilter, limit: Option<i32>) -> Result<Vec<AuditEntry>> {
        page_size("limit", limit)?;
        Ok(self.page(filter, &PageRequest { first: limit, after: None }).await?.into_items())
    }

    async fn page(&self, filter: &AuditFilter, page: &PageRequest) -> Result<Page<AuditEntry>> {
        let (first, last) = tokio::try_join!(self.first_since(filter.since), self.last_until(filter.until))?;
        let (mut conditions, mut index) = (doc! { "sequence": { "$gte": first, "$lte": last } }, None);
        if !filter.event_types.is_empty() {
            let kinds: Vec<_> = AuditEventType::ALL.iter().filter(|kind| filter.event_types.contains(kind)).collect();
            conditions.insert("eventType", doc! { "$in": kinds });
            index = Some("by_type");
        }
        for (field, user, by) in
            [("actorId", &filter.actor_id, "by_actor"), ("targetUserId", &filter.target_user_id, "by_target")]
        {
            if let Some(user) = user {
                conditions.insert(field, user);
                index = Some(by);
            }
        }
        let total = index.is_none().then_some((last - first + 1).max(0));
        let page = self.scope.page(Query::from(conditions).using(index.unwrap_or("by_sequence")), page).await?;
        Ok(page.with_total(total).map(|event| self.entry(event)))
    }

    async fn first_since(&self, time: Option<Timestamp>) -> Result<i64> {
        let Some(time) = time else { return Ok(1) };
        Ok(self.sequence_at(doc! { "$gte": time }, 1).await?.unwrap_or(self.head.sequence + 1))
    }

    async fn last_until(&self, time: Option<Timestamp>) -> Result<i64> {
        let Some(time) = time else { return Ok(self.head.sequence) };
        Ok(self.sequence_at(doc! { "$lte": time }, -1).await?.unwrap_or(0).min(self.head.sequence))
    }

    async fn sequence_at(&self, bound: Document, order: i32) -> Result<Option<i64>> {
        let query = Query::from(doc! { "createdAt": bound })
            .using("by_time")
            .sort(doc! { "createdAt": order, "sequence": order });
        Ok(self.scope.first::<AuditEvent>(query).await?.map(|event| event.sequence))
    }

    fn entry(&self, mut event: AuditEvent) -> AuditEntry {
        if !self.in_full {
            let mut fields: BTreeMap<String, async_graphql::Value> =
                serde_json::from_str(&event.metadata).unwrap_or_default();
            fields.retain(|key, _| event.event_type.harmless_keys().contains(&key.as_str()));
            event.metadata = serde_json::to_string(&fields).unwrap_or_default();
            (event.hash, event.previous_hash) = Default::default();
        }
        AuditEntry { hash: self.in_full.then(|| event.hash.clone()), event }
    }
}
