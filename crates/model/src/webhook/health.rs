//! When an endpoint counts as dead.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Attempt;
use crate::{
    Timestamp,
    time::{DAY, HOUR},
};

const GONE: i32 = 410;
const DEAD_AFTER: Duration = DAY.saturating_mul(5);

/// A run of attempts that have all failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failing {
    pub since: Timestamp,
    /// The time of the latest failure. It is updated at most once an hour, so that not every failure writes the
    /// subscription.
    latest: Timestamp,
}

impl Failing {
    /// The run of failures after one more attempt, or `None` if the attempt succeeded. A long gap without attempts says
    /// nothing about the endpoint, so a failure after such a gap begins a new run.
    pub fn after(earlier: Option<Self>, attempt: &Attempt) -> Option<Self> {
        let failure = attempt.error.as_ref().map(|_| attempt.started_at)?;
        Some(match earlier {
            Some(run) if failure < run.latest + HOUR => run,
            Some(run) if failure < run.latest + DEAD_AFTER => Self { latest: failure, ..run },
            _ => Self { since: failure, latest: failure },
        })
    }

    /// When the run of failures will have lasted long enough to warn the organization's managers.
    pub fn warn_at(self) -> Timestamp {
        self.since + HOUR
    }

    /// The reason to switch the subscription off, if `attempt`, the latest in this run, calls for that.
    pub fn reason_to_disable(self, attempt: &Attempt) -> Option<&'static str> {
        if attempt.http_status == Some(GONE) {
            return Some("The endpoint answered 410 Gone.");
        }
        (self.since + DEAD_AFTER <= attempt.started_at).then_some("Every attempt has failed for five days.")
    }
}
