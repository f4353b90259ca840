//! The capacity that one request holds. The functions here charge the request that the current task is handling. In a task
//! that handles no request, they charge nothing and succeed.

use std::{cell::RefCell, hash::Hash, sync::Arc};

use crate::{
    Admission, Caller, Full,
    budget::{Holder, Taken},
};

/// A body up to this size is covered by the request's slot and is not charged, so large bodies never block small ones.
const FREE_BODY_BYTES: usize = 64 * 1024;
const FREE_PARSED_BYTES: usize = 256 * 1024;

tokio::task_local! {
    static CURRENT: RefCell<Ticket>;
}

pub struct Ticket {
    admission: Arc<Admission>,
    caller: Caller,
    slot: Taken,
    organization: Option<Taken>,
    is_waiting: bool,
    has_committed: bool,
    body_bytes: usize,
    /// The memory charged for the raw body, with one entry for each time that the body grew.
    body: Vec<Taken>,
    parsed: Vec<Taken>,
}

impl Ticket {
    pub(crate) fn new(admission: Arc<Admission>, caller: Caller, slot: Taken) -> Self {
        let (body, parsed) = (Vec::new(), Vec::new());
        Self {
            admission,
            caller,
            slot,
            organization: None,
            is_waiting: false,
            has_committed: false,
            body_bytes: 0,
            body,
            parsed,
        }
    }

    /// Runs `request` with this ticket as the task's current one, and then releases everything that was charged to it.
    pub fn run<F: Future>(self, request: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(RefCell::new(self), request)
    }
}

fn charge(charge: impl FnOnce(&mut Ticket) -> Result<(), Full>) -> Result<(), Full> {
    CURRENT.try_with(|ticket| charge(&mut ticket.borrow_mut())).unwrap_or(Ok(()))
}

/// Counts the request against an organization's share. Call it only once the caller is known to belong there, so that
/// strangers cannot use that share up. A request counts against one organization at most.
pub fn count_against(org: impl Hash) -> Result<(), Full> {
    charge(|ticket| {
        if ticket.organization.is_none() && !ticket.is_waiting && !ticket.has_committed {
            ticket.organization = Some(ticket.admission.organization_slot(Holder::of(org))?);
        }
        Ok(())
    })
}

/// Exchanges the request's slot for a slot in the budget for queued changes. On failure, the request keeps its old slot.
pub fn start_waiting() -> Result<(), Full> {
    charge(|ticket| {
        if !ticket.is_waiting {
            ticket.slot = ticket.admission.waiting_slot(ticket.caller)?;
            (ticket.is_waiting, ticket.organization) = (true, None);
        }
        Ok(())
    })
}

/// Notes that the request has changed something, or may have. [`may_be_turned_away`] is then false, because turning away a
/// later step would leave the change half done.
pub fn note_commit() {
    let _ = CURRENT.try_with(|ticket| ticket.borrow_mut().has_committed = true);
}

/// Notes that the request begins another mutation, which has an answer of its own and has changed nothing yet.
pub fn begin_mutation() {
    let _ = CURRENT.try_with(|ticket| ticket.borrow_mut().has_committed = false);
}

/// Whether the current task is handling a request that has committed nothing, and so can still be turned away.
pub fn may_be_turned_away() -> bool {
    CURRENT.try_with(|ticket| !ticket.borrow().has_committed).unwrap_or(false)
}

/// Charges for a raw body that has grown to `bytes`. It never waits, because senders who each held part of the budget would
/// block each other. On failure the body's whole charge is released at once, so the caller must drop the body.
pub fn hold_body(bytes: usize) -> Result<(), Full> {
    charge(|ticket| {
        if bytes > ticket.body_bytes.max(FREE_BODY_BYTES) {
            let more = ticket.admission.body_bytes(ticket.caller, bytes - ticket.body_bytes);
            let more = more.inspect_err(|_| ticket.body.clear())?;
            ticket.body.push(more);
            ticket.body_bytes = bytes;
        }
        Ok(())
    })
}

/// Charges `bytes` of memory for the parsed body, waiting at most a few seconds for room.
pub async fn hold_parsed(bytes: usize) -> Result<(), Full> {
    if bytes <= FREE_PARSED_BYTES {
        return Ok(());
    }
    let Ok((admission, caller)) =
        CURRENT.try_with(|ticket| (ticket.borrow().admission.clone(), ticket.borrow().caller))
    else {
        return Ok(());
    };
    let taken = admission.parsed_bytes(caller, bytes).await?;
    charge(|ticket| {
        ticket.parsed.push(taken);
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use std::iter;

    use super::*;
    use crate::Work;

    fn fill(admission: &Arc<Admission>, work: Work, caller: Caller) -> Vec<Ticket> {
        iter::from_fn(|| admission.admit(work, caller).ok()).collect()
    }

    /// Runs one step of a request under `ticket`, and returns the ticket so that the request stays in flight.
    fn step(ticket: Ticket, step: impl FnOnce() -> Result<(), Full>) -> (Result<(), Full>, Ticket) {
        CURRENT.sync_scope(RefCell::new(ticket), || {
            let spare = Admission::new(1).admit(Work::Other, Caller::Service).unwrap();
            (step(), CURRENT.with(|ticket| ticket.replace(spare)))
        })
    }

    #[test]
    fn a_user_gets_a_quarter_the_anonymous_half_and_a_service_all_that_is_left() {
        let admission = Admission::new(40);
        let held =
            [Caller::named("ada"), Caller::Anonymous, Caller::Service].map(|who| fill(&admission, Work::Other, who));
        assert_eq!(held.each_ref().map(Vec::len), [10, 20, 10]);
        assert_eq!(admission.admit(Work::Other, Caller::named("ada")).err(), Some(Full::Caller));
        assert_eq!(admission.admit(Work::Other, Caller::named("bob")).err(), Some(Full::Instance));
        assert_eq!([Work::Check, Work::Directory].map(|work| fill(&admission, work, Caller::Service).len()), [40, 40]);
    }

    #[test]
    fn an_organization_gets_half_and_its_waiting_changes_leave_their_slots_to_others() {
        let admission = Admission::new(8);
        let read =
            |user: u8| step(admission.admit(Work::Other, Caller::named(user)).unwrap(), || count_against("acme"));
        let mut reads: Vec<_> = (0..4).map(read).collect();
        assert!(reads.iter().all(|(outcome, _)| outcome.is_ok()));
        assert_eq!(read(4).0, Err(Full::Organization));

        let (outcome, _waiting) = step(reads.pop().unwrap().1, start_waiting);
        assert_eq!((outcome, read(4).0), (Ok(()), Ok(())));
        assert_eq!(fill(&admission, Work::Other, Caller::Service).len(), 8 - reads.len());
    }

    #[test]
    fn one_callers_large_bodies_keep_out_neither_small_ones_nor_another_callers() {
        let admission = Admission::new(1000);
        let send = |user, bytes| step(admission.admit(Work::Other, Caller::named(user)).unwrap(), || hold_body(bytes));
        let large: Vec<_> = (0..64).map(|_| send("eve", 2 * 1024 * 1024)).collect();
        assert_eq!(large.iter().filter(|(outcome, _)| outcome.is_ok()).count(), 24);
        assert_eq!((send("eve", FREE_BODY_BYTES).0, send("ada", 2 * 1024 * 1024).0), (Ok(()), Ok(())));
    }

    #[test]
    fn the_bodies_of_services_have_a_budget_of_their_own() {
        let admission = Admission::new(1000);
        let send = |caller| step(admission.admit(Work::Check, caller).unwrap(), || hold_body(1024 * 1024));
        let batches: Vec<_> = (0..300).map(|_| send(Caller::Service)).collect();
        assert_eq!(batches.iter().filter(|(outcome, _)| outcome.is_ok()).count(), 256);
        assert_eq!(send(Caller::named("ada")).0, Ok(()));
    }

    #[test]
    fn only_a_request_that_has_changed_nothing_may_be_turned_away() {
        assert!(!may_be_turned_away());
        let ticket = Admission::new(1).admit(Work::Other, Caller::Service).unwrap();
        CURRENT.sync_scope(RefCell::new(ticket), || {
            assert!(may_be_turned_away());
            note_commit();
            assert!(!may_be_turned_away());
            begin_mutation();
            assert!(may_be_turned_away());
        });
    }
}
