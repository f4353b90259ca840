use std::{str::FromStr, time::Duration};

const JITTER: f64 = 0.1;
const MAX_STEP: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The pauses between a delivery's attempts: after the first failure, after the second, and so on.
#[derive(Clone, Debug)]
pub struct RetrySchedule(Vec<Duration>);

#[derive(Debug, thiserror::Error)]
#[error("expected durations of up to 30 days with commas between, such as 5s,5m,2h")]
pub struct ScheduleError;

impl RetrySchedule {
    /// The pause after one more failure, or `None` if the schedule is used up.
    pub(crate) fn delay(&self, earlier_failures: usize, retry_after: Option<Duration>) -> Option<Duration> {
        let step = self.0.get(earlier_failures)?.mul_f64(rand::random_range(1.0 - JITTER..=1.0 + JITTER));
        Some(step.max(retry_after.unwrap_or_default().min(self.longest_step())))
    }

    pub fn longest_step(&self) -> Duration {
        self.0.iter().copied().max().unwrap_or_default()
    }
}

impl FromStr for RetrySchedule {
    type Err = ScheduleError;

    fn from_str(text: &str) -> Result<Self, ScheduleError> {
        let step = |text: &str| humantime::parse_duration(text.trim()).ok().filter(|&step| step <= MAX_STEP);
        text.split(',').map(step).collect::<Option<_>>().map(Self).ok_or(ScheduleError)
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_pause_is_its_step_or_the_longer_wish_up_to_the_longest_step(failures in 0..4usize, wish in 0..2000u64) {
            let schedule: RetrySchedule = "10s, 1000s,100s".parse().unwrap();
            let pause = schedule.delay(failures, Some(Duration::from_secs(wish))).map(|pause| pause.as_secs());
            match [10, 1000, 100].get(failures) {
                Some(step) => {
                    let wish = wish.min(1000);
                    prop_assert!((wish.max(step * 9 / 10)..=wish.max(step * 11 / 10)).contains(&pause.unwrap()));
                }
                None => prop_assert_eq!(pause, None),
            }
        }
    }
}
