//! The bytes that are hashed, and the check of one event against those before it. The stored log and an exported file
//! are verified by the same code.

use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::AuditEvent;

const HASH_MEMBER: &str = ",\"hash\":\"";

/// The SHA-256 of an event's JSON object without its `hash`. `content` lacks the closing brace.
pub(super) fn hash(content: &str) -> String {
    hex::encode(Sha256::new().chain_update(content).chain_update("}").finalize())
}

fn json(text: Option<&str>) -> serde_json::Value {
    text.into()
}

impl AuditEvent {
    /// This spelling is part of the stored format.
    pub(super) fn content(&self) -> String {
        format!(
            r#"{{"id":"{}","organizationId":"{}","sequence":{},"eventType":"{}","actorId":{},"targetUserId":{},"metadata":{},"createdAt":"{}","previousHash":{}"#,
            self.id,
            self.organization_id,
            self.sequence,
            self.event_type,
            json(Some(self.actor_id.as_str())),
            json(self.target_user_id.as_ref().map(|user| user.as_str())),
            self.metadata,
            self.created_at,
            json(self.previous_hash.as_deref()),
        )
    }

    /// A line of a JSONL export, without its end.
    pub fn line(&self) -> String {
        format!("{},\"hash\":{}}}", self.content(), json(Some(&self.hash)))
    }
}

/// Why an event does not continue the chain.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Break {
    #[error("it is not a whole audit event")]
    Unreadable,
    #[error("it holds event {0}, so events are missing or out of order")]
    OutOfPlace(i64),
    #[error("its content does not match its hash")]
    Edited,
    #[error("it does not follow from the event before it")]
    Unlinked,
    #[error("the log should end with the given head, and does not")]
    WrongHead,
}

/// The events that have been found intact so far.
#[derive(Default)]
pub struct Chain {
    pub length: i64,
    pub head: Option<String>,
}

impl Chain {
    pub fn push_event(&mut self, event: AuditEvent) -> Result<(), Break> {
        self.push(&event.content(), event.sequence, event.previous_hash, event.hash)
    }

    pub fn push_line(&mut self, line: &str) -> Result<(), Break> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Links {
            sequence: i64,
            previous_hash: Option<String>,
            /// Read although unused, since serde_json will not skip over an object with its private key.
            #[serde(rename = "metadata")]
            _metadata: async_graphql::Value,
        }
        let links: Links = serde_json::from_str(line).map_err(|_| Break::Unreadable)?;
        let (content, hash) =
            line.strip_suffix("\"}").and_then(|line| line.rsplit_once(HASH_MEMBER)).ok_or(Break::Unreadable)?;
        self.push(content, links.sequence, links.previous_hash, hash.to_owned())
    }

    fn push(&mut self, content: &str, sequence: i64, previous: Option<String>, claimed: String) -> Result<(), Break> {
        if sequence != self.length + 1 {
            return Err(Break::OutOfPlace(sequence));
        }
        if hash(content) != claimed {
            return Err(Break::Edited);
        }
        if previous != self.head {
            return Err(Break::Unlinked);
        }
        (self.length, self.head) = (sequence, Some(claimed));
        Ok(())
    }
}
