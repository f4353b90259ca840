//! Lets concurrent callers share one call to the database, with no timer.
//!
//! Items gather while the previous batch is in flight, and leave together when it returns. An item never joins a batch
//! that has already left, so a read sees everything that was committed before it was asked for.
//!
//! With [`Batcher::overlapping`], a batch that is large enough to be worth its round trip does not wait for the one in
//! flight. MongoDB then works on one while this process works on the other's answer.
//!
//! A batch that stalls is left behind: it holds up its own callers, and later ones go on without it.

use std::{collections::VecDeque, pin::pin, sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};
use parking_lot::Mutex;
use tokio::sync::{Semaphore, SetOnce};

use crate::{Error, Result};

const WORTH_A_ROUND_TRIP: usize = 16;
const STALLED_AFTER: Duration = Duration::from_millis(100);
/// The most stalled batches that may be left behind at once. Past this many the database itself is the problem, and more
/// calls would only add to it.
const MAX_STALLED: usize = 16;

type Answer<R> = Arc<SetOnce<Result<Arc<R>>>>;
type Run<T, R> = Box<dyn Fn(Vec<T>) -> BoxFuture<'static, Result<R>> + Send + Sync>;

pub(crate) struct Batcher<T, R>(Arc<Inner<T, R>>);

struct Inner<T, R> {
    run: Run<T, R>,
    max_items: usize,
    max_in_flight: usize,
    /// A permit for each batch that may be left behind.
    stalled: Semaphore,
    state: Mutex<State<T, R>>,
}

struct State<T, R> {
    waiting: VecDeque<(Vec<T>, Answer<R>)>,
    /// The number of tasks that send batches. `in_flight` counts how many of them are waiting for a batch to return.
    senders: usize,
    in_flight: usize,
}

impl<T: Send + 'static, R: Send + Sync + 'static> Batcher<T, R> {
    pub(crate) fn new<F>(max_items: usize, run: impl Fn(Vec<T>) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<R>> + Send + 'static,
    {
        Self::overlapping(1, max_items, run)
    }

    pub(crate) fn overlapping<F>(
        max_in_flight: usize,
        max_items: usize,
        run: impl Fn(Vec<T>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<R>> + Send + 'static,
    {
        let state = Mutex::new(State { waiting: VecDeque::new(), senders: 0, in_flight: 0 });
        let (run, stalled) = (Box::new(move |items| run(items).boxed()), Semaphore::new(MAX_STALLED));
        Self(Arc::new(Inner { run, max_items, max_in_flight, stalled, state }))
    }

    /// Adds the items to the next batch, and returns the result of that whole batch.
    pub(crate) async fn submit(&self, items: impl IntoIterator<Item = T>) -> Result<Arc<R>> {
        let answer = self.join(items);
        answer.wait().await.clone()
    }

    fn join(&self, items: impl IntoIterator<Item = T>) -> Answer<R> {
        let mut state = self.0.state.lock();
        let answer = match state.waiting.back_mut().filter(|(batch, _)| batch.len() < self.0.max_items) {
            Some((batch, answer)) => {
                batch.extend(items);
                answer.clone()
            }
            None => {
                let answer = Answer::default();
                state.waiting.push_back((items.into_iter().collect(), answer.clone()));
                answer
            }
        };
        let is_worth_it = state.waiting.front().is_some_and(|(batch, _)| batch.len() >= WORTH_A_ROUND_TRIP);
        if state.senders == 0
            || (is_worth_it && state.in_flight == state.senders && state.senders < self.0.max_in_flight)
        {
            state.senders += 1;
            self.0.start_sender();
        }
        answer
    }
}

impl<T: Send + 'static, R: Send + Sync + 'static> Inner<T, R> {
    fn start_sender(self: &Arc<Self>) {
        tokio::spawn(self.clone().drain());
    }

    async fn drain(self: Arc<Self>) {
        loop {
            // Callers that are ready to run get to join this batch rather than wait for the next.
            tokio::task::yield_now().await;
            let Some((items, answer)) = self.next() else { return };
            let mut sending = pin!(self.send(items, answer));
            let left_behind = tokio::select! {
                biased;
                () = &mut sending => None,
                permit = tokio::time::sleep(STALLED_AFTER).then(|()| self.stalled.acquire()) => Some(permit),
            };
            self.state.lock().in_flight -= 1;
            if left_behind.is_some() {
                // Another task takes this one's place among the senders.
                self.start_sender();
                return sending.await;
            }
        }
    }

    async fn send(&self, items: Vec<T>, answer: Answer<R>) {
        // Nobody waits for a batch whose callers have all timed out or gone.
        if Arc::strong_count(&answer) > 1 {
            let outcome = std::panic::AssertUnwindSafe((self.run)(items)).catch_unwind().await;
            let _ = answer.set(outcome.unwrap_or_else(|_| Err(Error::internal("a batch panicked"))).map(Arc::new));
        }
    }

    fn next(&self) -> Option<(Vec<T>, Answer<R>)> {
        let mut state = self.state.lock();
        // A small batch is left to grow while another sender is still there to take it.
        let is_due =
            state.waiting.front().is_some_and(|(batch, _)| state.senders == 1 || batch.len() >= WORTH_A_ROUND_TRIP);
        if !is_due {
            state.senders -= 1;
            return None;
        }
        state.in_flight += 1;
        state.waiting.pop_front()
    }
}

impl<T, R> Clone for Batcher<T, R> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

#[cfg(test)]
mod tests {
    use futures_util::future::try_join_all;
    use tokio::sync::{Semaphore, mpsc};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn only_a_batch_that_is_worth_it_leaves_beside_one_that_hangs() {
        let batcher = Batcher::overlapping(2, 100, async |items: Vec<usize>| match items[..] {
            [0] => std::future::pending().await,
            _ => Ok(items.len()),
        });
        let (_hanging, mut answers) = (batcher.join([0]), Vec::new());
        for item in 1..=WORTH_A_ROUND_TRIP {
            for _ in 0..10 {
                tokio::task::yield_now().await;
            }
            answers.push(batcher.join([item]));
        }
        assert_eq!(**answers[0].wait().await.as_ref().unwrap(), WORTH_A_ROUND_TRIP);
    }

    #[tokio::test(start_paused = true)]
    async fn stalled_batches_are_left_behind_up_to_a_cap() {
        let gate = Arc::new(Semaphore::new(0));
        let batcher = Batcher::new(1, {
            let gate = gate.clone();
            move |items: Vec<bool>| {
                let gate = gate.clone();
                async move {
                    if items == [true] {
                        gate.acquire().await.unwrap().forget();
                    }
                    Ok(())
                }
            }
        });
        let is_answered = async || tokio::time::timeout(1000 * STALLED_AFTER, batcher.submit([false])).await.is_ok();

        let mut stalled: Vec<_> = (0..MAX_STALLED).map(|_| batcher.join([true])).collect();
        assert!(is_answered().await);
        stalled.push(batcher.join([true]));
        assert!(!is_answered().await);
        gate.add_permits(1);
        assert!(is_answered().await);
    }

    #[tokio::test(start_paused = true)]
    async fn items_that_come_while_a_batch_is_out_share_the_next_one() {
        let (left, mut departures) = mpsc::unbounded_channel();
        let gate = Arc::new(Semaphore::new(0));
        let batcher = Batcher::new(3, {
            let gate = gate.clone();
            move |items: Vec<u8>| {
                let gate = gate.clone();
                left.send(()).unwrap();
                async move {
                    gate.acquire().await.unwrap().forget();
                    Ok(items)
                }
            }
        });

        let late = async {
            departures.recv().await;
            let (answers, ()) = tokio::join!(try_join_all([1, 2, 3, 4].map(|item| batcher.submit([item]))), async {
                gate.add_permits(3);
            });
            answers
        };
        let (first, late) = tokio::join!(batcher.submit([1]), late);

        assert_eq!(*first.unwrap(), [1]);
        let late: Vec<_> = late.unwrap().iter().map(|batch| batch.to_vec()).collect();
        assert_eq!(late, [vec![1, 2, 3], vec![1, 2, 3], vec![1, 2, 3], vec![4]]);
    }
}
