//! Turns an event into a delivery for each subscription that wants it.

use std::sync::Arc;

use orgs_model::{
    MaletId, Result,
    audit::AuditEvent,
    organization::Organization,
    webhook::{AuditData, Delivery, Envelope, FanOut, Listener, Subscription},
};
use orgs_store::boxed;
use serde::Serialize;

use crate::{Commit, Scope};

/// A change that makes more deliveries than this stores a [`FanOut`] in their place.
const MAX_IN_A_CHANGE: usize = 200;

impl Scope {
    /// `org` is this scope's, and its counter may spare the read.
    #[boxed]
    pub async fn subscriptions(&self, org: &Organization) -> Result<Vec<Arc<Subscription>>> {
        if org.webhooks_count == 0 { Ok(Vec::new()) } else { self.all().await }
    }

    /// Stages the deliveries, and says how many.
    pub fn fan_out(
        &self,
        listeners: &[Listener],
        envelope: &Envelope<impl Serialize>,
        commit: &mut Commit,
    ) -> Result<i32> {
        let mut wanting = listeners.iter().filter(|one| one.wants(envelope.kind, envelope.malet_id)).peekable();
        if wanting.peek().is_none() {
            return Ok(0);
        }
        let (payload, tenants) = (serde_json::to_string(envelope)?, self.tenants());
        wanting.try_fold(0, |count, listener| {
            let delivery = Delivery::new(
                tenants.new_id(),
                self.org(),
                listener.subscription_id,
                envelope,
                payload.clone(),
                tenants.now(),
            );
            commit.insert(&delivery).map(|()| count + 1)
        })
    }

    /// The subscriptions are those from before the change, so a new one does not hear of its own creation.
    pub(crate) async fn fan_out_audit(
        &self,
        org: &Organization,
        events: &[(AuditEvent, Option<MaletId>)],
        commit: &mut Commit,
    ) -> Result<()> {
        let (listeners, tenants) = (Listener::among(&self.subscriptions(org).await?), self.tenants());
        let deliveries = events
            .iter()
            .flat_map(|(event, malet)| listeners.iter().map(|one| one.deliveries_of(event, malet.as_ref())));
        match deliveries.sum() {
            0 => Ok(()),
            1..=MAX_IN_A_CHANGE => events
                .iter()
                .try_for_each(|(event, malet)| self.fan_out_event(event, malet.as_ref(), &listeners, commit)),
            _ => commit.insert(&FanOut::new(tenants.new_id(), org, events, listeners, tenants.now())),
        }
    }

    pub(super) fn fan_out_event(
        &self,
        event: &AuditEvent,
        malet: Option<&MaletId>,
        listeners: &[Listener],
        commit: &mut Commit,
    ) -> Result<()> {
        let data = AuditData::of(event)?;
        data.envelopes(malet).try_for_each(|envelope| self.fan_out(listeners, &envelope, commit).map(drop))
    }
}
