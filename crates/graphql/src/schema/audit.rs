use async_graphql::{Context, ID, InputObject, Object, SimpleObject};
use orgs_core::{
    Result, UserId,
    audit::{AuditEntry, AuditEventType, AuditFilter, ExportFormat, ExportPage, Verification},
};

use super::{
    connection::{OrgAuditEventConnection, PAGE, page_request},
    list::{List, list},
    scalars::{DateTime, Json},
    text::Text,
    user::User,
};
use crate::request_state::{RequestState, load, org_context, request_context};

/// How many objects the response's budget is charged for verifying the log, or for exporting one page of it.
const LOG_WALK_COST: usize = 1000;

pub(super) struct OrgAuditEvent(pub(super) AuditEntry);

impl OrgAuditEvent {
    async fn name_of(&self, ctx: &Context<'_>, user: &UserId) -> Result<Option<Text>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.names(caller, self.0.event.organization_id, &[user]).await?.remove(user).map(Text))
    }
}

/// An entry in the audit log, which records one change to an organization.
#[Object]
impl OrgAuditEvent {
    /// The event's id, which is 24 hex digits.
    async fn id(&self) -> ID {
        self.0.event.id.into()
    }

    /// The id of the organization that the event belongs to.
    async fn organization_id(&self) -> String {
        self.0.event.organization_id.to_string()
    }

    /// The event's position in its organization's log. Positions start at 1 and have no gaps.
    async fn sequence(&self) -> i64 {
        self.0.event.sequence
    }

    /// The kind of change that the event records.
    async fn event_type(&self) -> AuditEventType {
        self.0.event.event_type
    }

    /// Who made the change: a user's id, an API key's id, `system` or `directory`.
    async fn actor_id(&self) -> &str {
        self.0.event.actor_id.as_str()
    }

    /// The user who made the change. Null if an API key, `system` or `directory` made it.
    async fn actor(&self) -> Option<User> {
        self.0.event.actor_id.user().map(User::from)
    }

    /// The name that the actor last shared with the organization, even if they have left. For an API key this is the key's
    /// name, even if it is revoked.
    async fn actor_name(&self, ctx: &Context<'_>) -> Option<Result<Text>> {
        self.name_of(ctx, self.0.event.actor_id.id()?).await.transpose()
    }

    /// The name that the affected member last shared with the organization.
    async fn target_name(&self, ctx: &Context<'_>) -> Option<Result<Text>> {
        self.name_of(ctx, self.0.event.target_user_id.as_ref()?).await.transpose()
    }

    /// The id of the member whom the change affected, if any.
    async fn target_user_id(&self) -> Option<&str> {
        self.0.event.target_user_id.as_ref().map(|user| user.as_str())
    }

    /// The member whom the change affected, if any.
    async fn target_user(&self) -> Option<User> {
        self.0.event.target_user_id.as_ref().map(User::from)
    }

    /// The details of the change. A caller without VIEW_AUDIT_LOGS sees only names, roles and ids.
    async fn metadata(&self, ctx: &Context<'_>) -> Option<Result<Json>> {
        Some(Json::from_text(ctx, &self.0.event.metadata))
    }

    /// The event's SHA-256 in the log's hash chain. Null without VIEW_AUDIT_LOGS, since the hash would let a reader guess at
    /// hidden metadata.
    async fn hash(&self) -> Option<&str> {
        self.0.hash.as_deref()
    }

    /// When the change happened.
    async fn created_at(&self) -> DateTime {
        self.0.event.created_at.into()
    }
}

/// Narrows the audit log. An event must match every field that is given.
#[derive(Default, InputObject)]
struct AuditLogFilter {
    /// Matches events of any of these types.
    event_types: Option<Vec<AuditEventType>>,
    /// Matches each SERVICE_EVENT with this `metadata.action`, such as `order.refunded`.
    action: Option<String>,
    /// Matches the changes that this user made.
    actor_id: Option<ID>,
    /// Matches the changes that affected this user.
    target_user_id: Option<ID>,
    /// Matches events at or after this time.
    since: Option<DateTime>,
    /// Matches events at or before this time.
    until: Option<DateTime>,
}

impl AuditLogFilter {
    fn read(self) -> Result<AuditFilter> {
        Ok(AuditFilter {
            event_types: self.event_types.unwrap_or_default(),
            action: self.action,
            actor_id: self.actor_id.map(String::from),
            target_user_id: self.target_user_id.map(String::from),
            since: DateTime::read_bound(self.since, "since")?,
            until: DateTime::read_bound(self.until, "until")?,
        })
    }
}

/// The result of verifying the audit log's hash chain.
#[derive(SimpleObject)]
struct AuditVerification {
    /// Whether no event was changed, removed or reordered.
    intact: bool,
    /// How many events are intact, counting from the first up to any break in the chain.
    events: i64,
    /// The newest event's hash, as recorded on the organization. Keep a copy elsewhere.
    head_hash: Option<String>,
    /// The sequence number at which the chain first breaks, or null if it is intact.
    first_broken_sequence: Option<i64>,
}

/// One page of an audit log export.
#[derive(SimpleObject)]
struct AuditExportPage {
    /// This page's part of the exported file, with up to 1,000 events.
    content: Text,
    /// The cursor to pass as `after` for the next page. Null on the last page.
    next_cursor: Option<String>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "AuditQueries")]
impl Queries {
    /// The newest events of the audit log. Use `auditLog` to page through all of them. Needs VIEW_AUDIT_LOGS.
    async fn organization_audit_events(
        &self,
        ctx: &Context<'_>,
        org_id: Option<String>,
        limit: Option<i32>,
        event_type: Option<AuditEventType>,
    ) -> Result<List<OrgAuditEvent>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_ref())?;
        Ok(list(load(ctx, PAGE, orgs.audit_events(caller, org, limit, event_type)).await?, OrgAuditEvent))
    }

    /// The newest audit events as any member may see them, without those that other services reported. Use
    /// `Organization.activityFeeds` to page through all of them.
    async fn organization_activity_feed(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        limit: Option<i32>,
    ) -> Result<List<OrgAuditEvent>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, PAGE, orgs.activity_feed(caller, org, limit)).await?, OrgAuditEvent))
    }

    /// The audit log, newest first. Needs VIEW_AUDIT_LOGS.
    async fn audit_log(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        filter: Option<AuditLogFilter>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<OrgAuditEventConnection> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let (filter, page) = (filter.unwrap_or_default().read()?, page_request(first, after)?);
        Ok(OrgAuditEventConnection(
            load(ctx, PAGE, orgs.audit_log(caller, org, &filter, &page)).await?.map(OrgAuditEvent),
        ))
    }

    /// Verifies the audit log's whole hash chain. Needs VIEW_AUDIT_LOGS.
    async fn verify_audit_log(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<AuditVerification> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        RequestState::of(ctx)?.spend(LOG_WALK_COST, 1)?;
        let Verification { events, head_hash, first_broken_sequence } =
            load(ctx, i64::MAX, orgs.verify_audit_log(caller, org)).await?;
        Ok(AuditVerification { intact: first_broken_sequence.is_none(), events, head_hash, first_broken_sequence })
    }

    /// Exports the audit log, oldest event first, one page per call. The pages joined end to end make one file. Needs
    /// VIEW_AUDIT_LOGS.
    async fn export_audit_log(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        format: ExportFormat,
        after: Option<String>,
    ) -> Result<AuditExportPage> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        RequestState::of(ctx)?.spend(LOG_WALK_COST, 1)?;
        let ExportPage { content, next_cursor } =
            load(ctx, PAGE, orgs.export_audit_log(caller, org, format, after.as_deref())).await?;
        Ok(AuditExportPage { content: Text(content), next_cursor })
    }
}
