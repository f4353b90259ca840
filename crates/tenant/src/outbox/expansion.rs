//! A change with very many deliveries commits one outbox entry in their place, which the dispatcher then expands.
//!
//! Each step stores some deliveries and moves the entry's mark past their events, in one transaction and on condition
//! that the mark has not moved. So each delivery is made exactly once, whoever crashes or races.

use bson::doc;
use orgs_model::{OrgId, Result, audit::AuditEvent, webhook::FanOut};
use orgs_store::{Query, boxed};

use crate::{Commit, Scope, System};

/// A step ends with the event that reaches either.
const STEP_EVENTS: u32 = 100;
const STEP_BYTES: usize = 512 * 1024;

impl System {
    /// Takes one step with the organization's oldest fan-out, and says whether there was one.
    #[boxed]
    pub async fn expand_fan_out(&self, org: OrgId) -> Result<bool> {
        let scope = Scope::of_change(&self.0, org);
        self.0
            .transact(None, || async {
                let (oldest, mut commit) =
                    (Query::default().using("by_org").sort(doc! { "_id": 1 }), Commit::default());
                let Some(entry) = scope.first::<FanOut>(oldest).await? else { return Ok(Some((false, commit))) };
                let done = match scope.organization().await? {
                    Some(_) => stage_step(&scope, &entry, &mut commit).await?,
                    None => entry.last_sequence,
                };
                let unmoved = doc! { "_id": entry.id, "doneSequence": entry.done_sequence };
                if done < entry.last_sequence {
                    commit.update_one::<FanOut>(unmoved, doc! { "$set": { "doneSequence": done } })?;
                } else {
                    commit.delete_one::<FanOut>(unmoved)?;
                }
                Ok(Some((true, commit)))
            })
            .await
    }
}

/// Gives the sequence up to which the entry is then done.
async fn stage_step(scope: &Scope, entry: &FanOut, commit: &mut Commit) -> Result<i64> {
    let end = entry.last_sequence.min(entry.done_sequence + i64::from(STEP_EVENTS));
    let span = Query::from(doc! { "sequence": { "$gt": entry.done_sequence, "$lte": end } });
    for event in scope.find_damaged_too::<AuditEvent>(span.using("by_sequence").sort(doc! { "sequence": 1 })).await? {
        let Some(event) = event else {
            tracing::error!(org = %scope.org(), "an audit event is damaged, and no webhook tells of it");
            continue;
        };
        scope.fan_out_event(&event, entry.malet_of(&event), &entry.listeners, commit)?;
        if commit.0.bytes() >= STEP_BYTES {
            return Ok(event.sequence);
        }
    }
    Ok(end)
}
