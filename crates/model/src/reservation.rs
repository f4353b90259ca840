//! Keeps slugs, `orgID`s and verified hosts unique on a sharded cluster, where no index can.
//!
//! A reservation has the name for its id, so there is only one, and it says which organization to ask. It counts only while
//! that organization has the name. So giving a name up writes no reservation, and the next taker overwrites the old one.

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

    /// The id of its reservation.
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
    /// It is new each time that the name is taken, even by the same organization. Of two takers, only one can replace it.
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
