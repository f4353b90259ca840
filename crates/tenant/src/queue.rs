//! One organization's changes on one instance. They take turns to plan, and those that wait share a commit.
//!
//! Whoever has the turn adds their plan to the open group and passes the turn on. The group commits when nobody else is
//! waiting, or when the next in turn cannot join it. Nobody plans while it commits. If it was stale, its members have
//! the next turns, in the same order, so that nobody can get ahead of their own demotion by making it lose.

use std::{collections::VecDeque, sync::Arc};

use orgs_model::{Actor, Error, OrgId, Result, UserId};
use orgs_store::{Group, KeyedSemaphore, Overlay, Receipt, WeakMap, Writes};
use parking_lot::Mutex;
use tokio::{
    runtime::Handle,
    sync::{OwnedSemaphorePermit, oneshot},
};

const MAX_EXPECTED: usize = 200;

/// What changes on one instance queue for, rather than race each other and retry.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum QueueKey {
    /// An organization, and who wants to change it. Actors take turns, however many changes one of them has waiting.
    Org(OrgId, Actor),
    User(UserId),
    Quota(String),
}

pub(crate) struct Queues {
    by_key: KeyedSemaphore<QueueKey>,
    by_org: WeakMap<OrgId, Mutex<OrgQueue>>,
}

type Waiter = oneshot::Sender<Turn>;

#[derive(Default)]
struct OrgQueue {
    is_taken: bool,
    /// Those who have had a turn and need another. They come first.
    returning: VecDeque<Waiter>,
    by_actor: VecDeque<(Actor, VecDeque<Waiter>)>,
    group: Option<Group>,
    /// The group's, should it be stale.
    members: Vec<Waiter>,
    /// Users whose memberships the waiting changes will read.
    expected: Vec<UserId>,
}

/// Dropping it passes it on, so a request that goes away holds up nobody.
pub(crate) struct Turn(Arc<Mutex<OrgQueue>>);

/// A place in the queue.
pub(crate) struct Place(oneshot::Receiver<Turn>);

impl Queues {
    pub(crate) fn new() -> Self {
        Self { by_key: KeyedSemaphore::new(1), by_org: WeakMap::default() }
    }

    /// For a key that is no organization's.
    pub(crate) async fn permit(&self, key: QueueKey) -> Option<OwnedSemaphorePermit> {
        self.by_key.acquire(key).await
    }

    pub(crate) fn enter(&self, org: OrgId, actor: Actor, target: Option<UserId>) -> Place {
        let (shared, (waiter, place)) = (self.by_org.get_or_make(org, Mutex::default), oneshot::channel());
        let mut queue = shared.lock();
        if let Some(target) = target.filter(|_| queue.expected.len() < MAX_EXPECTED) {
            queue.expected.extend(actor.user().cloned().into_iter().chain([target]));
        }
        match queue.by_actor.iter_mut().find(|(waiting, _)| *waiting == actor) {
            Some((_, own)) => own.push_back(waiter),
            None => queue.by_actor.push_back((actor, [waiter].into())),
        }
        let was_taken = std::mem::replace(&mut queue.is_taken, true);
        drop(queue);
        if !was_taken {
            drop(Turn(shared));
        }
        Place(place)
    }
}

impl OrgQueue {
    fn next_waiter(&mut self) -> Option<Waiter> {
        self.returning.pop_front().or_else(|| {
            let (actor, mut own) = self.by_actor.pop_front()?;
            let first = own.pop_front();
            if !own.is_empty() {
                self.by_actor.push_back((actor, own));
            }
            first
        })
    }
}

impl Place {
    pub(crate) async fn turn(self) -> Result<Turn> {
        self.0.await.map_err(|_| Error::internal("a change lost its place in the queue"))
    }
}

impl Turn {
    /// That of the open group, unless there is none or it is full.
    pub(crate) fn overlay(&self) -> Option<Overlay> {
        self.0.lock().group.as_ref().filter(|group| !group.is_full()).map(Group::overlay)
    }

    pub(crate) fn take_expected(&self) -> Vec<UserId> {
        std::mem::take(&mut self.0.lock().expected)
    }

    pub(crate) fn has_writes_ahead(&self) -> bool {
        self.0.lock().group.as_ref().is_some_and(Group::has_writes)
    }

    /// Call [`Self::after_commit`] first.
    pub(crate) fn open(&self, group: Group) -> Overlay {
        self.0.lock().group.insert(group).overlay()
    }

    /// Adds a plan to the open group. The place is for planning again, if the receipt says that it was stale.
    pub(crate) fn add(&self, writes: Writes) -> Result<(Receipt, Place)> {
        let (mut queue, (waiter, place)) = (self.0.lock(), oneshot::channel());
        let receipt = queue.group.as_mut().ok_or_else(|| Error::internal("a plan has no group"))?.add(writes);
        queue.members.push(waiter);
        Ok((receipt, Place(place)))
    }

    /// Gives the turn back once all that was planned ahead of it has committed.
    pub(crate) async fn after_commit(mut self) -> Result<Self> {
        while self.has_writes_ahead() {
            let (waiter, place) = oneshot::channel();
            self.0.lock().returning.push_front(waiter);
            self.commit();
            self = Place(place).turn().await?;
        }
        self.0.lock().group = None;
        Ok(self)
    }

    /// Commits the open group in a task of its own, and then passes the turn on.
    pub(crate) fn commit(self) {
        let mut queue = self.0.lock();
        let (group, members) = (queue.group.take(), std::mem::take(&mut queue.members));
        drop(queue);
        if let (Some(group), Ok(runtime)) = (group, Handle::try_current()) {
            runtime.spawn(async move {
                let is_stale = group.commit().await;
                self.requeue(if is_stale { members } else { Vec::new() });
            });
        }
    }

    fn requeue(self, members: Vec<Waiter>) {
        let mut queue = self.0.lock();
        members.into_iter().rev().for_each(|member| queue.returning.push_front(member));
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut queue = self.0.lock();
        // With no commit to come, nothing would vouch for what it remembers.
        queue.group.take_if(|group| !group.has_writes());
        let next = std::iter::from_fn(|| queue.next_waiter()).find(|waiter| !waiter.is_closed());
        queue.is_taken = next.is_some() || queue.group.is_some();
        let must_commit = queue.group.is_some();
        drop(queue);
        match next {
            Some(waiter) => drop(waiter.send(Self(self.0.clone()))),
            None if must_commit => Self(self.0.clone()).commit(),
            None => {}
        }
    }
}
