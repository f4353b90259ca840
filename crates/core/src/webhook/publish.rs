//! Events from other services. They change nothing about the organization, so they do not queue behind its changes.

use bson::{doc, oid::ObjectId};
use futures_util::TryFutureExt;
use orgs_model::{
    Error, MaletId, OrgId, Reason, Result,
    malet::Owner,
    webhook::{Envelope, EventType, Listener, Publication, Subscription},
};
use orgs_tenant::{Commit, Query, Scope, System, boxed};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Orgs, malet};

const MAX_ID_BYTES: usize = 256;

/// The body of `POST /internal/events`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PublishedEvent {
    id: Option<String>,
    #[serde(rename = "type")]
    kind: EventType,
    organization_id: String,
    malet_id: Option<String>,
    data: Box<RawValue>,
}

#[derive(Debug, Serialize)]
pub struct Published {
    pub id: String,
    pub deliveries: i32,
}

impl PublishedEvent {
    fn check(&self) -> Result<Option<MaletId>> {
        if self.kind.is_own() {
            return Err(Error::bad_input(
                "type",
                format!("Only this service raises {}. Publish another type.", self.kind),
            ));
        }
        if self.id.as_ref().is_some_and(|id| !(1..=MAX_ID_BYTES).contains(&id.len())) {
            return Err(Error::bad_input("id", format!("id must be 1 to {MAX_ID_BYTES} bytes, or left out.")));
        }
        self.malet_id.as_deref().map(|id| MaletId::exact("maletId", id)).transpose()
    }
}

impl Orgs {
    #[boxed]
    pub async fn publish(&self, system: &System, event: &PublishedEvent) -> Result<Published> {
        let (malet_id, scope) = (event.check()?, system.scope(OrgId::named(&event.organization_id)));
        self.tenants.transact(None, || self.plan_publication(&scope, event, malet_id.as_ref()).map_ok(Some)).await
    }

    async fn plan_publication(
        &self,
        scope: &Scope,
        event: &PublishedEvent,
        malet_id: Option<&MaletId>,
    ) -> Result<(Published, Commit)> {
        let is_foreign = async {
            let Some(id) = malet_id else { return Ok(false) };
            malet::is_foreign(&self.tenants, id, &Owner::Organization(scope.org())).await
        };
        let (found, subscriptions, earlier, is_foreign) = tokio::try_join!(
            scope.organization(),
            scope.all::<Subscription>(),
            publication(scope, event.id.as_deref()),
            is_foreign
        )?;
        found.ok_or(Error::NotFound("organization"))?;

        let mut commit = Commit::default();
        if let Some(Publication { event_id, deliveries, .. }) = earlier {
            return Ok((Published { id: event_id, deliveries }, commit));
        }
        if is_foreign {
            let message = "That Malet is registered to another owner. Publish the event for its owner.";
            return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
        }
        let envelope = Envelope {
            id: event.id.clone().unwrap_or_else(|| self.tenants.new_id::<ObjectId>().to_string()),
            kind: event.kind,
            timestamp: self.now().to_string(),
            organization_id: scope.org().to_string(),
            malet_id,
            data: &event.data,
        };
        let deliveries = scope.fan_out(&Listener::among(&subscriptions), &envelope, &mut commit)?;
        if let Some(event_id) = event.id.clone() {
            let publication =
                Publication { id: self.tenants.new_id(), organization_id: scope.org(), event_id, deliveries };
            scope.stage_unaudited(&publication, &mut commit)?;
        }
        Ok((Published { id: envelope.id, deliveries }, commit))
    }
}

async fn publication(scope: &Scope, id: Option<&str>) -> Result<Option<Publication>> {
    let Some(id) = id else { return Ok(None) };
    scope.first(Query::from(doc! { "eventId": id }).using("one_per_id")).await
}
