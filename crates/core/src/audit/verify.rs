use bson::{RawDocumentBuf, doc};
use futures_util::FutureExt;
use orgs_model::{
    Caller, OrgId, Result,
    audit::{AuditEvent, Break, Broken, Chain},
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
        self.read_whole_log(caller, org, |log| verify(log).boxed()).await
    }
}

async fn verify(log: &Log) -> Result<Verification> {
    let mut chain = Chain::default();
    let first_broken_sequence = match walk(log, &mut chain).await? {
        Some(broken) => Some(broken.sequence),
        None if chain.length < log.head.sequence => Some(chain.length + 1),
        None if chain.head != log.head.hash => Some(log.head.sequence),
        None if let Err(broken) = chain.end() => Some(broken.sequence),
        None => has_events_past_head(log).await?.then_some(chain.length + 1),
    };
    let events = first_broken_sequence.map_or(chain.length, |broken| broken - 1);
    Ok(Verification { events, head_hash: log.head.hash.clone(), first_broken_sequence })
}

/// Whether any event is stored past the organization's head. The head is reread after the newest durable event has been
/// read, so that legitimate events appended during the verification do not count.
async fn has_events_past_head(log: &Log) -> Result<bool> {
    let later = Query::from(doc! { "sequence": { "$gt": log.head.sequence } }).using("by_sequence").durable();
    let newest =
        log.scope.find_parts::<AuditEvent, RawDocumentBuf>(later.sort(doc! { "sequence": -1 }).limit(1)).await?;
    let Some(newest) = newest.first() else { return Ok(false) };
    let head = log.scope.audit_head().await?.map_or(0, |head| head.sequence);
    Ok(!newest.get_i64("sequence").is_ok_and(|sequence| sequence <= head))
}

/// Adds the log's events to `chain` a batch at a time, and returns the first break, if there is one.
async fn walk(log: &Log, chain: &mut Chain) -> Result<Option<Broken>> {
    loop {
        let events = log.events_after(chain.length).await?;
        let is_last = events.is_empty();
        let pushed = events.into_iter().try_for_each(|event| match event {
            Some(event) => chain.push_event(event),
            None => Err(chain.broken_next(Break::Unreadable, None)),
        });
        if pushed.is_err() || is_last {
            return Ok(pushed.err());
        }
    }
}
