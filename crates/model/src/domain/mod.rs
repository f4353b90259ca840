//! Hosts that organizations claim, prove through DNS, and are then found by.

mod host;

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

pub use host::parse_host;

use crate::{
    OrgId, OrgRole, Timestamp,
    document::{Index, Purge, ShardKey, Stored},
    random,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Domain {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    /// In lower-case ASCII.
    pub host: String,
    pub txt_value: String,
    pub verified_at: Option<Timestamp>,
    /// With which anyone whose address is at this host may join. Only a verified one has it.
    pub join_role: Option<OrgRole>,
}

impl Stored for Domain {
    const COLLECTION: &'static str = "domains";
    const SEALED: &'static [&'static str] = &[];
    /// Its hosts are free at once, like its slug.
    const PURGE: Purge = Purge::DeleteAtOnce;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::by_org(), Index::new("verified_host", &["host"]).unique().only_dated("verifiedAt")]
    }
}

impl Domain {
    pub fn claim(id: ObjectId, org: OrgId, host: String) -> Self {
        let txt_value = format!("orgs-verify={}", hex::encode(random::bytes::<16>()));
        Self { id, organization_id: org, host, txt_value, verified_at: None, join_role: None }
    }

    pub fn txt_name(&self) -> String {
        format!("{}.{}", host::CHALLENGE_LABEL, self.host)
    }
}
