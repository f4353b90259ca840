//! Erases a person from a batch of one organization's audit events, and from the data that was created with those
//! events. Invitations, billing addresses, webhook payloads and alerts are all found through their events, so the
//! events are edited last.

use bson::{RawDocumentBuf, doc, oid::ObjectId};
use futures_util::FutureExt;
use orgs_model::{
    Actor, AuditEventId, OrgId, Result,
    audit::{AuditEvent, AuditEventType, Vouchers, invited_address},
    erasure::Clue,
    platform_event::{PlatformEvent, Service},
    webhook::{AuditData, Delivery},
};
use orgs_tenant::{Change, Intent, Query, Scope, System, Tenants};
use secrecy::ExposeSecret;
use serde_json::json;

use super::PAGE;
use crate::{invitation, platform, webhook};

/// Erases the clues from these events and their related data. Returns whether any event had to be edited.
pub(super) async fn erase(
    tenants: &Tenants,
    system: &System,
    org: OrgId,
    ids: &[AuditEventId],
    clues: &[Clue],
) -> Result<bool> {
    // Otherwise a delivery could still be made from an event as it was.
    let scope = system.scope(org);
    while webhook::expand_audit_events(tenants, &scope).await? {}
    for event in read(&scope, ids).await? {
        if let Some(erased) = event.without(clues, 0)? {
            rewrite_deliveries(system, &scope, &erased).await?;
        }
    }
    drop_alerts(tenants, system, &scope, clues).await?;

    let intent = Intent::new(Actor::System, [org]);
    tenants
        .write(intent, |draft| {
            async move {
                let mut change = draft.begin_even_if_deleted(org, system).await?;
                let has_edited = edit_events(&mut change, ids, clues).await?;
                draft.add(change).await.map(|()| has_edited)
            }
            .boxed()
        })
        .await
}

async fn read(scope: &Scope, ids: &[AuditEventId]) -> Result<Vec<AuditEvent>> {
    scope.find(Query::from(doc! { "_id": { "$in": ids } }).using("_id_")).await
}

/// Rebuilds the payloads of an event's webhook deliveries from the erased event. It also clears the endpoints' stored
/// responses, which may echo the payload.
async fn rewrite_deliveries(system: &System, scope: &Scope, erased: &AuditEvent) -> Result<()> {
    let (data, malet, mut updates) = (AuditData::of(erased)?, erased.service_malet(), Vec::new());
    for envelope in data.envelopes(malet.as_ref()) {
        let made = Query::from(doc! { "eventId": &envelope.id, "eventType": envelope.kind.as_str() }).using("by_event");
        let update =
            doc! { "$set": { "payload": serde_json::to_string(&envelope)?, "attemptLog.$[].responseExcerpt": null } };
        for delivery in scope.find_parts::<Delivery, RawDocumentBuf>(made.only(doc! { "_id": 1 })).await? {
            updates.push((doc! { "_id": delivery.get_object_id("_id")? }, update.clone()));
        }
    }
    if updates.is_empty() { Ok(()) } else { system.everywhere().update_deliveries(scope.org(), updates).await }
}

/// Deletes the invitation mails to the person's addresses that are still queued for the alerts service.
async fn drop_alerts(tenants: &Tenants, system: &System, scope: &Scope, clues: &[Clue]) -> Result<()> {
    let mut after = ObjectId::from_bytes([0; 12]);
    loop {
        let next = Query::from(doc! { "service": Service::Alerts.to_string(), "_id": { "$gt": after } }).using("queue");
        let waiting = scope.find::<PlatformEvent>(next.sort(doc! { "_id": 1 }).limit(PAGE)).await?;
        let Some(last) = waiting.last() else { return Ok(()) };
        after = last.id;
        let mut theirs = Vec::new();
        for event in waiting {
            let address = invited_address(tenants.keys().open(scope.org(), &event.data)?.expose_secret());
            theirs.extend(address.filter(|address| is_among(address, clues)).map(|_| event));
        }
        platform::forget_events(system, &theirs).await?;
    }
}

fn is_among(address: &str, clues: &[Clue]) -> bool {
    let key = Clue::address(address).key;
    clues.iter().any(|clue| clue.key == key)
}

async fn edit_events(change: &mut Change<'_>, ids: &[AuditEventId], clues: &[Clue]) -> Result<bool> {
    let (events, by) = (read(change.scope(), ids).await?, change.org().audit_head().sequence + 1);
    let (mut vouchers, mut has_edited) = (Vouchers::default(), false);
    for event in &events {
        let Some(erased) = event.without(clues, by)? else { continue };
        has_edited = change.save(event.id, event, &erased)?;
        let earlier = match event.erased_by {
            Some(by) => change.scope().first(Query::from(doc! { "sequence": by }).using("by_sequence")).await?,
            None => None,
        };
        vouchers.events.extend(event.is_intact(earlier.as_ref()).then(|| erased.voucher()));
    }
    if has_edited {
        change.record(AuditEventType::PersonErased, None, vouchers)?;
        let addresses = events.iter().filter_map(|event| invited_address(&event.metadata));
        invitation::erase_all_to(change, addresses.filter(|address| is_among(address, clues)).collect()).await?;
        let mut erased = change.org().clone();
        if let Some(settings) = erased.erase_billing(clues) {
            erased.updated_at = change.now;
            change.record_and_edit(AuditEventType::OrgUpdated, None, json!({ "settings": settings }), |org| {
                *org = erased
            })?;
        }
    }
    Ok(has_edited)
}
