use std::{
    fmt,
    ops::{Add, Sub},
    time::Duration,
};

use chrono::{DateTime, Datelike, SecondsFormat};
use serde::{Deserialize, Serialize};

pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(60 * 60);
pub const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// An instant, to the millisecond. It serializes as a BSON date, and displays as RFC 3339 in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(transparent)]
pub struct Timestamp(bson::DateTime);

impl Timestamp {
    pub fn from_millis(millis: i64) -> Self {
        Self(bson::DateTime::from_millis(millis))
    }

    pub fn millis(self) -> i64 {
        self.0.timestamp_millis()
    }

    /// Reads ISO 8601 with any offset.
    pub fn parse(text: &str) -> Option<Self> {
        let time = crate::iso8601::parse(text)?;
        // An offset can carry a time past the years that RFC 3339 can write.
        (0..=9999).contains(&time.year()).then(|| Self::from_millis(time.timestamp_millis()))
    }
}

/// Reads the date straight from the BSON bytes, because `bson::DateTime`'s own implementation goes through extended JSON.
impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let date = bson::RawBsonRef::deserialize(deserializer)?.as_datetime();
        date.map(Self).ok_or_else(|| serde::de::Error::custom("expected a date"))
    }
}

fn whole_millis(duration: Duration) -> i64 {
    duration.as_millis().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self::from_millis(self.millis().saturating_add(whole_millis(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self::from_millis(self.millis().saturating_sub(whole_millis(duration)))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = DateTime::from_timestamp_millis(self.millis()).unwrap_or_default();
        f.write_str(&time.to_rfc3339_opts(SecondsFormat::Millis, true))
    }
}

impl From<Timestamp> for bson::Bson {
    fn from(time: Timestamp) -> Self {
        Self::DateTime(time.0)
    }
}
