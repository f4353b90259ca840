//! Mail that waits to be sent. An entry holds only ids: the address, the names and the token are read when it is sent. So
//! it keeps no secret, an erasure has nothing to find in it, and what is no longer true is not sent.

use std::time::Duration;

use bson::{Document, doc, oid::ObjectId};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Email, InvitationId, OrgId, SubscriptionId, Timestamp, UserId,
    document::{Index, ORG, Purge, ShardKey, Stored, Unaudited},
    enumeration::enumeration,
    quota::Quota,
    time::{DAY, MINUTE},
};

/// In any 24 hours, for each organization and for each sender.
pub const MAX_SENT: usize = 2000;
const MAX_RECEIVED: usize = 20;
const FIRST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = MINUTE.saturating_mul(10);
const GIVE_UP_AFTER: Duration = DAY.saturating_mul(3);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Mail {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    pub topic: Topic,
    pub failures: i32,
    /// Whether the caps have counted it, which they do once however often it is tried.
    pub is_counted: bool,
    pub next_attempt_at: Timestamp,
    pub created_at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Topic {
    Invitation(InvitationId),
    WebhookFailing(Notice),
    WebhookDisabled(Notice),
    ApiKeysPaused(PauseNotice),
    OwnerAssigned(RescueNotice),
}

/// Tells one owner that platform staff have made someone else an owner too.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RescueNotice {
    pub new_owner_id: UserId,
    pub user_id: UserId,
}

/// Tells one owner about the API keys that were paused when one sponsor fell.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PauseNotice {
    pub sponsor_id: UserId,
    pub user_id: UserId,
}

/// Tells one manager about one webhook.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Notice {
    pub subscription_id: SubscriptionId,
    pub user_id: UserId,
}

impl Stored for Mail {
    const COLLECTION: &'static str = "mail";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("queue", &[ORG, "nextAttemptAt", "_id"])]
    }
}

impl Unaudited for Mail {}

/// What became of an invitation's latest mail.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mailing {
    /// The id of the latest [`Mail`]. An earlier one is not sent.
    pub id: ObjectId,
    pub status: MailStatus,
    pub error: Option<String>,
}

enumeration! {
    /// What became of an invitation's mail. The invitation stands in any case.
    pub enum MailStatus {
        /// It waits to be sent, or to be tried again.
        Queued,
        /// The mail server took it.
        Sent,
        /// The mail server refused it for good.
        Refused,
        /// It was not sent, because a daily limit had been reached.
        Capped,
        /// It could not be sent in three days of trying.
        Failed,
        /// It was not sent, because the invitation had ended by then.
        Cancelled,
    }
}

impl Mail {
    /// The filter for this one.
    pub fn itself(&self) -> Document {
        doc! { "_id": self.id, ORG: self.organization_id }
    }

    pub fn new(id: ObjectId, org: OrgId, topic: Topic, now: Timestamp) -> Self {
        Self { id, organization_id: org, topic, failures: 0, is_counted: false, next_attempt_at: now, created_at: now }
    }

    /// When to try again after one more failure, if at all.
    pub fn retry_at(&self, now: Timestamp) -> Option<Timestamp> {
        let pause = FIRST_PAUSE.saturating_mul(1 << self.failures.clamp(0, 16)).min(LONGEST_PAUSE);
        (now < self.created_at + GIVE_UP_AFTER).then(|| now + pause)
    }

    /// The caps that it counts against.
    pub fn quotas(&self, sender: Option<&UserId>, to: &Email) -> Vec<Quota> {
        let daily = |key, uses, unit| Quota { key, uses, window: DAY, unit };
        let mut quotas = vec![
            daily(format!("mail-to:{}", inbox_key(to)), MAX_RECEIVED, "mails a day to one address"),
            daily(format!("mail-of:{}", self.organization_id), MAX_SENT, "mails a day for each organization"),
        ];
        quotas.extend(sender.map(|user| daily(format!("mail-by:{user}"), MAX_SENT, "mails a day for each sender")));
        quotas
    }
}

/// Most servers deliver `ada+1` and `"a\da"` to `ada`, and some `a.da`. It is hashed, so that no address is stored with its count.
fn inbox_key(address: &Email) -> String {
    let (user, domain) = address.as_str().rsplit_once('@').unwrap_or_default();
    let user = user.replace(['"', '\\', '.'], "");
    hex::encode(Sha256::digest(format!("{}@{domain}", user.split('+').next().unwrap_or_default())))
}
