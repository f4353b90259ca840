use std::time::{Duration, SystemTime, UNIX_EPOCH};

use orgs_model::Timestamp;

/// The time limit of every request. It leaves time to write the answer within ten seconds.
pub const REQUEST_DEADLINE: Duration = Duration::from_millis(9500);

/// Where the service gets the time, so that tests can move it.
pub trait Clock: Send + Sync {
    fn now(&self) -> Timestamp;
}

pub struct SystemClock;

impl Clock for SystemClock {
    #[expect(clippy::disallowed_methods, reason = "this is the clock")]
    fn now(&self) -> Timestamp {
        Timestamp::from_millis(0) + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}

/// The error of a request that has passed [`REQUEST_DEADLINE`].
pub const TIMED_OUT: orgs_model::Error = orgs_model::Error::Unavailable(orgs_model::Dependency::Deadline);
