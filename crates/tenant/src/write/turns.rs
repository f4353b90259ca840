//! Step 1 of a write: it takes its turn in each of its queues, or is refused because one is overloaded.

use std::{pin::pin, time::Duration};

use futures_util::future::Either;
use orgs_admission::ticket;
use orgs_model::{Error, OrgRole, Result};
use orgs_store::boxed;
use tokio::time::{Instant, timeout_at};

use super::Intent;
use crate::{
    Tenants,
    queue::{Key, Line, Queue, Turn},
};

/// How long a write holds the turns that it has while it waits for the rest. It doubles each time that it runs out.
const FIRST_HOLD: Duration = Duration::from_millis(200);
const LONGEST_HOLD: Duration = Duration::from_millis(1600);

fn overloaded() -> Error {
    Error::overloaded("This organization has more changes waiting than it can make in time.")
}

/// Takes the turns, in the order of the intent's organizations. There is always at least one.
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
    if line == Line::Removal || !ticket::may_be_refused() {
        return turns.await;
    }
    timeout_at(asked_at + tenants.queues().patience.turn, turns).await.map_err(|_| overloaded())?
}

/// Says in which line the write waits, or refuses it.
async fn choose_line(tenants: &Tenants, intent: &Intent<'_>, queues: &[Queue]) -> Result<Line> {
    let line = intent.line();
    if !queues.iter().any(Queue::is_busy) {
        return Ok(line);
    }
    let is_crowded = queues.iter().any(|queue| queue.is_crowded(line));
    // This check only sorts the waiting changes. The one that counts is made again in the plan.
    if let (true, Some(&org), Some(by)) = (is_crowded || intent.shuts_out, intent.orgs.first(), intent.by) {
        let role = tenants.trial(org, by).await?.actor_membership().map(|actor| actor.role);
        if intent.shuts_out && role == Some(OrgRole::Owner) {
            return Ok(Line::Removal);
        }
    }
    if !ticket::may_be_refused() {
        return Ok(line);
    }
    if queues.iter().any(|queue| queue.is_overloaded(line, &intent.actor)) {
        return Err(overloaded());
    }
    match ticket::start_waiting() {
        Err(full) if is_crowded => Err(Error::overloaded(full)),
        // A short line is soon through, so the request may wait in the place that it has.
        _ => Ok(line),
    }
}

/// Every write takes its turns in the same order, so two can never wait for each other. But while this one waits for a
/// slow organization, it would hold up those whose turns it has. So after a short time it gives those back, waits for
/// the slow one empty-handed, and begins again.
async fn take_all(queues: &[Queue], intent: &Intent<'_>) -> Result<Vec<Turn>> {
    let mut hold = FIRST_HOLD;
    'again: loop {
        let (mut turns, mut give_up_at) = (Vec::new(), None);
        for queue in queues {
            let place = queue.enter(Line::Spanning, intent.actor.clone(), None);
            let mut next = pin!(async { place.turn().await?.after_commit().await });
            let turn = match give_up_at {
                Some(time) => timeout_at(time, &mut next).await,
                None => Ok((&mut next).await),
            };
            let Ok(turn) = turn else {
                drop(turns);
                drop(next.await?);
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
    async fn a_write_that_waits_for_one_organization_gives_back_the_other_and_ends_with_both() {
        let (both, intent) = (queues::<2>(), Intent::bookkeeping());
        let stalled = turn_in(&both[1]).await;
        let others = async {
            sleep(FIRST_HOLD / 2).await;
            let asked = Instant::now();
            drop(turn_in(&both[0]).await);
            assert_eq!(asked.elapsed(), FIRST_HOLD / 2);
            sleep(FOR_EVER).await;
            assert!(!both[0].is_busy());
            drop(stalled);
        };
        let (turns, ()) = tokio::join!(take_all(&both, &intent), others);
        assert!(both.iter().all(Queue::is_busy));
        assert_eq!(turns.unwrap().len(), 2);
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
