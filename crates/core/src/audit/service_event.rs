//! Adds other services' events to an organization's log.

use std::time::Duration;

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Error, Reason, Result,
    audit::{AuditEvent, ServiceEvent, ServiceReport},
    malet::Owner,
    organization::AuditHead,
};
use orgs_tenant::{By, Draft, Intent, Query, System, Tenants, boxed};

use crate::{Orgs, malet};

/// How long duplicates are detected. Within this time, a service that reuses an event id in an organization gets the
/// original answer again.
const REPEATS_COUNT_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

impl Orgs {
    /// Appends another service's event to the log, and returns the event's sequence number and hash. `service` is the
    /// name of the token that sent the report.
    #[boxed]
    pub async fn record_service_event(
        &self,
        system: &System,
        service: &str,
        report: ServiceReport,
    ) -> Result<AuditHead> {
        let event = &report.check(service)?;
        self.tenants
            .write(Intent::service_event(event.org), |draft| record(&self.tenants, draft, system, event).boxed())
            .await
    }
}

async fn record<'a>(
    tenants: &Tenants,
    draft: &mut Draft<'a>,
    system: &'a System,
    event: &ServiceEvent,
) -> Result<AuditHead> {
    let mut change = draft.begin(event.org, By::System(system)).await?;
    let repeated = doc! { "requestKey": &event.request_key, "createdAt": { "$gte": change.now - REPEATS_COUNT_FOR } };
    if let Some(earlier) = change.scope().first::<AuditEvent>(Query::from(repeated).using("by_request")).await? {
        return Ok(AuditHead { sequence: earlier.sequence, hash: Some(earlier.hash) });
    }
    if let Some(id) = event.malet()
        && malet::is_foreign(tenants, id, &Owner::Organization(event.org)).await?
    {
        let message = "That Malet is registered to another owner. Send the event for its owner.";
        return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
    }
    change.record_for_service(system, event)?;
    let place = change.org().audit_head();
    draft.add(change).await.map(|()| place)
}
