use bson::{RawDocumentBuf, doc};
use orgs_model::{
    Caller, OrgId, Result,
    audit::{AuditEvent, Chain},
};
use orgs_tenant::{Query, boxed};

use super::queries::Log;
use crate::Orgs;

#[derive(Debug)]
pub struct Verification {
    /// How many events, from the first on, are intact.
    pub events: i64,
    /// The hash that the organization holds for its newest event.
    pub head_hash: Option<String>,
    pub first_broken_sequence: Option<i64>,
}

impl Orgs {
    #[boxed]
    pub async fn verify_audit_log(&self, caller: &Caller, org: OrgId) -> Result<Verification> {
        let log = self.whole_log(caller, org).await?;
        let chain = walk(&log).await?;
        let first_broken_sequence = if chain.length < log.head.sequence {
            Some(chain.length + 1)
        } else if chain.head != log.head.hash {
            Some(log.head.sequence)
        } else {
            has_events_past_head(&log).await?.then_some(chain.length + 1)
        };
        let events = first_broken_sequence.map_or(chain.length, |broken| broken - 1);
        Ok(Verification { events, head_hash: log.head.hash, first_broken_sequence })
    }
}

/// The head is read again after the newest durable event, so honest events that came meanwhile do not count.
async fn has_events_past_head(log: &Log) -> Result<bool> {
    let later = Query::from(doc! { "sequence": { "$gt": log.head.sequence } }).using("by_sequence").durable();
    let newest =
        log.scope.find_parts::<AuditEvent, RawDocumentBuf>(later.sort(doc! { "sequence": -1 }).limit(1)).await?;
    let Some(newest) = newest.first() else { return Ok(false) };
    let head = log.scope.audit_head().await?.map_or(0, |head| head.sequence);
    Ok(!newest.get_i64("sequence").is_ok_and(|sequence| sequence <= head))
}

/// Goes as far as the chain is intact, holding only a few of its events at a time.
async fn walk(log: &Log) -> Result<Chain> {
    let mut chain = Chain::default();
    loop {
        let events = log.events_after(chain.length).await?;
        let is_last = events.is_empty();
        if !events.into_iter().all(|event| event.is_some_and(|event| chain.push_event(event).is_ok())) || is_last {
            return Ok(chain);
        }
    }
}
