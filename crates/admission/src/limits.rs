//! The budgets of one instance, and each holder's share of them.

use std::{hash::Hash, sync::Arc, time::Duration};

use crate::{
    Ticket,
    budget::{Budget, Exceeded, Holder, Share, Taken},
};

/// What a client who is turned away is told to wait.
pub const RETRY_AFTER_SECONDS: u16 = 1;

const MIB: usize = 1024 * 1024;
/// For bodies as they were sent. One caller may hold half.
const BODY_BYTES: usize = 96 * MIB;
/// For the bodies of services, which users' large ones must not keep out.
const SERVICE_BODY_BYTES: usize = 256 * MIB;
/// For bodies once they are parsed, by an estimate. One caller may hold half.
const PARSED_BYTES: usize = 128 * MIB;
const WAIT_TO_PARSE: Duration = Duration::from_secs(5);

/// Why a request is turned away. It has changed nothing, and may be sent again.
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
    /// It holds a service's token and speaks for many users, so it has no share.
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
    /// A request from a company's directory. Anyone can make any number of tokens, so these too have their own slots.
    Directory,
    /// Another service's audit event. A flood of these takes no slot from a person.
    ServiceEvent,
    Other,
}

pub struct Admission {
    max_in_flight: usize,
    checks: Arc<Budget>,
    directories: Arc<Budget>,
    service_events: Arc<Budget>,
    requests: Arc<Budget>,
    /// The requests that are known to come from an organization's members. Only its shares limit anything.
    organizations: Arc<Budget>,
    /// Changes that wait for their organization. They cost little, and hold no slot among `requests`.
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

    /// A share is at least two, so that a page can still load two things at once on the smallest instance.
    fn part(&self, divisor: usize) -> usize {
        (self.max_in_flight / divisor).max(2)
    }
}

fn half_of(total: usize, caller: Caller) -> Option<Share> {
    caller.holder().map(|holder| (holder, total / 2))
}
