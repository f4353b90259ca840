//! Parses single values as database tools or spreadsheets write them. An ambiguous value is refused. Each error message
//! completes a sentence such as "joinedAt is 1/2/24, which …".

use bson::Bson;
use orgs_core::Timestamp;
use serde_json::Value;

type Outcome<T> = Result<T, &'static str>;

const ROUNDED: &str = "a spreadsheet has rounded. Export the file again, and open it with every column as text";
const EXACT_IN_A_DOUBLE: f64 = 9e15;
/// The Unix times in milliseconds that are accepted: from March 1973 to the end of the year 9999. A smaller number is
/// more likely to be in seconds, or a spreadsheet's count of days.
const MILLISECONDS: std::ops::Range<i64> = 100_000_000_000..253_402_300_800_000;

/// Turns MongoDB's Extended JSON into plain JSON: an id or a date becomes text, and a number a number.
pub(crate) fn plain(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(plain),
        Value::Object(fields) if fields.len() == 1 && fields.keys().all(|key| key.starts_with('$')) => {
            match Bson::try_from(fields.clone()) {
                Ok(Bson::ObjectId(id)) => *value = id.to_hex().into(),
                Ok(Bson::DateTime(time)) if time.try_to_rfc3339_string().is_ok() => {
                    *value = Timestamp::from_millis(time.timestamp_millis()).to_string().into();
                }
                Ok(Bson::Decimal128(number)) => *value = number.to_string().into(),
                Ok(Bson::Binary(bytes)) => {
                    *value = bytes.to_uuid().map_or(value.take(), |uuid| uuid.to_string().into())
                }
                Ok(Bson::Undefined) => *value = Value::Null,
                Ok(number @ (Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_))) => {
                    *value = number.into_relaxed_extjson()
                }
                // Older versions of `mongoexport` write the zone without a colon, which `time` reads.
                _ if fields.get("$date").is_some_and(Value::is_string) => *value = fields.remove("$date").into(),
                _ => fields.values_mut().for_each(plain),
            }
        }
        Value::Object(fields) => fields.values_mut().for_each(plain),
        _ => {}
    }
}

/// Whether a value is null or blank. Database tools also write a null as `NULL` or `\N`.
pub(crate) fn is_absent(value: &Value) -> bool {
    value.is_null() || value.as_str().is_some_and(|text| matches!(text.trim(), "" | "NULL" | "\\N"))
}

pub(crate) fn text(value: &Value) -> Outcome<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string()),
        _ => Err("is not text. Correct it"),
    }
}

/// Whether the text is a number that a spreadsheet has rounded to scientific notation, such as `1.23457E+23`.
fn is_rounded(text: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit());
    text.split_once(['E', 'e']).is_some_and(|(number, power)| {
        is_digits(&number.replacen(['.', ','], "", 1)) && power.strip_prefix('+').is_some_and(is_digits)
    })
}

pub(crate) fn id(value: &Value) -> Outcome<String> {
    match value {
        Value::Number(number) if number.is_f64() => {
            let whole = number.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < EXACT_IN_A_DOUBLE);
            whole.map(|number| number.to_string()).ok_or("is not a whole number, or has lost digits. Export it as text")
        }
        Value::Number(number) => Ok(number.to_string()),
        Value::String(text) if is_rounded(text.trim()) => Err(ROUNDED),
        Value::String(text) if text.contains('\0') => Err("has a zero byte in it. Correct it"),
        Value::String(text) => {
            // `mongoexport --type csv` writes these.
            let wrapped = text.trim().strip_prefix("ObjectId(").and_then(|rest| rest.strip_suffix(')'));
            Ok(wrapped.map_or(text.trim(), |id| id.trim_matches(['"', '\''])).into())
        }
        _ => Err("is not an id. Correct it"),
    }
}

pub(crate) fn count(value: &Value) -> Outcome<i64> {
    let text = text(value)?;
    let count = text.trim().strip_suffix(".0").unwrap_or(text.trim()).parse().ok().filter(|&count| count >= 0);
    count.ok_or("is not a whole number. Correct it")
}

pub(crate) fn time(value: &Value) -> Outcome<Timestamp> {
    let text = text(value)?;
    let text = text.trim().trim_end_matches(" UTC");
    if is_rounded(text) {
        return Err(ROUNDED);
    }
    if let Ok(number) = count(value) {
        let not_millis = "is not a time in Unix milliseconds. If it is in seconds, multiply it by 1000";
        return MILLISECONDS.contains(&number).then(|| Timestamp::from_millis(number)).ok_or(not_millis);
    }
    // With the year first, the month comes next in every country.
    let text = if text.find('/') == Some(4) { text.replacen('/', "-", 2) } else { text.into() };
    // A spreadsheet drops the zero before an hour, and a time that is midnight.
    let text = match text.split_once([' ', 'T']) {
        Some((day, hour)) if hour.find(':') == Some(1) => format!("{day}T0{hour}"),
        Some(_) => text,
        None => format!("{text}T00:00"),
    };
    let time = Timestamp::parse(&text).or_else(|| Timestamp::parse(&format!("{text}Z")));
    time.ok_or("is not a time that can be read in only one way. Write it like 2024-01-31 09:30:00+01")
}

pub(crate) fn flag(value: &Value) -> Outcome<bool> {
    match text(value)?.trim().to_ascii_lowercase().as_str() {
        "true" | "t" | "1" | "yes" => Ok(true),
        "false" | "f" | "0" | "no" => Ok(false),
        _ => Err("is neither true nor false. Write one of those"),
    }
}

/// Reads a list from a JSON array, a Postgres array, or comma-separated words.
pub(crate) fn list(value: &Value) -> Outcome<Vec<String>> {
    if let Value::Array(items) = value {
        return items.iter().map(text).collect();
    }
    let text = text(value)?;
    let words = text.trim().trim_matches(['[', ']', '{', '}']).split(',').map(|word| word.trim().trim_matches('"'));
    Ok(words.filter(|word| !word.is_empty()).map(String::from).collect())
}

/// Parses the JSON inside a string, and returns any other value unchanged. It parses repeatedly, because a Postgres
/// `json` column can hold a string that itself contains JSON.
pub(crate) fn json(value: &Value) -> Option<Value> {
    let Value::String(text) = value else { return Some(value.clone()) };
    let mut inner: Value = serde_json::from_str(text).ok()?;
    plain(&mut inner);
    if inner.is_string() { json(&inner).or(Some(inner)) } else { Some(inner) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn what_could_mean_two_things_is_refused() {
        for wrong in
            ["1/2/2024", "01.02.2024 09:30", "1/2/24 9:30", "45322", "45322.4", "1706693400", "1.70669E+12", "infinity"]
        {
            assert!(time(&json!(wrong)).is_err(), "{wrong}");
        }
        for wrong in [json!("6.5E+23"), json!("1,23457E+23"), json!(1.2e23), json!({ "id": 1 }), json!(true)] {
            assert!(id(&wrong).is_err(), "{wrong}");
        }
        for right in ["65e123456789012345678901", "5e3", "007"] {
            assert_eq!(id(&json!(right)).as_deref(), Ok(right));
        }
        assert_eq!(id(&json!(42.0)).as_deref(), Ok("42"));
        assert!(flag(&json!("WAHR")).is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_time_is_the_same_in_every_spelling(millis in MILLISECONDS.start..4_000_000_000_000) {
            let expected = Timestamp::from_millis(millis);
            let (iso, east) = (expected.to_string(), Timestamp::from_millis(millis + 19_800_000).to_string());
            let postgres = |iso: &str, zone| iso.replace('T', " ").replace('Z', zone);
            for mut spelling in [
                json!(iso), json!(millis), json!(millis.to_string()), json!(iso.replace('Z', "")),
                json!({ "$date": iso }), json!({ "$date": { "$numberLong": millis.to_string() } }), json!({ "$numberLong": millis.to_string() }),
                json!({ "$date": east.replace('Z', "+0530") }), json!(iso.replace('-', "/")),
                json!({ "$numberDouble": format!("{millis}.0") }),
                json!(postgres(&iso, "")), json!(postgres(&iso, "+00")), json!(postgres(&iso, "999 UTC")), json!(postgres(&east, "+05:30")),
                json!(postgres(&iso, "").replacen(" 0", " ", 1)),
            ] {
                plain(&mut spelling);
                prop_assert_eq!(time(&spelling), Ok(expected), "{}", spelling);
            }
        }
    }
}
