//! The rules by which another system's rows become this service's documents.
//!
//! An [`Assembly`] takes one organization's [`Row`]s in the order of their sort keys. It holds one person at a time, so its
//! memory does not grow with the members or the events. It makes each document with the constructor that the service uses.

mod assembly;
mod claim;
mod people;
mod profile;
mod rows;

use bson::{RawDocumentBuf, oid::ObjectId};
use serde::{Deserialize, Serialize};

pub use assembly::{Assembly, Counts, Note, Rules};
pub use claim::ClaimKind;
pub use profile::kept_org_id;
pub use rows::{EventRow, InvitationRow, MemberRow, OrganizationRow, PlaceRow, Row, SubscriptionRow, TeamRow, kept_id};

use crate::{
    OrgId, Result,
    audit::AuditEvent,
    document::{Index, Purge, ShardKey, Stored},
    invitation::Invitation,
    malet::Malet,
    membership::Membership,
    person::Profile,
    team::Team,
    webhook::Subscription,
};

/// An imported document, such as a membership or a team, that is stored before its organization's own document.
pub struct Part {
    pub collection: &'static str,
    pub bytes: RawDocumentBuf,
}

impl Part {
    /// The collections that hold parts, and therefore those in which an interrupted import may have left some.
    pub const COLLECTIONS: [&str; 7] = [
        Membership::COLLECTION,
        Profile::COLLECTION,
        Team::COLLECTION,
        Invitation::COLLECTION,
        Malet::COLLECTION,
        Subscription::COLLECTION,
        AuditEvent::COLLECTION,
    ];

    pub fn of<T: Stored>(document: &T) -> Result<Self> {
        debug_assert!(Self::COLLECTIONS.contains(&T::COLLECTION));
        Ok(Self { collection: T::COLLECTION, bytes: bson::serialize_to_raw_document_buf(document)? })
    }
}

/// Marks an organization whose parts an import is storing. The commit that stores the organization itself deletes the mark.
#[derive(Serialize, Deserialize)]
pub struct Arrival {
    #[serde(rename = "_id")]
    pub id: OrgId,
    /// The id of the import run. Only that run may finish importing the organization.
    pub run: ObjectId,
}

impl Stored for Arrival {
    const COLLECTION: &'static str = "arrivals";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::None;

    fn indexes() -> Vec<Index> {
        Vec::new()
    }
}
