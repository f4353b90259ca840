//! The budgets of one instance, and each holder's share of them.

use std::{hash::Hash, sync::Arc, time::Duration};

use crate::{
    Ticket,
    budget::{Budget, Exceeded, Holder, Share, Taken},
};

/// How long a client whose request is turned away is told to wait before retrying.
pub const RETRY_AFTER_SECONDS: u16 = 1;

const MIB: usize = 1024 * 1024;
/// The memory budget for raw request bodies. One caller may hold half of it.
const BODY_BYTES: usize = 96 * MIB;
/// The memory budget for services' raw request bodies. It is separate, so that users' large bodies cannot block services.
const SERVICE_BODY_BYTES: usize = 256 * MIB;
/// The memory budget for parsed request bodies, whose size is estimated. One caller may hold half of it.
const PARSED_BYTES: usize = 128 * MIB;
const WAIT_TO_PARSE: Duration = Duration::from_secs(5);

/// The reason why a request is turned away. The request has changed nothing, and may be sent again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Full {
    #[error("Too many requests are in flight (ORGS_MAX_IN_FLIGHT).")]
    Instance,
    #[error("You have too many requests in flight.")]
    Caller,
    #[error("This organization has too many requests in flight.")]
    Organization,
    #[error("Too many large requests are in flight.")]
    Memory,
}

/// Whose share a request counts against.
#[derive(Clone, Copy, Debug)]
pub enum Caller {
    /// A caller with a service token. A service acts for many users, so no per-caller share limits it.
    Service,
    Named(Holder),
    /// All who have not signed in count as one caller, with a larger share.
    Anonymous,
}

impl Caller {
    pub fn named(id: impl Hash) -> Self {
        Self::Named(Holder::of(id))
    }

    fn holder(self) -> Option<Holder> {
        match self {
            Self::Service => None,
            Self::Named(holder) => Some(holder),
            Self::Anonymous => Some(Holder::of(())),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Work {
    /// A permission check. Checks have slots of their own, so that no other request can keep one out.
    Check,
    /// A SCIM request from a company's directory. Anyone can create any number of SCIM tokens, so these requests have their
    /// own slots.
    Directory,
    /// An audit event from another service. These requests have their own slots, so a flood of them cannot block users.
    ServiceEvent,
    Other,
}

pub struct Admission {
    max_in_flight: usize,
    checks: Arc<Budget>,
    directories: Arc<Budget>,
    service_events: Arc<Budget>,
    requests: Arc<Budget>,
    /// Counts the requests that are known to come from an organization's members. The total is unlimited, so only each
    /// organization's share applies.
    organizations: Arc<Budget>,
    /// Slots for changes that wait in their organization's queue. Waiting costs little, so they hold no slot in `requests`.
    waiting: Arc<Budget>,
    bodies: Arc<Budget>,
    service_bodies: Arc<Budget>,
    parsed: Arc<Budget>,
}

impl Admission {
    pub fn new(max_in_flight: usize) -> Arc<Self> {
        Arc::new(Self {
            max_in_flight,
            checks: Budget::new(max_in_flight),
            directories: Budget::new(max_in_flight),
            service_events: Budget::new(max_in_flight),
            requests: Budget::new(max_in_flight),
            organizations: Budget::new(usize::MAX),
            waiting: Budget::new(max_in_flight.saturating_mul(4)),
            bodies: Budget::new(BODY_BYTES),
            service_bodies: Budget::new(SERVICE_BODY_BYTES),
            parsed: Budget::new(PARSED_BYTES),
        })
    }

    pub fn admit(self: &Arc<Self>, work: Work, caller: Caller) -> Result<Ticket, Full> {
        let budget = match work {
            Work::Check => &self.checks,
            Work::Directory => &self.directories,
            Work::ServiceEvent => &self.service_events,
            Work::Other => &self.requests,
        };
        Ok(Ticket::new(self.clone(), caller, self.slot_in(budget, caller)?))
    }

    pub(crate) fn waiting_slot(&self, caller: Caller) -> Result<Taken, Full> {
        self.slot_in(&self.waiting, caller)
    }

    pub(crate) fn organization_slot(&self, org: Holder) -> Result<Taken, Full> {
        self.organizations.try_take(1, Some((org, self.part(2)))).map_err(|_| Full::Organization)
    }

    pub(crate) fn body_bytes(&self, caller: Caller, bytes: usize) -> Result<Taken, Full> {
        let budget = if matches!(caller, Caller::Service) { &self.service_bodies } else { &self.bodies };
        budget.try_take(bytes, half_of(BODY_BYTES, caller)).map_err(|_| Full::Memory)
    }

    pub(crate) async fn parsed_bytes(&self, caller: Caller, bytes: usize) -> Result<Taken, Full> {
        // A body that is larger than a share may still be parsed, but not beside another like it.
        let bytes = bytes.min(PARSED_BYTES / 4 * 3);
        let take =
            self.parsed.take(bytes, half_of(PARSED_BYTES, caller).map(|(holder, half)| (holder, half.max(bytes))));
        tokio::time::timeout(WAIT_TO_PARSE, take).await.map_err(|_| Full::Memory)
    }

    fn slot_in(&self, budget: &Arc<Budget>, caller: Caller) -> Result<Taken, Full> {
        let most = self.part(if matches!(caller, Caller::Anonymous) { 2 } else { 4 });
        // A share that is the whole budget is no limit of its own.
        let share = caller.holder().filter(|_| most < self.max_in_flight).map(|holder| (holder, most));
        budget.try_take(1, share).map_err(|exceeded| match exceeded {
            Exceeded::Total => Full::Instance,
            Exceeded::Share => Full::Caller,
        })
    }

    /// The size of a share: `max_in_flight / divisor`, but at least two, so that a page can still load two things at once on
    /// the smallest instance.
    fn part(&self, divisor: usize) -> usize {
        (self.max_in_flight / divisor).max(2)
    }
}

fn half_of(total: usize, caller: Caller) -> Option<Share> {
    caller.holder().map(|holder| (holder, total / 2))
}
