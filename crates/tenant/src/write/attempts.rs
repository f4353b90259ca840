//! Steps 4 and 5 of a write: it commits its plan, and decides what to do when the plan turns out stale.
//!
//! An attempt that turns out stale is a *loss*. The first attempt holds no lock while it reads. After a loss, the write
//! locks its organizations first. Otherwise a member's quick changes on another instance could keep a slow change, such as
//! that member's removal, from ever committing.

use std::time::Duration;

use orgs_admission::ticket;
use orgs_model::{Error, Result};
use orgs_store::{CommitMode, DEADLINE, Obstacle, Outcome, Overlay, Writes, boxed};
use tokio::time::{Instant, sleep, timeout};

use super::{Draft, Intent, turns};
use crate::{DATABASE_UNAVAILABLE, Tenants, database::failed, queue::Turn, report};

/// After this many losses a write joins no group, so that no other plan in its group can make it lose for ever.
const NO_GROUP_AFTER_LOSSES: u32 = 2;
/// A write that meets the same obstacle this many times in a row is blocked by stored data, and has not merely lost a race.
const MAX_SAME_OBSTACLE: u32 = 3;
/// How long after the first loss the pauses between tries stay short, to find a gap between a busy instance's transactions.
const EAGER_FOR: Duration = Duration::from_secs(2);
/// How long a plan may read through `mongos` while its group holds a lock. Twice the time of the write's longest plan is
/// added.
const READ_UNDER_LOCK_FOR: Duration = Duration::from_millis(500);

pub(super) enum Next {
    Answer,
    PlanAgain,
}

/// The state of one write across its attempts. It is the part of [`Tenants::write`] that is not generic over the plan, and
/// so is compiled once.
pub(super) struct Attempts<'a> {
    tenants: &'a Tenants,
    intent: Intent<'a>,
    asked_at: Instant,
    /// The write's turn in each of its queues, or empty while it holds none. The write's group is in the first queue.
    turns: Vec<Turn>,
    losses: u32,
    first_loss: Option<Instant>,
    plan_began: Instant,
    longest_plan: Duration,
    /// The obstacle that made the latest attempt lose, and how many attempts in a row have met it.
    obstacle: Option<(Obstacle, u32)>,
}

impl<'a> Attempts<'a> {
    pub(super) fn new(tenants: &'a Tenants, intent: Intent<'a>) -> Self {
        intent.orgs.iter().copied().for_each(report::organization);
        Self {
            tenants,
            intent,
            asked_at: Instant::now(),
            turns: Vec::new(),
            losses: 0,
            first_loss: None,
            plan_began: Instant::now(),
            longest_plan: Duration::ZERO,
            obstacle: None,
        }
    }

    pub(super) fn asked_at(&self) -> Instant {
        self.asked_at
    }

    /// Waits until the write may plan. Returns the overlay through which the plan must read, and an empty draft.
    #[boxed]
    pub(super) async fn begin(&mut self) -> Result<(Overlay, Draft<'a>)> {
        // A write to several organizations takes its turns in `open_group`, so that it holds none while it pauses.
        if !self.intent.is_spanning() {
            self.take_turns().await?;
        }
        let joinable = self.turns.first().filter(|_| self.may_join_group());
        let overlay = match joinable.and_then(|turn| turn.overlay(self.tenants.queues().patience.group)) {
            Some(open) => open,
            None => self.open_group().await?,
        };
        self.plan_began = Instant::now();
        Ok((overlay, Draft::new(self.tenants, &self.intent.orgs, self.turn()?.take_members_to_prefetch())))
    }

    /// How long the plan may read before it is abandoned. It must not keep the writes of earlier plans waiting.
    ///
    /// Through `mongos` the plan must not keep a lock for long either. A chunk that arrives on the shard waits for the
    /// lock's transaction, and the plan's reads wait for the chunk. Only giving up the lock ends that deadlock.
    pub(super) fn time_to_read(&self) -> Result<Duration> {
        let (turn, mut limit) = (self.turn()?, Duration::MAX);
        if turn.has_writes_ahead() {
            limit = self.tenants.queues().patience.plan;
        }
        if turn.holds_lock() && self.tenants.database().is_mongos() {
            limit = limit.min(READ_UNDER_LOCK_FOR + 2 * self.longest_plan);
        }
        Ok(limit)
    }

    /// Gives up a plan that was blocked or too slow. It commits the earlier plans, which releases any lock that the group
    /// holds.
    pub(super) async fn abandon_plan(&mut self) -> Result<()> {
        self.note_time_of_plan();
        self.commit_earlier_plans().await
    }

    fn note_time_of_plan(&mut self) {
        self.longest_plan = self.longest_plan.max(self.plan_began.elapsed());
    }

    /// Commits the plans that are ahead of this write in its group, and keeps the turn.
    #[boxed]
    async fn commit_earlier_plans(&mut self) -> Result<()> {
        for turn in std::mem::take(&mut self.turns) {
            self.turns.push(turn.commit_and_retake().await?);
        }
        Ok(())
    }

    /// Commits a plan, and decides whether to answer or to plan again. `error` is the plan's error, if it had one.
    #[boxed]
    pub(super) async fn finish(&mut self, mut draft: Draft<'a>, error: Option<&Error>) -> Result<Next> {
        self.note_time_of_plan();
        if let Some(org) = draft.missing_turn() {
            self.intent.orgs.insert(org);
            self.turns.clear();
            return Ok(Next::PlanAgain);
        }
        let writes = match error {
            None => draft.take_writes()?,
            // A refusal is an answer like any other: it must be true of one state of the data.
            Some(refusal) if refusal.is_refusal() => Writes::default(),
            Some(_) => return Ok(Next::Answer),
        };
        if writes.is_empty() && !self.turn()?.has_writes_ahead() {
            // No transaction will confirm that what the plan read belongs together, so read the versions again.
            if timeout(self.time_to_read()?, draft.checked_versions_stand()).await.unwrap_or(Ok(false))? {
                return Ok(Next::Answer);
            }
            self.note_loss(None);
            return self.commit_earlier_plans().await.map(|()| Next::PlanAgain);
        }

        let (receipt, place) = self.turn()?.add(writes)?;
        // After a loss, a write to several organizations takes all its turns anew, in order.
        let place = (!self.intent.is_spanning()).then_some(place);
        self.pass_turns_on();
        let outcome = receipt.outcome().await.map_err(failed);
        let Ok(Outcome::Stale(obstacle)) = outcome else {
            // A commit that reported a failure may still have taken effect.
            ticket::note_commit();
            return outcome.map(|_| Next::Answer);
        };
        self.note_loss(obstacle);
        self.fail_if_obstacle_is_permanent(&draft).await?;
        if let Some(place) = place {
            let _counted = self.tenants.count_as_waiting();
            self.turns.push(place.turn().await?);
        }
        Ok(Next::PlanAgain)
    }

    /// Whether the write may share a group with others. Only a write to exactly one organization may, because that
    /// organization's version is the group's condition. A removal or suspension stays out after its first loss, since the
    /// member concerned may be the one who makes it lose.
    fn may_join_group(&self) -> bool {
        self.intent.orgs.len() == 1 && self.losses < if self.intent.shuts_out { 1 } else { NO_GROUP_AFTER_LOSSES }
    }

    fn turn(&self) -> Result<&Turn> {
        self.turns.first().ok_or_else(|| Error::internal("a write planned without a turn"))
    }

    async fn take_turns(&mut self) -> Result<()> {
        if self.turns.is_empty() {
            self.turns = turns::take(self.tenants, &self.intent, self.asked_at).await?;
        }
        Ok(())
    }

    /// Passes the turn on, and leaves the group open for the next write. If this write may not share a group, the group
    /// commits now instead, and the turns are held until the commit ends.
    fn pass_turns_on(&mut self) {
        let mut turns = std::mem::take(&mut self.turns).into_iter();
        if self.may_join_group() {
            drop(turns);
        } else if let Some(first) = turns.next() {
            first.commit(turns.collect());
        }
    }

    async fn open_group(&mut self) -> Result<Overlay> {
        let database = self.tenants.database();
        self.commit_earlier_plans().await?;
        loop {
            if let Some(first_loss) = self.first_loss {
                self.pause(first_loss).await?;
            }
            self.take_turns().await?;
            let term = database.term();
            let mode = match self.losses {
                0 => Some(CommitMode::Shared),
                _ if self.intent.orgs.is_empty() => Some(CommitMode::Alone),
                _ => database.lock(&self.intent.orgs, term).await?,
            };
            // Without a mode, another transaction has the lock.
            if let Some(mode) = mode {
                return Ok(self.turn()?.open(database.group(term, mode)));
            }
        }
    }

    /// Waits a moment before the next try, or fails once the deadline has passed. A write to several organizations releases
    /// its turns first, so that it holds up none of them meanwhile.
    async fn pause(&mut self, first_loss: Instant) -> Result<()> {
        if self.intent.is_spanning() {
            self.turns.clear();
        }
        if self.asked_at.elapsed() >= DEADLINE {
            let cause = self.obstacle.as_ref().map_or("other transactions", |(obstacle, _)| &obstacle.description);
            tracing::warn!(orgs = self.org_list(), losses = self.losses, cause, "a write kept losing, and gave up");
            return Err(DATABASE_UNAVAILABLE);
        }
        let longest = if first_loss.elapsed() < EAGER_FOR { 4 } else { 100 };
        sleep(Duration::from_millis(rand::random_range(0..=longest))).await;
        Ok(())
    }

    fn note_loss(&mut self, obstacle: Option<Obstacle>) {
        self.losses += 1;
        self.first_loss.get_or_insert_with(Instant::now);
        let repeats =
            self.obstacle.take().filter(|(last, _)| Some(last) == obstacle.as_ref()).map_or(0, |(_, count)| count);
        self.obstacle = obstacle.map(|obstacle| (obstacle, repeats + 1));
    }

    /// Fails if stored data keeps blocking the same statement although no organization has changed. Retrying cannot help.
    async fn fail_if_obstacle_is_permanent(&self, draft: &Draft<'_>) -> Result<()> {
        match &self.obstacle {
            Some((obstacle, MAX_SAME_OBSTACLE..)) if self.tenants.settled(draft.versions_stand()).await?? => {
                let (orgs, cause) = (self.org_list(), &obstacle.description);
                Err(Error::internal(format!("a write to the organizations [{orgs}] can never commit: {cause}")))
            }
            _ => Ok(()),
        }
    }

    fn org_list(&self) -> String {
        self.intent.orgs.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
    }
}
