//! How fast an endpoint is called: what its answers ask for, and the rate that its owner has set.

use std::{collections::VecDeque, time::Duration};

use super::{Attempt, Subscription};
use crate::{Timestamp, time::MINUTE};

/// A second, and some room for requests that take unequal times to arrive.
pub const RATE_WINDOW: Duration = Duration::from_millis(1050);
const LONGEST_SLOWDOWN: Duration = MINUTE;

/// An attempt, and how long its answer asks to be left alone.
#[derive(Clone, Debug)]
pub struct Sent {
    pub attempt: Attempt,
    pub retry_after: Option<Duration>,
}

/// What an answer does to its whole subscription.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BackOff {
    pub until: Timestamp,
    /// The new [`Subscription::slowdown`].
    pub slowdown: i32,
}

impl Sent {
    /// `subscription` is as it was before the attempt, so that answers which were in flight together count once.
    pub fn back_off(&self, subscription: &Subscription, now: Timestamp) -> Option<BackOff> {
        let slowdown = subscription.slowdown;
        match (self.attempt.http_status?, self.retry_after) {
            (429 | 503, Some(wait)) => Some(BackOff { until: now + wait, slowdown }),
            (429 | 502 | 504, _) => {
                let wait = Duration::from_secs(1 << slowdown.clamp(0, 10)).min(LONGEST_SLOWDOWN);
                Some(BackOff { until: now + wait, slowdown: slowdown.saturating_add(1) })
            }
            _ => None,
        }
    }
}

/// Admits one subscription's attempts. Only the holder of its lease has one, so it sees them all.
#[derive(Default)]
pub struct Pacer {
    /// Those within the last [`RATE_WINDOW`], oldest first.
    starts: VecDeque<Timestamp>,
    /// A URL's pause, known here before it is stored.
    pause: Option<(String, Timestamp)>,
    has_rate: bool,
    in_flight: usize,
}

impl Pacer {
    /// Counts an attempt that starts now, or says when to ask again. An urgent one is never held back.
    pub fn start(&mut self, subscription: &Subscription, is_urgent: bool, now: Timestamp) -> Result<(), Timestamp> {
        while self.starts.pop_front_if(|start| *start + RATE_WINDOW <= now).is_some() {}
        let rate = subscription.current_rate();
        self.has_rate = rate.is_some();
        let in_the_way = rate.and_then(|rate| self.starts.get(self.starts.len().checked_sub(rate)?));
        let heard = self.pause.as_ref().filter(|(url, _)| *url == subscription.url).map(|(_, until)| *until);
        let one_at_a_time = (subscription.slowdown > 0 && self.in_flight > 0).then_some(&now);
        match in_the_way
            .max(one_at_a_time)
            .map(|start| *start + RATE_WINDOW)
            .max(heard)
            .max(subscription.held_until(now))
        {
            Some(until) if now < until && !is_urgent => Err(until),
            _ => {
                self.starts.push_back(now);
                self.in_flight += 1;
                Ok(())
            }
        }
    }

    /// For each attempt that has started. Its answer holds back those that were prepared beside it, before it is recorded.
    pub fn end(&mut self, subscription: &Subscription, sent: &Sent, now: Timestamp) {
        self.in_flight = self.in_flight.saturating_sub(1);
        if let Some(BackOff { until, .. }) = sent.back_off(subscription, now) {
            let earlier = self.pause.take().filter(|(url, _)| *url == subscription.url).map(|(_, until)| until);
            self.pause = Some((subscription.url.clone(), earlier.unwrap_or(until).max(until)));
        }
    }

    /// How long the lease's next holder, who knows nothing of these attempts, must wait.
    pub fn hand_over(&self, now: Timestamp) -> Option<Timestamp> {
        self.starts.back().map(|last| *last + RATE_WINDOW).filter(|&until| self.has_rate && now < until)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{OrgId, SubscriptionId};

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_second_has_more_than_the_rate_however_often_the_lease_changes_hands(
            rate in 1..6_i32,
            steps in prop::collection::vec((0..400_u64, prop::bool::weighted(0.05)), 1..200),
        ) {
            let mut now = Timestamp::from_millis(0);
            let mut subscription = Subscription::blank(SubscriptionId::LOWEST, OrgId::LOWEST, now);
            subscription.rate_limit = Some(rate);
            let (mut pacer, mut starts) = (Pacer::default(), Vec::new());
            for (millis, changes_hands) in steps {
                now = now + Duration::from_millis(millis);
                if changes_hands {
                    subscription.paused_until = std::mem::take(&mut pacer).hand_over(now).max(subscription.paused_until);
                }
                match pacer.start(&subscription, false, now) {
                    Ok(()) => starts.push(now.millis()),
                    Err(until) => prop_assert!(now < until && until <= now + RATE_WINDOW),
                }
            }
            prop_assert!(!starts.is_empty());
            prop_assert!(starts.windows(rate as usize + 1).all(|run| run[rate as usize] - run[0] > 1000));
        }
    }
}
