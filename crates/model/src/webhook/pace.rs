//! How fast an endpoint is called. The pace follows the endpoint's responses, and the rate limit that its owner has set.

use std::{collections::VecDeque, time::Duration};

use super::{Attempt, Subscription};
use crate::{Timestamp, time::MINUTE};

/// The window to which a rate limit applies: one second, plus a margin for requests that take unequal times to arrive.
pub const RATE_WINDOW: Duration = Duration::from_millis(1050);
const LONGEST_SLOWDOWN: Duration = MINUTE;

/// A finished attempt, and the delay that its response asked for in `Retry-After`.
#[derive(Clone, Debug)]
pub struct Sent {
    pub attempt: Attempt,
    pub retry_after: Option<Duration>,
}

/// A pause that one response imposes on its whole subscription.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BackOff {
    pub until: Timestamp,
    /// The new [`Subscription::slowdown`].
    pub slowdown: i32,
}

impl Sent {
    /// The pause that this response calls for, if any. `subscription` must be its state from before the attempt, so that
    /// attempts which were in flight together raise the slowdown only once.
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

/// Decides when one subscription's attempts may start. Only the instance that holds the subscription's lease has a pacer, so
/// the pacer sees every attempt.
#[derive(Default)]
pub struct Pacer {
    /// The start times of the attempts within the last [`RATE_WINDOW`], oldest first.
    starts: VecDeque<Timestamp>,
    /// A URL and the end of the pause that it asked for. The pacer applies the pause before it has been stored.
    pause: Option<(String, Timestamp)>,
    has_rate: bool,
    in_flight: usize,
}

impl Pacer {
    /// Counts an attempt that starts now, or returns the time at which to ask again. An urgent attempt is never held back.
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

    /// Notes that an attempt has ended, and must be called for each one that started. If the response asks for a pause, that
    /// holds back attempts which are already prepared, even before the response is recorded.
    pub fn end(&mut self, subscription: &Subscription, sent: &Sent, now: Timestamp) {
        self.in_flight = self.in_flight.saturating_sub(1);
        if let Some(BackOff { until, .. }) = sent.back_off(subscription, now) {
            let earlier = self.pause.take().filter(|(url, _)| *url == subscription.url).map(|(_, until)| until);
            self.pause = Some((subscription.url.clone(), earlier.unwrap_or(until).max(until)));
        }
    }

    /// The time until which the lease's next holder must wait, if any, because it knows nothing of this pacer's recent
    /// attempts.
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
