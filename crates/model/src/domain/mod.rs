//! Domains that an organization claims and verifies through DNS. The organization can then be looked up by host.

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
    /// The host name, in lower-case ASCII.
    pub host: String,
    pub txt_value: String,
    pub verified_at: Option<Timestamp>,
    /// The role with which anyone whose e-mail address is at this host may join. Only a verified domain has one.
    pub join_role: Option<OrgRole>,
}

impl Stored for Domain {
    const COLLECTION: &'static str = "domains";
    const SEALED: &'static [&'static str] = &[];
    /// A deleted organization's hosts become available at once, as its slug does.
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
