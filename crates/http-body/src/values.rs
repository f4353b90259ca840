//! Reserves memory for parsing a JSON body. A parsed body takes many times the memory of its text, in proportion to the
//! number of its values, so the values are counted first.

use orgs_admission::{Full, ticket};

/// The most memory that one parsed value takes, including the copies that are made of it while the request runs.
const BYTES_PER_VALUE: usize = 500;
const COPIES_OF_TEXT: usize = 3;

/// Counts the objects, lists, strings, numbers, booleans and nulls in JSON text, without building any. An object's keys do
/// not count. For text that is not JSON, the result is at least what a parser would build before it stops.
pub fn count_json_values(json: &[u8]) -> usize {
    let (mut bytes, mut count, mut has_opened) = (json.iter().filter(|byte| !byte.is_ascii_whitespace()), 1, false);
    while let Some(byte) = bytes.next() {
        // A value begins after each comma, and after each opening bracket unless that is closed at once.
        count += usize::from(*byte == b',' || (has_opened && !matches!(byte, b']' | b'}')));
        has_opened = matches!(byte, b'[' | b'{');
        if *byte == b'"' {
            while let Some(inner) = bytes.next().filter(|&&inner| inner != b'"') {
                if *inner == b'\\' {
                    bytes.next();
                }
            }
        }
    }
    count
}

/// Waits until there is memory to parse a body of this size and number of values, and charges that memory to the request.
pub async fn make_room_to_parse(text_bytes: usize, values: usize) -> Result<(), Full> {
    ticket::hold_parsed(COPIES_OF_TEXT * text_bytes + BYTES_PER_VALUE * values).await
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use serde_json::Value;

    use super::*;

    fn json() -> impl Strategy<Value = Value> {
        const TRICKY: &str = r#"[\[\]{},:"\\ aé\n]{0,6}"#;
        let leaf = prop_oneof![Just(Value::Null), any::<i8>().prop_map(Value::from), TRICKY.prop_map(Value::from)];
        leaf.prop_recursive(4, 40, 5, |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..5).prop_map(Value::from),
                prop::collection::vec((TRICKY, inner), 0..5).prop_map(Value::from_iter),
            ]
        })
    }

    fn values_in(value: &Value) -> usize {
        1 + match value {
            Value::Array(all) => all.iter().map(values_in).sum(),
            Value::Object(all) => all.values().map(values_in).sum(),
            _ => 0,
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_count_is_that_of_the_parsed_tree_whatever_the_strings_and_the_spacing(value in json()) {
            for text in [format!("{value}"), format!("{value:#}")] {
                prop_assert_eq!(count_json_values(text.as_bytes()), values_in(&value), "{}", text);
            }
        }
    }
}
