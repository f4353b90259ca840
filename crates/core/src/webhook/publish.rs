//! Events from other services. They change nothing about the organization, so they do not queue behind its changes.

use bson::{doc, oid::ObjectId};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{
    EventType,
    fan_out::{Envelope, Listener},
};
use crate::{
    Error, MaletId, OrgId, Orgs, Reason, Result,
    malet::Owner,
    store::{Query, Stored, Writes},
};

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

/// Remembers the answer to an event that came with an id.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Publication {
    #[serde(rename = "_id")]
    id: ObjectId,
    organization_id: OrgId,
    event_id: String,
    deliveries: i32,
}

impl Stored for Publication {
    const COLLECTION: &'static str = "published_events";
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
        self.malet_id.as_deref().map(|id| MaletId::parse("maletId", id)).transpose()
    }
}

impl Orgs {
    pub async fn publish(&self, event: &PublishedEvent) -> Result<Published> {
        let (malet, org) = (event.check()?, OrgId::named(&event.organization_id));
        self.transact(None, || async {
            let is_foreign = async {
                let Some(malet) = &malet else { return Ok(false) };
                self.is_foreign(malet, &Owner::Organization(org)).await
            };
            let (found, subscriptions, earlier, is_foreign) = tokio::try_join!(
                self.reads.organization.one(org),
                self.reads.subscriptions_of_org.all(std::slice::from_ref(&org)),
                self.publication(org, event.id.as_deref()),
                is_foreign,
            )?;
            found.ok_or(Error::NotFound("organization"))?;

            let mut writes = Writes::default();
            if let Some(Publication { event_id, deliveries, .. }) = earlier {
                return Ok(Some((Published { id: event_id, deliveries }, writes)));
            }
            if is_foreign {
                let message = "That Malet is registered to another owner. Publish the event for its owner.";
                return Err(Error::conflict(Reason::MaletOwnedElsewhere, message));
            }
            let envelope = Envelope {
                id: event.id.clone().unwrap_or_else(|| self.new_id().to_string()),
                kind: event.kind,
                timestamp: self.now().to_string(),
                organization_id: org.to_string(),
                malet_id: malet.as_ref(),
                data: &event.data,
            };
            let deliveries = self.fan_out(org, &Listener::among(&subscriptions), &envelope, &mut writes)?;
            if let Some(event_id) = event.id.clone() {
                writes.insert(&Publication { id: self.new_id(), organization_id: org, event_id, deliveries })?;
            }
            Ok(Some((Published { id: envelope.id, deliveries }, writes)))
        })
        .await
    }

    async fn publication(&self, org: OrgId, id: Option<&str>) -> Result<Option<Publication>> {
        let Some(id) = id else { return Ok(None) };
        self.store.first(Query::from(doc! { "organizationId": org, "eventId": id }).using("one_per_id")).await
    }
}
