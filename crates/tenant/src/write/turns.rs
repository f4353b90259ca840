//! Step 1 of a write: it takes its turn in each of its queues, or is turned away because one is overloaded.

use std::time::Duration;

use futures_util::{
    TryFutureExt,
    future::{Either, try_join_all},
};
use orgs_admission::ticket;
use orgs_model::{Error, OrgRole, Result};
use orgs_store::boxed;
use tokio::time::{Instant, timeout_at};

use super::Intent;
use crate::{
    Tenants,
    queue::{Key, Line, Queue, Turn},
};

/// How long a write to several organizations holds the turns that it has while it waits for the rest. The time doubles
/// whenever it runs out, up to `LONGEST_HOLD`.
const FIRST_HOLD: Duration = Duration::from_millis(200);
const LONGEST_HOLD: Duration = Duration::from_millis(1600);

fn overloaded() -> Error {
    Error::overloaded("This organization has more changes waiting than it can make in time.")
}

/// Takes the write's turns, in the order of the intent's organizations. The result always has at least one turn.
#[boxed]
pub(super) async fn take<'a>(tenants: &'a Tenants, intent: &'a Intent<'a>, asked_at: Instant) -> Result<Vec<Turn>> {
    let mut queues: Vec<_> = intent.orgs.iter().map(|&org| tenants.queues().get(Some(Key::Org(org)))).collect();
    if queues.is_empty() {
        queues.push(tenants.queues().get(intent.other_queue.clone().map(Key::Other)));
    }
    let line = choose_line(tenants, intent, &queues).await?;
    let _counted = tenants.count_as_waiting();
    let turns = match &queues[..] {
        [only] => {
            let place = only.enter(line, intent.actor.clone(), intent.member.clone());
            Either::Left(async { Ok(vec![place.turn().await?]) })
        }
        several => Either::Right(take_all(several, intent)),
    };
    if line == Line::RemovalByOwner || !ticket::may_be_turned_away() {
        return turns.await;
    }
    timeout_at(asked_at + tenants.queues().patience.turn, turns).await.map_err(|_| overloaded())?
}

/// Chooses the line in which the write waits, or turns the write away.
async fn choose_line(tenants: &Tenants, intent: &Intent<'_>, queues: &[Queue]) -> Result<Line> {
    let line = intent.line();
    if !queues.iter().any(Queue::is_busy) {
        return Ok(line);
    }
    let needs_check = queues.iter().any(|queue| queue.needs_check(line, &intent.actor));
    // This check only sorts the waiting changes. The one that counts is made again in the plan.
    if (needs_check || intent.shuts_out)
        && let Some((&org, by)) = intent.orgs.first().zip(intent.by)
    {
        let role = tenants.trial(org, by).await?.actor_membership().map(|actor| actor.role);
        if intent.shuts_out && role == Some(OrgRole::Owner) {
            return Ok(Line::RemovalByOwner);
        }
    }
    if !ticket::may_be_turned_away() {
        return Ok(line);
    }
    if queues.iter().any(|queue| queue.is_overloaded(line, &intent.actor)) {
        return Err(overloaded());
    }
    match ticket::start_waiting() {
        Err(full) if queues.iter().any(|queue| queue.is_crowded(line)) => Err(Error::overloaded(full)),
        // A short line clears soon, so the request may wait in the slot that it has.
        _ => Ok(line),
    }
}

/// Takes a turn in each of several queues. While the write waits for one turn, it holds up the queues whose turns it already
/// has. So it first waits, holding no turn, until each later queue is moving. If it is still kept waiting after that, it
/// gives its turns back and begins again.
async fn take_all(queues: &[Queue], intent: &Intent<'_>) -> Result<Vec<Turn>> {
    let turn_in = |queue: &Queue| queue.enter(Line::Spanning, intent.actor.clone(), None).turn();
    let mut hold = FIRST_HOLD;
    'again: loop {
        let busy: Vec<_> =
            queues.iter().skip(1).filter(|queue| queue.is_busy()).map(|queue| turn_in(queue).map_ok(drop)).collect();
        try_join_all(busy).await?;

        // Every write takes its turns in the same order, so two can never wait for each other.
        let (mut turns, mut give_up_at) = (Vec::new(), None);
        for queue in queues {
            let next = turn_in(queue).and_then(Turn::commit_and_retake);
            let turn = match give_up_at {
                Some(time) => timeout_at(time, next).await,
                None => Ok(next.await),
            };
            let Ok(turn) = turn else {
                hold = LONGEST_HOLD.min(2 * hold);
                continue 'again;
            };
            turns.push(turn?);
            give_up_at.get_or_insert_with(|| Instant::now() + hold);
        }
        return Ok(turns);
    }
}

#[cfg(test)]
mod tests {
    use futures_util::future::join_all;
    use orgs_model::Actor;
    use tokio::time::{sleep, timeout};

    use super::*;
    use crate::{Patience, queue::Queues};

    const FOR_EVER: Duration = Duration::from_secs(3600);

    fn queues<const N: usize>() -> [Queue; N] {
        std::array::from_fn(|_| Queues::new(Patience::default()).get(None))
    }

    async fn turn_in(queue: &Queue) -> Turn {
        queue.enter(Line::Platform, Actor::System, None).turn().await.unwrap()
    }

    #[tokio::test(start_paused = true)]
    async fn writes_that_wait_for_a_stalled_organization_hold_no_turn_in_another() {
        let (both, intent) = (queues::<2>(), Intent::bookkeeping());
        let stalled = turn_in(&both[1]).await;
        let others = async {
            for _ in 0..10 {
                sleep(FIRST_HOLD / 3).await;
                assert!(!both[0].is_busy());
            }
            drop(stalled);
        };
        let writes = (0..5).map(|_| take_all(&both, &intent).map_ok(|turns| turns.len()));
        assert_eq!(tokio::join!(try_join_all(writes), others).0.unwrap(), [2; 5]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_write_gives_its_turn_back_if_the_next_organization_stalls_meanwhile() {
        let (both, intent) = (queues::<2>(), Intent::bookkeeping());
        let first = turn_in(&both[0]).await;
        let others = async {
            sleep(FIRST_HOLD).await;
            let (stalled, asked) = (turn_in(&both[1]).await, Instant::now());
            drop(first);
            drop(turn_in(&both[0]).await);
            assert_eq!(asked.elapsed(), FIRST_HOLD);
            sleep(FOR_EVER).await;
            assert!(!both[0].is_busy());
            drop(stalled);
        };
        assert_eq!(tokio::join!(take_all(&both, &intent), others).0.unwrap().len(), 2);
    }

    #[tokio::test(start_paused = true)]
    async fn writes_over_overlapping_organizations_all_get_their_turns() {
        let (all, intent) = (queues::<4>(), Intent::bookkeeping());
        let writes = (0..30).map(|n| {
            let (own, intent) = (&all[n % 3..n % 3 + 2], &intent);
            async move {
                let _turns = take_all(own, intent).await.unwrap();
                sleep(FIRST_HOLD * (n as u32 % 4)).await;
            }
        });
        assert!(timeout(FOR_EVER, join_all(writes)).await.is_ok());
    }
}
