//! One organization's changes on one instance. They take turns to plan, and those that wait share a commit.
//!
//! Whoever has the turn adds their plan to the open group and passes the turn on. The group commits when nobody else is
//! waiting, or when the next in turn cannot join it. Nobody plans while it commits.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use orgs_model::{OrgId, UserId};
use orgs_store::{Group, KeyedSemaphore, WeakMap};
use tokio::{
    runtime::Handle,
    sync::{Mutex, OwnedMutexGuard, OwnedSemaphorePermit},
};

/// What changes on one instance queue for, rather than race each other and retry.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum QueueKey {
    /// An organization, and who wants to change it. Actors take turns, however many changes one of them has waiting.
    Org(OrgId, UserId),
    User(UserId),
    Quota(String),
}

pub(crate) struct Queues {
    by_key: KeyedSemaphore<QueueKey>,
    by_org: WeakMap<OrgId, OrgQueue>,
}

#[derive(Default)]
pub(crate) struct OrgQueue {
    open: Arc<Mutex<Option<Group>>>,
    /// Those that have the turn or wait for it.
    tickets: AtomicUsize,
    /// Whether the last group was stale, as it is while another instance is busy with the organization too.
    has_lost: AtomicBool,
}

pub(crate) struct Turn {
    pub(crate) group: OwnedMutexGuard<Option<Group>>,
    _actor: Option<OwnedSemaphorePermit>,
    ticket: Ticket,
}

/// The last to go sees to the commit, even if its request was dropped while it waited.
struct Ticket(Arc<OrgQueue>);

impl Queues {
    pub(crate) fn new() -> Self {
        Self { by_key: KeyedSemaphore::new(1), by_org: WeakMap::default() }
    }

    pub(crate) fn of(&self, org: OrgId) -> Arc<OrgQueue> {
        self.by_org.get_or_make(org, OrgQueue::default)
    }

    pub(crate) async fn permit(&self, key: QueueKey) -> Option<OwnedSemaphorePermit> {
        self.by_key.acquire(key).await
    }

    pub(crate) async fn turn(&self, org: OrgId, actor: UserId) -> Turn {
        let queue = self.of(org);
        queue.tickets.fetch_add(1, SeqCst);
        let ticket = Ticket(queue);
        let actor = self.permit(QueueKey::Org(org, actor)).await;
        Turn { group: ticket.0.open.clone().lock_owned().await, _actor: actor, ticket }
    }
}

impl OrgQueue {
    /// True once after each stale group.
    pub(crate) fn take_loss(&self) -> bool {
        self.has_lost.swap(false, SeqCst)
    }

    async fn commit(self: Arc<Self>, group: Option<Group>) {
        if let Some(group) = group.filter(Group::has_writes) {
            self.has_lost.store(group.commit().await, SeqCst);
        }
    }
}

impl Turn {
    /// Commits the open group, in a task of its own since others wait for that too.
    pub(crate) async fn end_group(&mut self) {
        if let Some(group) = self.group.take() {
            let _ = tokio::spawn(self.ticket.0.clone().commit(Some(group))).await;
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // With no commit to come, nothing would vouch for what it remembers.
        self.group.take_if(|group| !group.has_writes());
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if self.0.tickets.fetch_sub(1, SeqCst) == 1
            && let Ok(runtime) = Handle::try_current()
        {
            let queue = self.0.clone();
            runtime.spawn(async move {
                let mut open = queue.open.lock().await;
                queue.clone().commit(open.take()).await;
            });
        }
    }
}
