use std::{sync::Arc, time::Duration};

use bson::{Document, RawDocumentBuf, doc};
use futures_util::future::BoxFuture;
use orgs_model::{
    Caller, Dependency, Error, OrgId, Permission, Result, Timestamp, UserId,
    access::Requirement,
    audit::{AuditEntry, AuditEvent, AuditEventType},
    organization::{AuditHead, Organization},
    text,
};
use orgs_tenant::{Access, Page, PageRequest, Query, Scope, boxed, page_size};

use crate::Orgs;

/// How many events are held at once while a whole log is walked.
pub(super) const EVENTS_AT_A_TIME: u32 = 1000;
const MAX_READINGS: usize = 40;
/// The pause before the log is read again, which gives the erasure that interrupted the reading time to become durable.
const BETWEEN_READINGS: Duration = Duration::from_millis(50);

#[derive(Debug, Default)]
pub struct AuditFilter {
    /// The event types to include. An empty list includes all types.
    pub event_types: Vec<AuditEventType>,
    /// The action to match. Only events that other services reported have an action.
    pub action: Option<String>,
    pub actor_id: Option<String>,
    pub target_user_id: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

/// An audit log that the caller is authorized to read. Its head, and every event up to the head, is durable: no
/// failover can roll it back. Events past the head must not be shown.
pub(super) struct Log {
    pub(super) scope: Scope,
    pub(super) head: AuditHead,
    in_full: bool,
}

impl Orgs {
    #[boxed]
    pub async fn audit_log(
        &self,
        caller: &Caller,
        org: OrgId,
        filter: &AuditFilter,
        page: &PageRequest,
    ) -> Result<Page<AuditEntry>> {
        self.whole_log(caller, org).await?.page(filter, page).await
    }

    #[boxed]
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

    #[boxed]
    pub async fn activity_feed(&self, caller: &Caller, org: OrgId, limit: Option<i32>) -> Result<Vec<AuditEntry>> {
        let log = self.log(caller, org, Requirement::Membership).await?;
        log.newest(&log.feed_filter().await?, limit).await
    }

    #[boxed]
    pub async fn activity_page(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        page: &PageRequest,
    ) -> Result<Page<AuditEntry>> {
        let log = self.log(caller, org.id, Requirement::Membership).await?;
        log.page(&log.feed_filter().await?, page).await
    }

    /// Runs `read` on the whole log, and runs it again if an erasure may have edited the log in the meantime.
    pub(super) async fn read_whole_log<T>(
        &self,
        caller: &Caller,
        org: OrgId,
        read: impl for<'a> Fn(&'a Log) -> BoxFuture<'a, Result<T>>,
    ) -> Result<T> {
        for _ in 0..MAX_READINGS {
            let log = self.whole_log(caller, org).await?;
            let found = read(&log).await?;
            if !log.is_overtaken().await? {
                return Ok(found);
            }
            tokio::time::sleep(BETWEEN_READINGS).await;
        }
        Err(Error::Unavailable(Dependency::AuditLog))
    }

    pub(super) async fn whole_log(&self, caller: &Caller, org: OrgId) -> Result<Log> {
        self.log(caller, org, Requirement::Permission(Permission::ViewAuditLogs)).await
    }

    async fn log(&self, caller: &Caller, org: OrgId, requirement: Requirement) -> Result<Log> {
        if let Some(scope) = self.tenants.staff_scope(caller, org) {
            let head = scope.durable_audit_head().await?.ok_or(Error::NotFound("organization"))?;
            return Ok(Log { scope, head, in_full: true });
        }
        let Access { scope, rights, .. } = self.tenants.access(caller, org, requirement).await?;
        let head = scope.durable_audit_head().await?.unwrap_or_default();
        Ok(Log { scope, head, in_full: rights.allows(Permission::ViewAuditLogs) })
    }
}

impl Log {
    /// Reads the next batch of events after the sequence number `done`, oldest first and no further than the head. An
    /// entry is `None` if its document is too damaged to decode.
    pub(super) async fn events_after(&self, done: i64) -> Result<Vec<Option<AuditEvent>>> {
        let after = if done == 0 { i64::MIN } else { done };
        let span = if after < self.head.sequence {
            doc! { "$gt": after, "$lte": self.head.sequence }
        } else {
            no_sequence()
        };
        let query = Query::from(doc! { "sequence": span }).using("by_sequence").sort(doc! { "sequence": 1 });
        self.scope.find_damaged_too(query.limit(EVENTS_AT_A_TIME)).await
    }

    /// Whether an erasure past the head may have edited events that were read before this call.
    pub(super) async fn is_overtaken(&self) -> Result<bool> {
        let later = doc! { "eventType": AuditEventType::PersonErased, "sequence": { "$gt": self.head.sequence } };
        let found = self.scope.find_damaged_too::<AuditEvent>(Query::from(later).using("by_type").limit(1)).await?;
        let Some(Some(erasure)) = found.first() else { return Ok(false) };
        // One that lies past the newest head too is a forgery.
        Ok(self.scope.audit_head().await?.is_some_and(|head| erasure.sequence <= head.sequence))
    }

    /// Builds the activity feed's filter, which leaves out events from other services. If the log has no such events
    /// the filter is empty, which makes paging and counting faster.
    async fn feed_filter(&self) -> Result<AuditFilter> {
        let any =
            Query::from(AuditEvent::from_services()).using("by_type").limit(1).only(doc! { "sequence": 1, "_id": 0 });
        let has_any = !self.scope.find_parts::<AuditEvent, RawDocumentBuf>(any).await?.is_empty();
        let own = AuditEventType::ALL.iter().filter(|&&kind| has_any && kind != AuditEventType::ServiceEvent);
        Ok(AuditFilter { event_types: own.copied().collect(), ..Default::default() })
    }

    async fn newest(&self, filter: &AuditFilter, limit: Option<i32>) -> Result<Vec<AuditEntry>> {
        page_size("limit", limit)?;
        Ok(self.page(filter, &PageRequest { first: limit, after: None }).await?.into_items())
    }

    async fn page(&self, filter: &AuditFilter, page: &PageRequest) -> Result<Page<AuditEntry>> {
        let (first, last) = tokio::try_join!(self.first_since(filter.since), self.last_until(filter.until))?;
        let span = if first <= last {
            doc! { "$gte": first, "$lte": last }
        } else {
            no_sequence()
        };
        let (mut conditions, mut index) = (doc! { "sequence": span }, None);
        if !filter.event_types.is_empty() {
            let kinds: Vec<_> = AuditEventType::ALL.iter().filter(|kind| filter.event_types.contains(kind)).collect();
            conditions.insert("eventType", doc! { "$in": kinds });
            index = Some("by_type");
        }
        for (field, user, by) in
            [("actorId", &filter.actor_id, "by_actor"), ("targetUserId", &filter.target_user_id, "by_target")]
        {
            if let Some(user) = text::given(user.as_deref()) {
                conditions.insert(field, self.spelling_in_log(field, by, user).await?);
                index = Some(by);
            }
        }
        if let Some(action) = text::given(filter.action.as_deref()) {
            conditions.insert("action", action.trim());
            index = Some("by_action");
        }
        let total = index.is_none().then_some((last - first + 1).max(0));
        let page = self.scope.page(Query::from(conditions).using(index.unwrap_or("by_sequence")), page).await?;
        Ok(page.with_total(total).map(if self.in_full { AuditEntry::whole } else { AuditEntry::redacted }))
    }

    /// Chooses the spelling of a user id to filter by: the text exactly as typed if the log contains it, and otherwise
    /// its cleaned form.
    async fn spelling_in_log(&self, field: &'static str, index: &str, typed: &str) -> Result<String> {
        let Some(cleaned) = UserId::pasted(field, typed).ok().filter(|cleaned| cleaned.as_str() != typed) else {
            return Ok(typed.into());
        };
        let exact = self.scope.first::<AuditEvent>(Query::from(doc! { field: typed }).using(index)).await?;
        Ok(if exact.is_some() { typed.into() } else { cleaned.to_string() })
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
}

/// A condition that matches no sequence number, for use in place of a range that ends before it begins. `sequence` is
/// part of the shard key, so `mongos` would find no shard for such a range and ask an arbitrary one, which may be down.
fn no_sequence() -> Document {
    doc! { "$lt": i64::MIN }
}
