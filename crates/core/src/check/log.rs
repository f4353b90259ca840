//! Walks an organization's audit log, up to its head and past it.

use std::collections::BTreeSet;

use bson::doc;
use orgs_model::{
    Result,
    audit::{AuditEvent, AuditEventType, Break, Broken, Chain},
    organization::AuditHead,
};
use orgs_tenant::{Inspection, Query};

use super::{Report, members::Expectations};

/// These edit more of the organization's own document than a count, so one whose head is behind them lacks that edit.
const EDITS_OF_THE_ORGANIZATION: [AuditEventType; 5] = [
    AuditEventType::OrgUpdated,
    AuditEventType::OrgStatusChanged,
    AuditEventType::OrgDeleted,
    AuditEventType::DirectoryConnected,
    AuditEventType::DirectoryDisconnected,
];

#[derive(Default)]
pub(super) struct Log {
    /// As the organization has it.
    pub(super) head: AuditHead,
    /// The last of the events past the head that chain on from it.
    pub(super) last_past_head: Option<AuditEvent>,
    /// What those events say of members.
    pub(super) past_head: Expectations,
    /// Each missed edit's type.
    missed_edits: BTreeSet<String>,
    chain: Chain,
    /// The first break up to the head, and the first past it.
    broken: Option<Broken>,
    stray: Option<Broken>,
    has_passed_head: bool,
}

impl Log {
    pub(super) async fn read(seen: &mut Inspection, head: AuditHead, report: &mut Report) -> Result<Self> {
        let mut log = Self { head, ..Self::default() };
        seen.each(Query::default().sort(doc! { "sequence": 1 }), |event| log.push(event)).await?;
        log.pass_head();
        log.describe(report);
        Ok(log)
    }

    fn push(&mut self, event: Option<AuditEvent>) {
        if event.as_ref().map_or(self.chain.length + 1, |event| event.sequence) > self.head.sequence {
            self.pass_head();
        }
        let first_break = if self.has_passed_head { &mut self.stray } else { &mut self.broken };
        if first_break.is_some() {
            return;
        }
        let past_head = event.as_ref().filter(|_| self.has_passed_head).cloned();
        let pushed = match event {
            Some(event) => self.chain.push_event(event),
            None => Err(self.chain.broken_next(Break::Unreadable, None)),
        };
        *first_break = pushed.err();
        if let Some(event) = past_head.filter(|_| first_break.is_none()) {
            self.past_head.add(&event);
            self.missed_edits
                .extend(EDITS_OF_THE_ORGANIZATION.contains(&event.event_type).then(|| event.event_type.to_string()));
            self.last_past_head = Some(event);
        }
    }

    /// Later events are held against the head, whatever is wrong before it.
    fn pass_head(&mut self) {
        if std::mem::replace(&mut self.has_passed_head, true) {
            return;
        }
        if self.broken.is_none() && (self.chain.length, &self.chain.head) != (self.head.sequence, &self.head.hash) {
            let sequence = self.head.sequence.min(self.chain.length + 1);
            self.broken = Some(Broken { sequence, line: None, cause: Break::WrongHead });
        }
        if self.broken.is_some() {
            self.chain = Chain::after(&self.head);
        }
    }

    fn describe(&self, report: &mut Report) {
        let head = self.head.sequence;
        match self.broken.as_ref().or(self.chain.end().err().as_ref()) {
            Some(Broken { sequence, cause: Break::WrongHead, .. }) => report.note(format!(
                "its head is event {head}, and from event {sequence} on its log does not lead to that head"
            )),
            Some(Broken { sequence, cause, .. }) => {
                report.note(format!("its log is broken at event {sequence}: {cause}"))
            }
            None => {}
        }
        if let Some(last) = &self.last_past_head {
            let description = format!("its head is event {head}, and its log goes on to event {}", last.sequence);
            report.note_repairable(description);
        }
        if let Some(Broken { sequence, cause, .. }) = &self.stray {
            report.note(format!("what is stored past its head does not chain on, at event {sequence}: {cause}"));
        }
        for kind in &self.missed_edits {
            report.note(format!(
                "its own document lacks what an event of the type {kind} past its head did. Do that again"
            ));
        }
    }
}
