//! Walks an organization's audit log, up to its head and past it.

use std::collections::BTreeMap;

use bson::doc;
use orgs_model::{
    Result,
    audit::{
        AuditEvent,
        AuditEventType::{self, *},
        Break, Broken, Chain,
    },
    organization::AuditHead,
};
use orgs_tenant::{Inspection, Query};

use super::{findings::Findings, members::Expectations};

/// The event types that can remove access or edit the organization, and whose effects the check does not verify. If
/// such an event lies past the head, a restore from backup may have captured the event but not its effect.
const UNCHECKED: [AuditEventType; 19] = [
    OrgUpdated,
    OrgStatusChanged,
    OrgDeleted,
    InvitationRevoked,
    InviteLinkRevoked,
    CustomRoleUpdated,
    CustomRoleDeleted,
    TeamUpdated,
    TeamDeleted,
    MaletTransferred,
    DomainRemoved,
    DomainJoinRoleChanged,
    WebhookUpdated,
    WebhookDeleted,
    WebhookSecretRotated,
    PersonErased,
    DirectoryConnected,
    DirectoryTokenEnded,
    DirectoryDisconnected,
];

#[derive(Default)]
pub(super) struct Log {
    /// The head that is stored in the organization's document.
    pub(super) head: AuditHead,
    /// The last event past the head that still continues the hash chain.
    pub(super) last_past_head: Option<AuditEvent>,
    /// The state of the members according to the events.
    pub(super) members: Expectations,
    /// The sequence numbers of the [`UNCHECKED`] events past the head, by event type.
    unchecked: BTreeMap<String, Vec<i64>>,
    chain: Chain,
    /// The first break in the events up to the head.
    break_up_to_head: Option<Broken>,
    /// The first break in the events past the head. The event that causes it blocks new events from being appended.
    break_past_head: Option<Broken>,
    has_passed_head: bool,
}

impl Log {
    pub(super) async fn read(seen: &mut Inspection, head: AuditHead, findings: &mut Findings) -> Result<Self> {
        let mut log = Self { head, ..Self::default() };
        seen.each(Query::default().sort(doc! { "sequence": 1 }), |event| log.push(event)).await?;
        log.pass_head();
        log.describe(findings);
        Ok(log)
    }

    /// Whether new events, starting with a repair's own, can be appended to the log.
    pub(super) fn can_go_on(&self) -> bool {
        self.break_past_head.is_none()
    }

    fn push(&mut self, event: Option<AuditEvent>) {
        if event.as_ref().map_or(self.chain.length + 1, |event| event.sequence) > self.head.sequence {
            self.pass_head();
        }
        let first_break = if self.has_passed_head { &mut self.break_past_head } else { &mut self.break_up_to_head };
        if first_break.is_some() {
            return;
        }
        *first_break = match &event {
            Some(event) => self.chain.push_event(event.clone()).err(),
            None => Some(self.chain.broken_next(Break::Unreadable, None)),
        };
        let Some(event) = event.filter(|_| first_break.is_none()) else { return };
        self.members.add(&event, self.has_passed_head);
        if self.has_passed_head {
            if UNCHECKED.contains(&event.event_type) {
                self.unchecked.entry(event.event_type.to_string()).or_default().push(event.sequence);
            }
            self.last_past_head = Some(event);
        }
    }

    /// Marks the walk as having reached the head, and checks that the chain matches the head. Later events are verified
    /// from the stored head, even if the chain is broken before it.
    fn pass_head(&mut self) {
        if std::mem::replace(&mut self.has_passed_head, true) {
            return;
        }
        if self.break_up_to_head.is_none()
            && (self.chain.length, &self.chain.head) != (self.head.sequence, &self.head.hash)
        {
            let sequence = self.head.sequence.min(self.chain.length + 1);
            self.break_up_to_head = Some(Broken { sequence, line: None, cause: Break::WrongHead });
        }
        if self.break_up_to_head.is_some() {
            // With events missing, the others prove nothing about members.
            (self.chain, self.members) = (Chain::after(&self.head), Expectations::default());
        }
    }

    fn describe(&self, findings: &mut Findings) {
        let head = self.head.sequence;
        match self.break_up_to_head.as_ref().or(self.chain.end().err().as_ref()) {
            Some(Broken { sequence, cause: Break::WrongHead, .. }) => findings.note(format!(
                "its head is event {head}, and from event {sequence} on its log does not lead to that head"
            )),
            Some(Broken { sequence, cause, .. }) => {
                findings.note(format!("its log is broken at event {sequence}: {cause}"))
            }
            None => {}
        }
        if let Some(last) = &self.last_past_head {
            findings.note_that(
                format!("its head is event {head}, and its log goes on to event {}", last.sequence),
                self.can_go_on(),
            );
        }
        if let Some(Broken { sequence, cause, .. }) = &self.break_past_head {
            findings
                .note(format!("what is stored past its head does not chain on, because of event {sequence}: {cause}"));
        }
        for (kind, sequences) in &self.unchecked {
            findings.note(format!("its {kind} at {sequences:?} lies past its head, and may not have taken effect"));
        }
    }
}
