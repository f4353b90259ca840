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

/// What a walk over the log, or a page of its export, is charged as.
const LOG_WALK_COST: usize = 1000;

pub(super) struct OrgAuditEvent(pub(super) AuditEntry);

impl OrgAuditEvent {
    async fn name_of(&self, ctx: &Context<'_>, user: &UserId) -> Result<Option<Text>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(orgs.names(caller, self.0.event.organization_id, &[user]).await?.remove(user).map(Text))
    }
}

/// One change to an organization.
#[Object]
impl OrgAuditEvent {
    /// 24 hex digits.
    async fn id(&self) -> ID {
        self.0.event.id.into()
    }

    /// The organization's id.
    async fn organization_id(&self) -> String {
        self.0.event.organization_id.to_string()
    }

    /// 1, 2, 3… within the organization, without gaps.
    async fn sequence(&self) -> i64 {
        self.0.event.sequence
    }

    /// What happened.
    async fn event_type(&self) -> AuditEventType {
        self.0.event.event_type
    }

    /// Who did it: a user's id, an API key's id, `system` or `directory`.
    async fn actor_id(&self) -> &str {
        self.0.event.actor_id.as_str()
    }

    /// Who did it. Null for an API key, `system` and `directory`.
    async fn actor(&self) -> Option<User> {
        self.0.event.actor_id.user().map(User::from)
    }

    /// The name that the actor last shared with the organization, even if they have left. An API key has its own
    /// name, even if it is revoked.
    async fn actor_name(&self, ctx: &Context<'_>) -> Option<Result<Text>> {
        self.name_of(ctx, self.0.event.actor_id.id()?).await.transpose()
    }

    /// The name that the member whom it was done to last shared with the organization.
    async fn target_name(&self, ctx: &Context<'_>) -> Option<Result<Text>> {
        self.name_of(ctx, self.0.event.target_user_id.as_ref()?).await.transpose()
    }

    /// The id of the member whom it was done to, if any.
    async fn target_user_id(&self) -> Option<&str> {
        self.0.event.target_user_id.as_ref().map(|user| user.as_str())
    }

    /// The member whom it was done to, if any.
    async fn target_user(&self) -> Option<User> {
        self.0.event.target_user_id.as_ref().map(User::from)
    }

    /// The details. Without VIEW_AUDIT_LOGS, only names, roles and ids.
    async fn metadata(&self, ctx: &Context<'_>) -> Option<Result<Json>> {
        Some(Json::from_text(ctx, &self.0.event.metadata))
    }

    /// Its SHA-256 in the chain. Null without VIEW_AUDIT_LOGS, since it would let a reader guess at hidden metadata.
    async fn hash(&self) -> Option<&str> {
        self.0.hash.as_deref()
    }

    /// When it happened.
    async fn created_at(&self) -> DateTime {
        self.0.event.created_at.into()
    }
}

/// Narrows the audit log. All that is given must hold.
#[derive(Default, InputObject)]
struct AuditLogFilter {
    /// Any of these types.
    event_types: Option<Vec<AuditEventType>>,
    /// A SERVICE_EVENT with this `metadata.action`, such as `order.refunded`.
    action: Option<String>,
    /// Done by this user.
    actor_id: Option<ID>,
    /// Done to this user.
    target_user_id: Option<ID>,
    /// At or after this time.
    since: Option<DateTime>,
    /// At or before this time.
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

/// The result of walking the chain.
#[derive(SimpleObject)]
struct AuditVerification {
    /// Whether no event was changed, removed or reordered.
    intact: bool,
    /// How many events, from the first on, are intact.
    events: i64,
    /// The newest event's hash, as the organization holds it. Keep a copy elsewhere.
    head_hash: Option<String>,
    /// Where the chain first fails.
    first_broken_sequence: Option<i64>,
}

/// A piece of an exported file.
#[derive(SimpleObject)]
struct AuditExportPage {
    /// Up to 1,000 events.
    content: Text,
    /// Pass it as `after`. Null on the last page.
    next_cursor: Option<String>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "AuditQueries")]
impl Queries {
    /// The newest events; `auditLog` pages through all. Needs VIEW_AUDIT_LOGS.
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

    /// The newest events as any member may see them, without those of other services; `Organization.activityFeeds` pages through all.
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

    /// Checks the whole chain. Needs VIEW_AUDIT_LOGS.
    async fn verify_audit_log(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<AuditVerification> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        RequestState::of(ctx)?.spend(LOG_WALK_COST, 1)?;
        let Verification { events, head_hash, first_broken_sequence } =
            load(ctx, i64::MAX, orgs.verify_audit_log(caller, org)).await?;
        Ok(AuditVerification { intact: first_broken_sequence.is_none(), events, head_hash, first_broken_sequence })
    }

    /// Oldest first, a page a call; the pages joined end to end are one file. Needs VIEW_AUDIT_LOGS.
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
