//! The migration steps, oldest first. A new format adds its steps at the end.

use bson::{Bson, RawDocument, doc};
use orgs_model::{
    Email, Result,
    audit::{AuditEvent, invited_address, person_keys},
    document::{ORG, Stored},
    invitation::{Invitation, InvitationStatus},
    organization::Organization,
    text,
    webhook::Delivery,
};
use orgs_store::Query;

use super::{Fix, Step};

pub(super) const STEPS: &[Step] = &[
    Step {
        name: "organization-search-keys",
        is_urgent: true,
        collection: Organization::COLLECTION,
        pending: |_| Query::from(doc! { "searchKey": null }).using("by_search_key").only(doc! { "name": 1 }),
        fixes: search_key,
    },
    Step {
        name: "organization-renames",
        is_urgent: true,
        collection: Organization::COLLECTION,
        pending: |since| {
            let renamed = doc! { "updatedAt": { "$gte": since }, "$expr": { "$ne": ["$name", "$searchKeyOf"] } };
            Query::from(renamed).using("by_update").only(doc! { "name": 1 })
        },
        fixes: search_key,
    },
    Step {
        name: "audit-person-keys",
        is_urgent: false,
        collection: AuditEvent::COLLECTION,
        pending: |_| {
            let mut unkeyed = AuditEvent::personal();
            unkeyed.insert("personKeys", Bson::Null);
            Query::from(unkeyed).using("by_person").only(doc! { "metadata": 1, ORG: 1 })
        },
        fixes: audit_keys,
    },
    Step {
        name: "delivery-event-ids",
        is_urgent: false,
        collection: Delivery::COLLECTION,
        // The id comes first in a payload, which can be large.
        pending: |_| {
            let opening = doc! { "payload": { "$substrCP": ["$payload", 0, PAYLOAD_OPENING] } };
            Query::from(doc! { "eventId": null }).using("by_event").only(opening)
        },
        fixes: event_id,
    },
];

/// How many characters of a payload are read to find its event's id. An id of 256 bytes fits, even if each is escaped.
const PAYLOAD_OPENING: i32 = 1600;

fn field(document: &RawDocument, name: &str) -> Result<Bson> {
    Ok(document.get(name)?.map(Bson::try_from).transpose()?.unwrap_or_default())
}

fn search_key(org: &RawDocument) -> Result<Vec<Fix>> {
    let (name, key) = (field(org, "name")?, text::search_key(org.get_str("name").unwrap_or_default()));
    let filter = doc! { "_id": field(org, "_id")?, "name": &name };
    Ok(vec![Fix { collection: Organization::COLLECTION, filter, set: doc! { "searchKey": key, "searchKeyOf": name } }])
}

/// Adds the person keys to an audit event. It also repairs a pending invitation whose address was stored as it was pasted,
/// and which could therefore never be accepted.
fn audit_keys(event: &RawDocument) -> Result<Vec<Fix>> {
    let metadata = event.get_str("metadata").unwrap_or_default();
    let filter = doc! { "_id": field(event, "_id")?, "personKeys": null };
    let mut fixes =
        vec![Fix { collection: AuditEvent::COLLECTION, filter, set: doc! { "personKeys": person_keys(metadata) } }];
    if let Some(stored) = invited_address(metadata)
        && let Some(clean) = Email::parse("email", &stored).ok().filter(|clean| clean.as_str() != stored)
    {
        let filter = doc! { "email": stored, "status": InvitationStatus::Pending, ORG: field(event, ORG)? };
        fixes.push(Fix { collection: Invitation::COLLECTION, filter, set: doc! { "email": clean.as_str() } });
    }
    Ok(fixes)
}

fn event_id(delivery: &RawDocument) -> Result<Vec<Fix>> {
    let id = Delivery::event_id_in(delivery.get_str("payload").unwrap_or_default());
    let filter = doc! { "_id": field(delivery, "_id")? };
    Ok(vec![Fix { collection: Delivery::COLLECTION, filter, set: doc! { "eventId": id } }])
}
