//! The audit log's hash chain: which bytes are hashed, and how an event is verified against the events before it. The stored
//! log and an exported file are verified by the same code.

use std::collections::BTreeMap;

use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::{AuditEvent, AuditEventType, Voucher, Vouchers};
use crate::organization::AuditHead;

const HASH_MEMBER: &str = ",\"hash\":\"";

/// The SHA-256 of an event's JSON object without its `hash`. `content` lacks the closing brace.
pub(super) fn hash(content: &str) -> String {
    hex::encode(Sha256::new().chain_update(content).chain_update("}").finalize())
}

fn json(text: Option<&str>) -> serde_json::Value {
    text.into()
}

impl AuditEvent {
    /// The JSON text that is hashed, without its closing brace. The exact bytes are part of the stored format.
    pub(super) fn content(&self) -> String {
        format!(
            r#"{{"id":"{}","organizationId":"{}","sequence":{},"eventType":"{}","actorId":{},"targetUserId":{},"metadata":{},"createdAt":"{}","previousHash":{}{}"#,
            self.id,
            self.organization_id,
            self.sequence,
            self.event_type,
            json(Some(self.actor_id.as_str())),
            json(self.target_user_id.as_ref().map(|user| user.as_str())),
            self.metadata,
            self.created_at,
            json(self.previous_hash.as_deref()),
            self.erased_by.map(|by| format!(r#","erasedBy":{by}"#)).unwrap_or_default(),
        )
    }

    /// The event as a line of a JSONL export, without the line break.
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
    #[error("it is not what the erasure at event {0} vouches for")]
    Unvouched(i64),
    #[error("the log should end with the given head, and does not")]
    WrongHead,
}

/// Where a chain fails.
#[derive(Debug, PartialEq, Eq)]
pub struct Broken {
    pub sequence: i64,
    /// The line of the failing event, if a file is being verified and the line is still known.
    pub line: Option<u64>,
    pub cause: Break,
}

/// The state of a verification: the length and the last hash of the events found intact so far.
#[derive(Default)]
pub struct Chain {
    pub length: i64,
    pub head: Option<String>,
    /// The erased events whose PERSON_ERASED event has not been reached yet, keyed by sequence.
    erased: BTreeMap<i64, Erased>,
}

struct Erased {
    by: i64,
    digest: String,
    line: Option<u64>,
}

/// The parts of an event that verification needs.
struct Link<'a> {
    content: &'a str,
    sequence: i64,
    previous: Option<String>,
    hash: String,
    erased_by: Option<i64>,
    /// The metadata of a PERSON_ERASED event. It is `None` for other event types, and `Some(None)` if it cannot be parsed.
    vouchers: Option<Option<Vouchers>>,
    line: Option<u64>,
}

impl Chain {
    /// Starts a verification after `head`, assuming that the log is intact up to there.
    pub fn after(head: &AuditHead) -> Self {
        Self { length: head.sequence, head: head.hash.clone(), erased: BTreeMap::new() }
    }

    pub fn push_event(&mut self, event: AuditEvent) -> Result<(), Broken> {
        self.push(Link {
            content: &event.content(),
            sequence: event.sequence,
            vouchers: (event.event_type == AuditEventType::PersonErased)
                .then(|| serde_json::from_str(&event.metadata).ok()),
            previous: event.previous_hash,
            hash: event.hash,
            erased_by: event.erased_by,
            line: None,
        })
    }

    pub fn push_line(&mut self, text: &str, line: u64) -> Result<(), Broken> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Members {
            sequence: i64,
            /// The event type is read as text, because a later release may add types.
            event_type: String,
            previous_hash: Option<String>,
            erased_by: Option<i64>,
            metadata: async_graphql_value::ConstValue,
        }
        let unreadable = || self.broken_next(Break::Unreadable, Some(line));
        let members: Members = serde_json::from_str(text).map_err(|_| unreadable())?;
        let (content, hash) =
            text.strip_suffix("\"}").and_then(|text| text.rsplit_once(HASH_MEMBER)).ok_or_else(unreadable)?;
        let is_erasure = members.event_type.parse() == Ok(AuditEventType::PersonErased);
        self.push(Link {
            content,
            sequence: members.sequence,
            previous: members.previous_hash,
            hash: hash.to_owned(),
            erased_by: members.erased_by,
            vouchers: is_erasure.then(|| async_graphql_value::from_value(members.metadata).ok()),
            line: Some(line),
        })
    }

    /// Finishes the verification. Fails if no PERSON_ERASED event has vouched for one of the erased events.
    pub fn end(&self) -> Result<(), Broken> {
        self.erased.first_key_value().map_or(Ok(()), |(&sequence, erased)| {
            Err(Broken { sequence, line: erased.line, cause: Break::Unvouched(erased.by) })
        })
    }

    /// Builds a failure at the position of the next expected event.
    pub fn broken_next(&self, cause: Break, line: Option<u64>) -> Broken {
        Broken { sequence: self.length + 1, line, cause }
    }

    fn push(&mut self, link: Link<'_>) -> Result<(), Broken> {
        let (sequence, line, digest) = (link.sequence, link.line, hash(link.content));
        if sequence != self.length + 1 {
            return Err(self.broken_next(Break::OutOfPlace(sequence), line));
        }
        let is_erased = link.erased_by.is_some_and(|by| by > sequence) && link.vouchers.is_none();
        if !is_erased && digest != link.hash {
            return Err(self.broken_next(Break::Edited, line));
        }
        if link.previous != self.head {
            return Err(self.broken_next(Break::Unlinked, line));
        }
        if let Some(vouchers) = link.vouchers {
            let vouchers = vouchers.ok_or_else(|| self.broken_next(Break::Unreadable, line))?;
            vouchers.events.into_iter().try_for_each(|voucher| self.redeem(voucher, sequence))?;
        }
        self.erased.extend(link.erased_by.filter(|_| is_erased).map(|by| (sequence, Erased { by, digest, line })));
        (self.length, self.head) = (sequence, Some(link.hash));
        Ok(())
    }

    fn redeem(&mut self, Voucher { sequence, digest }: Voucher, erasure: i64) -> Result<(), Broken> {
        match self.erased.get(&sequence) {
            // It has been erased again since.
            Some(erased) if erased.by > erasure => {}
            Some(erased) if erased.by == erasure && erased.digest == digest => drop(self.erased.remove(&sequence)),
            other => {
                return Err(Broken {
                    sequence,
                    line: other.and_then(|erased| erased.line),
                    cause: Break::Unvouched(erasure),
                });
            }
        }
        Ok(())
    }
}
