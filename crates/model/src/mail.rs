//! The queue of outgoing mail. An entry holds only ids: the address, the names and the token are read at the time of
//! sending. So an entry holds no secret and nothing to erase, and outdated information is not sent.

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

/// The most mails that each organization, and each sender, may send in any 24 hours.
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
    /// Whether the mail has been counted against the daily limits. It is counted once, however often it is attempted.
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

/// Tells one owner about the API keys that were paused when their sponsor stopped being an owner or an admin who can act.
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
    /// The id of the invitation's latest [`Mail`]. Any earlier mail that is still queued is not sent.
    pub id: ObjectId,
    pub status: MailStatus,
    pub error: Option<String>,
}

enumeration! {
    /// The delivery status of an invitation's e-mail. It does not affect whether the invitation can be accepted.
    pub enum MailStatus {
        /// The e-mail is waiting to be sent or retried.
        Queued,
        /// The mail server accepted the e-mail.
        Sent,
        /// The mail server permanently refused the e-mail.
        Refused,
        /// The e-mail was not sent, because a daily limit had been reached.
        Capped,
        /// The e-mail could not be sent in three days of retries.
        Failed,
        /// The e-mail was not sent, because the invitation was no longer pending by then.
        Cancelled,
    }
}

impl Mail {
    /// A filter that matches only this mail.
    pub fn itself(&self) -> Document {
        doc! { "_id": self.id, ORG: self.organization_id }
    }

    pub fn new(id: ObjectId, org: OrgId, topic: Topic, now: Timestamp) -> Self {
        Self { id, organization_id: org, topic, failures: 0, is_counted: false, next_attempt_at: now, created_at: now }
    }

    /// When to retry after another failure, or `None` if it is time to give up.
    pub fn retry_at(&self, now: Timestamp) -> Option<Timestamp> {
        let pause = FIRST_PAUSE.saturating_mul(1 << self.failures.clamp(0, 16)).min(LONGEST_PAUSE);
        (now < self.created_at + GIVE_UP_AFTER).then(|| now + pause)
    }

    /// The daily limits that this mail counts against.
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

/// A key that is equal for addresses which probably reach the same inbox. Most servers deliver `ada+1` and `"a\da"` to
/// `ada`, and some deliver `a.da` there too. The key is a hash, so that no address is stored with its count.
fn inbox_key(address: &Email) -> String {
    let (user, domain) = address.as_str().rsplit_once('@').unwrap_or_default();
    let user = user.replace(['"', '\\', '.'], "");
    hex::encode(Sha256::digest(format!("{}@{domain}", user.split('+').next().unwrap_or_default())))
}
