//! Parses instants in any ISO 8601 notation that has a time zone.
//!
//! chrono parses the usual notation, RFC 3339. The rest is written here because the API accepts notations that chrono does
//! not.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime, TimeDelta, Utc};

use crate::text::characters::as_typed;

const MAX_BYTES: usize = 100;

pub(crate) fn parse(text: &str) -> Option<DateTime<Utc>> {
    if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        return Some(time.to_utc());
    }
    let text = as_typed(Some(text).filter(|text| text.len() <= MAX_BYTES)?).trim().to_ascii_uppercase();
    // Java and JavaScript's Temporal add the zone's name, which the offset makes needless.
    let text = text.split_once('[').filter(|(_, name)| name.ends_with(']')).map_or(&*text, |(instant, _)| instant);
    let (day, rest) = text.split_once(['T', ' '])?;
    let (time, zone) = rest.split_at_checked(rest.find(['Z', '+', '-'])?)?;
    let local = date(day)?.and_time(NaiveTime::MIN).checked_add_signed(since_midnight(time.trim())?)?;
    Some(local.and_local_timezone(offset(zone)?).single()?.to_utc())
}

/// Parses a calendar date, a week date or an ordinal date, with or without hyphens.
fn date(text: &str) -> Option<NaiveDate> {
    let (year, rest) = text.split_at_checked(4)?;
    let shape: String = rest.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    let format = match shape.as_str() {
        "-00-00" | "0000" => "%Y %m%d",
        "-W00-0" | "W000" => "%G W%V%u",
        "-000" | "000" => "%Y %j",
        _ => return None,
    };
    NaiveDate::parse_from_str(&format!("{year} {}", rest.replace('-', "")), format).ok()
}

/// Parses a time of day: hours, with optional minutes and seconds. The last part may have a fraction, and 24:00 is the end
/// of the day.
fn since_midnight(text: &str) -> Option<TimeDelta> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let parts = pairs(whole).filter(|parts| parts.len() <= 3 && parts.iter().skip(1).all(|&part| part < 60))?;
    let units = [3_600_000, 60_000, 1000];
    let billionths: i64 = format!("{fraction:0<9.9}").parse().ok().filter(|_| is_digits(fraction))?;
    let millis = parts.iter().zip(units).map(|(part, unit)| part * unit).sum::<i64>()
        + billionths * units.get(parts.len() - 1)? / 1_000_000_000;
    Some(TimeDelta::milliseconds(millis)).filter(|&time| time <= TimeDelta::days(1))
}

fn offset(text: &str) -> Option<FixedOffset> {
    let (sign, digits) = match text.split_at_checked(1)? {
        ("Z", "") => (0, "00"),
        ("+", digits) => (1, digits),
        ("-", digits) => (-1, digits),
        _ => return None,
    };
    let minutes = match pairs(digits)?[..] {
        [hours] => hours * 60,
        [hours, minutes @ 0..60] => hours * 60 + minutes,
        _ => return None,
    };
    FixedOffset::east_opt((sign * minutes * 60).try_into().ok()?)
}

/// Splits digits into two-digit numbers, so that `0930` and `09:30` both give 9 and 30.
fn pairs(text: &str) -> Option<Vec<i64>> {
    let groups = text.split(':').map(|group| Some(group).filter(|group| is_digits(group) && group.len() % 2 == 0));
    let digits: String = groups.collect::<Option<_>>()?;
    digits.as_bytes().chunks(2).map(|pair| str::from_utf8(pair).ok()?.parse().ok()).collect()
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::Timestamp;

    #[test]
    fn every_spelling_with_a_zone_is_read() {
        for text in [
            "2040-03-01T09:00:00+0000",
            "2040-03-01t10:00+01",
            "20400301T090000Z",
            "2040-03-01 03:30:00 -0530",
            "2040-03-01T04:00:00,000000−05:00",
            "2040-03-01T09Z",
            "2040-03-01T09.5+00:30",
            "2040-061T09:00Z",
            "2040-W09-4T09:00Z",
            "2040W094T0900Z",
            "2040-02-29T24:00-09:00",
            "2040-03-01T10:00:00+01:00[Europe/Paris]",
            "\u{200e} 2040-03-01T09:00:00Z\n",
        ] {
            assert_eq!(
                Timestamp::parse(text).map(|time| time.to_string()).as_deref(),
                Some("2040-03-01T09:00:00.000Z"),
                "{text}"
            );
        }
    }

    #[test]
    fn what_names_no_one_instant_is_refused() {
        for text in [
            "2040-03-01",
            "2040-03-01T09:00:00",
            "01-03-2040T09:00Z",
            "2040-3-1T09:00Z",
            "2040-02-30T09:00Z",
            "2040-03-01T24:01Z",
            "2040-03-01T09:60Z",
            "2040-03-01T09:00+25",
            "2040-03-01T9:00Z",
        ] {
            assert_eq!(Timestamp::parse(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_basic_format_is_the_same_instant(millis in 0..253_402_300_799_999_i64) {
            let time = Timestamp::from_millis(millis);
            prop_assert_eq!(Timestamp::parse(&time.to_string().replace(['-', ':'], "")), Some(time));
        }
    }
}
