//! Keeps slugs, `orgID`s and verified hosts unique on a sharded cluster, where no index can.
//!
//! A reservation's id is the name, so each name has at most one reservation, which points to the organization that last took
//! the name. A reservation counts only while that organization still has the name. So releasing a name writes nothing here,
//! and the next organization to take it overwrites the old reservation.

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

use crate::{
    OrgId,
    document::{Index, Purge, ShardKey, Stored},
    domain::Domain,
    organization::Organization,
};

/// Something that only one organization may have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UniqueName {
    Slug(String),
    /// An `orgID`.
    Reference(String),
    /// A verified host.
    Host(String),
}

impl UniqueName {
    pub fn of_organization(org: &Organization) -> [Self; 2] {
        [Self::Slug(org.slug.clone()), Self::Reference(org.reference.clone())]
    }

    pub fn of_domain(domain: &Domain) -> Option<Self> {
        domain.verified_at.map(|_| Self::Host(domain.host.clone()))
    }

    /// The id of this name's [`Reservation`].
    pub fn id(&self) -> String {
        match self {
            Self::Slug(slug) => format!("slug:{slug}"),
            Self::Reference(reference) => format!("orgID:{reference}"),
            Self::Host(host) => format!("host:{host}"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Reservation {
    #[serde(rename = "_id")]
    pub id: String,
    pub organization_id: OrgId,
    /// A value that changes each time the name is taken, even by the same organization. If two writers race to take the
    /// name, only one can replace the stamp that both read.
    pub stamp: ObjectId,
}

impl Stored for Reservation {
    const COLLECTION: &'static str = "reservations";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::by_org()]
    }
}
