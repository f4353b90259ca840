//! Publishes other services' events to webhooks. Publishing changes nothing about the organization, so it does not
//! queue behind the organization's changes.

use bson::{doc, oid::ObjectId};
use futures_util::FutureExt;
use orgs_model::{
    Error, MaletId, OrgId, Reason, Result,
    catalog::{Catalog, Name},
    malet::Owner,
    webhook::{Envelope, LargeEvent, Listener, Message, Publication, Subscription},
};
use orgs_tenant::{Draft, Intent, Query, Scope, System, boxed};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Orgs, malet};

const MAX_ID_BYTES: usize = 256;
/// An event whose deliveries would together be larger than this is stored once, as a [`LargeEvent`].
const MAX_COPIED_BYTES: usize = 1024 * 1024;

/// The body of `POST /internal/events`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PublishedEvent {
    id: Option<String>,
    #[serde(rename = "type")]
    kind: Name,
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
    fn check(&self, catalog: &Catalog) -> Result<Option<MaletId>> {
        if catalog.events.require("body", &self.kind)?.is_own {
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
        let (malet_id, scope) = (&event.check(self.catalog())?, &system.scope(OrgId::named(&event.organization_id)));
        self.tenants
            .write(Intent::bookkeeping(), |draft| self.plan_publication(draft, scope, event, malet_id.as_ref()).boxed())
            .await
    }

    async fn plan_publication(
        &self,
        draft: &mut Draft<'_>,
        scope: &Scope,
        event: &PublishedEvent,
        malet_id: Option<&MaletId>,
    ) -> Result<Published> {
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

        if let Some(Publication { event_id, deliveries, .. }) = earlier {
            return Ok(Published { id: event_id, deliveries });
        }
        if is_foreign {
            let message = "That Malet is registered to another owner. Publish the event for its owner.";
            return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
        }
        let envelope = Envelope {
            id: event.id.clone().unwrap_or_else(|| self.tenants.new_id::<ObjectId>().to_string()),
            kind: event.kind.clone(),
            timestamp: self.now().to_string(),
            organization_id: scope.org().to_string(),
            malet_id,
            data: &event.data,
        };
        let listeners = Listener::among(&subscriptions, self.now());
        let wanting = Listener::wanting(&listeners, &envelope);
        let deliveries = wanting.iter().filter(|one| !one.is_off).count().try_into().map_err(Error::internal)?;
        self.stage_deliveries(draft, scope.org(), Message::of(&envelope)?, wanting)?;
        if let Some(event_id) = event.id.clone() {
            let publication =
                Publication { id: self.tenants.new_id(), organization_id: scope.org(), event_id, deliveries };
            draft.insert(&publication)?;
        }
        Ok(Published { id: envelope.id, deliveries })
    }

    fn stage_deliveries(&self, draft: &mut Draft<'_>, org: OrgId, message: Message, to: Vec<&Listener>) -> Result<()> {
        let (tenants, now) = (&self.tenants, self.now());
        if message.payload.len() * to.len() <= MAX_COPIED_BYTES {
            return to.into_iter().try_for_each(|to| draft.insert(&to.delivery(tenants.new_id(), org, &message, now)));
        }
        draft.insert(&LargeEvent {
            id: tenants.new_id(),
            organization_id: org,
            message,
            subscription_ids: to.iter().map(|one| one.subscription_id).collect(),
            created_at: now,
        })
    }
}

async fn publication(scope: &Scope, id: Option<&str>) -> Result<Option<Publication>> {
    let Some(id) = id else { return Ok(None) };
    scope.first(Query::from(doc! { "eventId": id }).using("one_per_id")).await
}
