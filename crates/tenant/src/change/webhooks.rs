//! Stages the webhook deliveries for a change's audit events. They commit with the change, so none is lost, and none is sent
//! for a change that did not commit.

use std::sync::Arc;

use orgs_model::{
    Result,
    organization::Organization,
    webhook::{Delivery, FanOut, Listener, Subscription},
};
use orgs_store::boxed;

use crate::{Change, Scope};

/// A change that would make more deliveries than this stores one [`FanOut`] in their place.
const MAX_IN_A_CHANGE: usize = 200;

impl Scope {
    /// The organization's webhook subscriptions. `org` must be this scope's organization, and no read is made if it counts
    /// none.
    #[boxed]
    pub async fn subscriptions(&self, org: &Organization) -> Result<Vec<Arc<Subscription>>> {
        if org.webhooks_count == 0 { Ok(Vec::new()) } else { self.all().await }
    }
}

impl Change<'_> {
    /// Stages the deliveries for this change's events. It uses the subscriptions from before the change, so a new
    /// subscription does not hear of its own creation.
    pub(super) async fn stage_webhooks(&mut self) -> Result<()> {
        let (listeners, tenants) =
            (Listener::among(&self.scope.subscriptions(&self.org).await?, self.now), self.tenants);
        let counts = (self.events.iter())
            .flat_map(|(event, malet)| listeners.iter().map(|one| one.deliveries_of(event, malet.as_ref())));
        match counts.sum() {
            0 => Ok(()),
            1..=MAX_IN_A_CHANGE => self.events.iter().try_for_each(|(event, malet)| {
                let deliveries =
                    Delivery::all_of(event, malet.as_ref(), &listeners, || tenants.new_id(), tenants.now())?;
                deliveries.iter().try_for_each(|delivery| self.staged.insert(delivery))
            }),
            _ => self.staged.insert(&FanOut::new(tenants.new_id(), &self.org, &self.events, listeners, tenants.now())),
        }
    }
}
