//! Times in words. The server does not know the reader's zone, so exact ones are in UTC and say so.

use askama::{Template, filters::HtmlSafe};
use chrono::{DateTime, Utc};
use orgs_core::Timestamp;

use super::count;

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;

#[derive(Template)]
#[template(ext = "html", source = r#"<time datetime="{{ time }}" title="{{ self::utc(time) }}">{{ text }}</time>"#)]
pub(crate) struct RelativeTime {
    time: Timestamp,
    text: String,
}

impl HtmlSafe for RelativeTime {}

impl RelativeTime {
    pub(crate) fn new(time: Timestamp, now: Timestamp) -> Self {
        let seconds = time.millis().abs_diff(now.millis()) / 1000;
        let span = |unit: u64, name| {
            let span = count((seconds + unit / 2) / unit, name);
            if time > now { format!("in {span}") } else { format!("{span} ago") }
        };
        let text = match seconds {
            ..MINUTE if time > now => "within a minute".to_owned(),
            ..MINUTE => "just now".to_owned(),
            MINUTE..HOUR => span(MINUTE, "minute"),
            HOUR..DAY => span(HOUR, "hour"),
            _ if seconds <= 30 * DAY => span(DAY, "day"),
            _ => calendar(time).format("on %-d %b %Y").to_string(),
        };
        Self { time, text }
    }
}

/// A length of time in whole units, rounded down.
pub(crate) fn span(length: std::time::Duration) -> String {
    let units = [(DAY, "day"), (HOUR, "hour"), (MINUTE, "minute")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| length.as_secs() >= unit).unwrap_or((1, "second"));
    count(length.as_secs() / unit, name)
}

fn calendar(time: Timestamp) -> DateTime<Utc> {
    DateTime::from_timestamp_millis(time.millis()).unwrap_or_default()
}

pub(crate) fn utc(time: &Timestamp) -> String {
    calendar(*time).format("%-d %b %Y, %H:%M:%S UTC").to_string()
}

/// Formats a time as the value of a `datetime-local` input.
pub(crate) fn input_value(time: Timestamp) -> String {
    calendar(time).format("%Y-%m-%dT%H:%M").to_string()
}
