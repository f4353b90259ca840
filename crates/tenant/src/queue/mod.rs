//! The queue in which an organization's writes wait on one instance.
//!
//! Only the write that has the *turn* may plan. It adds its plan to the open group and passes the turn on. The group
//! commits when nobody else is waiting, or when the next write cannot join it. Nobody plans while a group commits.
//!
//! If the commit turns out stale, the group's authors get the next turns, in their original order. Otherwise a member could
//! overtake their own demotion, by making it stale from another instance.

mod lines;

use std::{collections::VecDeque, sync::Arc, time::Duration};

use orgs_model::{Actor, Error, OrgId, Result, UserId};
use orgs_store::{Group, Overlay, Receipt, WeakMap, Writes};
use parking_lot::Mutex;
use tokio::{runtime::Handle, sync::oneshot};

pub(crate) use lines::Line;
use lines::Lines;

/// The most memberships that are read ahead in one query.
const MAX_PREFETCHED: usize = 200;

/// The time limits of writes that wait in a queue. Tests set their own, so that they pass on a slow machine too.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// How long a group takes further plans, counted from its first plan that stages anything.
    pub group: Duration,
    /// How long a plan may take while earlier plans in its group wait to commit. A slower plan runs again after that commit.
    pub plan: Duration,
    /// How long a line may have a backlog. After that, it takes only what it can serve in this time.
    pub backlog: Duration,
    /// How long a request waits for its turn before it is turned away. It leaves time to commit and answer.
    pub turn: Duration,
}

impl Default for Patience {
    fn default() -> Self {
        Self {
            group: Duration::from_millis(50),
            plan: Duration::from_millis(200),
            backlog: Duration::from_secs(2),
            turn: Duration::from_secs(6),
        }
    }
}

/// Identifies a queue by what its writes contend for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Org(OrgId),
    /// Something outside any organization, such as a quota, whose writes would otherwise race each other and retry.
    Other(String),
}

/// All of an instance's queues. A queue exists only while some write uses it.
pub(crate) struct Queues {
    by_key: WeakMap<Key, Mutex<State>>,
    pub(crate) patience: Patience,
}

#[derive(Clone)]
pub(crate) struct Queue(Arc<Mutex<State>>);

type Waiter = oneshot::Sender<Turn>;

struct State {
    /// Whether a [`Turn`] exists.
    is_taken: bool,
    /// Writes that have had a turn and need another. They are served before any line.
    returning: VecDeque<Waiter>,
    lines: Lines<Waiter>,
    group: Option<Group>,
    /// Authors of the open group's writes. They plan again if its commit finds that the organization has changed.
    authors: Vec<Waiter>,
    /// Users whose memberships the waiting writes will read.
    members_to_prefetch: Vec<UserId>,
}

/// The right to plan in one queue. Dropping a turn passes it on, so a request that is cancelled holds up nobody.
pub(crate) struct Turn(Queue);

/// A place in the queue. Dropping it leaves the queue.
pub(crate) struct Place(oneshot::Receiver<Turn>);

impl lines::MayLeave for Waiter {
    fn has_left(&self) -> bool {
        self.is_closed()
    }
}

impl Queues {
    pub(crate) fn new(patience: Patience) -> Self {
        Self { by_key: WeakMap::default(), patience }
    }

    /// The queue for `key`. A write without a key gets a new queue of its own, in which it never waits.
    pub(crate) fn get(&self, key: Option<Key>) -> Queue {
        let empty = || {
            Mutex::new(State {
                is_taken: false,
                returning: VecDeque::new(),
                lines: Lines::new(self.patience.backlog),
                group: None,
                authors: Vec::new(),
                members_to_prefetch: Vec::new(),
            })
        };
        Queue(key.map_or_else(|| Arc::new(empty()), |key| self.by_key.get_or_make(key, empty)))
    }
}

impl Queue {
    /// Whether a write that entered now would have to wait.
    pub(crate) fn is_busy(&self) -> bool {
        self.0.lock().is_taken
    }

    pub(crate) fn needs_check(&self, line: Line, actor: &Actor) -> bool {
        self.0.lock().lines.needs_check(line, actor)
    }

    pub(crate) fn is_crowded(&self, line: Line) -> bool {
        self.0.lock().lines.is_crowded(line)
    }

    pub(crate) fn is_overloaded(&self, line: Line, actor: &Actor) -> bool {
        self.0.lock().lines.is_overloaded(line, actor)
    }

    /// Adds a write to a line. `member` is the user whom the write is about, if any, so that their membership can be read
    /// ahead.
    pub(crate) fn enter(&self, line: Line, actor: Actor, member: Option<UserId>) -> Place {
        let (mut state, (waiter, place)) = (self.0.lock(), oneshot::channel());
        if let Some(member) = member.filter(|_| state.members_to_prefetch.len() < MAX_PREFETCHED) {
            state.members_to_prefetch.extend(actor.user().cloned().into_iter().chain([member]));
        }
        state.lines.push(line, actor, waiter);
        let was_taken = std::mem::replace(&mut state.is_taken, true);
        drop(state);
        if !was_taken {
            // Passes a new turn to the only one who waits.
            drop(Turn(self.clone()));
        }
        Place(place)
    }
}

impl Place {
    pub(crate) async fn turn(self) -> Result<Turn> {
        self.0.await.map_err(|_| Error::internal("a change lost its place in the queue"))
    }
}

impl Turn {
    fn state(&self) -> parking_lot::MutexGuard<'_, State> {
        self.0.0.lock()
    }

    /// The open group's overlay, or `None` if no group can take another write.
    pub(crate) fn overlay(&self, window: Duration) -> Option<Overlay> {
        self.state().group.as_ref().filter(|group| !group.is_full(window)).map(Group::overlay)
    }

    /// Takes the users whose memberships the waiting writes will need, so that one query can read them all.
    pub(crate) fn take_members_to_prefetch(&self) -> Vec<UserId> {
        std::mem::take(&mut self.state().members_to_prefetch)
    }

    /// Whether earlier plans have staged something that is not committed yet.
    pub(crate) fn has_writes_ahead(&self) -> bool {
        self.state().group.as_ref().is_some_and(Group::has_writes)
    }

    pub(crate) fn holds_lock(&self) -> bool {
        self.state().group.as_ref().is_some_and(Group::holds_lock)
    }

    /// Opens a group. Call [`Self::commit_and_retake`] first, so that none is open.
    pub(crate) fn open(&self, group: Group) -> Overlay {
        self.state().group.insert(group).overlay()
    }

    /// Adds a plan to the open group. If the receipt reports that the group was stale, the returned place yields another
    /// turn.
    pub(crate) fn add(&self, writes: Writes) -> Result<(Receipt, Place)> {
        let (mut state, (waiter, place)) = (self.state(), oneshot::channel());
        let receipt = state.group.as_mut().ok_or_else(|| Error::internal("a plan has no group"))?.add(writes);
        state.authors.push(waiter);
        Ok((receipt, Place(place)))
    }

    /// Commits the open group, and returns the turn once no earlier plan is left to commit.
    pub(crate) async fn commit_and_retake(mut self) -> Result<Self> {
        while self.has_writes_ahead() {
            let (waiter, place) = oneshot::channel();
            self.state().returning.push_front(waiter);
            self.commit(Vec::new());
            self = Place(place).turn().await?;
        }
        self.state().group = None;
        Ok(self)
    }

    /// Commits the open group, and then passes on this turn and the `others`. The commit runs in a task of its own, so it
    /// goes on if the request that started it is cancelled.
    pub(crate) fn commit(self, others: Vec<Self>) {
        let mut state = self.state();
        let (group, authors) = (state.group.take(), std::mem::take(&mut state.authors));
        drop(state);
        if let (Some(group), Ok(runtime)) = (group, Handle::try_current()) {
            runtime.spawn(async move {
                if group.commit().await {
                    let mut state = self.state();
                    authors.into_iter().rev().for_each(|author| state.returning.push_front(author));
                }
                drop((self, others));
            });
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut state = self.state();
        // A group that has staged nothing will not commit, so nothing would confirm the reads that its overlay remembers.
        state.group.take_if(|group| !group.has_writes());
        let returning = std::iter::from_fn(|| state.returning.pop_front()).find(|waiter| !waiter.is_closed());
        let (next, must_commit) = (returning.or_else(|| state.lines.pop()), state.group.is_some());
        state.is_taken = next.is_some() || must_commit;
        drop(state);
        match next {
            // If the waiter has left by now, the turn comes back and is dropped, which passes it on again.
            Some(waiter) => drop(waiter.send(Self(self.0.clone()))),
            None if must_commit => Self(self.0.clone()).commit(Vec::new()),
            None => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn enter(queues: &Queues, key: Option<&str>) -> Place {
        queues.get(key.map(|key| Key::Other(key.into()))).enter(Line::Platform, Actor::System, None)
    }

    fn has_turn(place: &mut Place) -> Option<Turn> {
        (&mut place.0).now_or_never().map(Result::unwrap)
    }

    #[test]
    fn one_change_has_the_turn_at_a_time_and_other_queues_do_not_wait() {
        let queues = Queues::new(Patience::default());
        let [mut first, mut second] = [(); 2].map(|()| enter(&queues, Some("a")));
        let turn = has_turn(&mut first).unwrap();
        assert!(has_turn(&mut second).is_none());
        let elsewhere = [Some("b"), None, None].map(|key| has_turn(&mut enter(&queues, key)));
        assert!(elsewhere.iter().all(Option::is_some));

        drop(turn);
        assert!(has_turn(&mut second).is_some());
        assert!(!queues.get(Some(Key::Other("a".into()))).is_busy());
    }

    #[test]
    fn a_change_that_leaves_before_or_after_it_is_given_the_turn_holds_up_nobody() {
        let queues = Queues::new(Patience::default());
        let [given, waiting, mut last] = [(); 3].map(|()| enter(&queues, Some("a")));
        drop(waiting);
        assert!(has_turn(&mut last).is_none());
        drop(given);
        assert!(has_turn(&mut last).is_some());
    }
}
