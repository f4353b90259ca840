use phonenumber::Mode;

use super::characters::as_typed;
use crate::{Error, Result};

const MAX_PASTED_BYTES: usize = 200;

/// An E.164 number, from any spelling that has its country code.
pub fn phone(text: &str) -> Result<String> {
    let refusal = || {
        Error::bad_input(
            "phone",
            "phone must be one international (E.164) number with no extension, such as +14155550123.",
        )
    };
    Some(text).filter(|text| text.len() <= MAX_PASTED_BYTES).and_then(digits).and_then(e164).ok_or_else(refusal)
}

/// `+` and digits. A spreadsheet's apostrophe and a link's scheme may stand before them.
fn digits(text: &str) -> Option<String> {
    let text = as_typed(text).replace(|c: char| c.is_whitespace() || "-.()/'\"".contains(c), "").to_ascii_lowercase();
    let digit = |c: char| deunicode::deunicode_char(c).filter(|ascii| c.is_numeric() && ascii.len() == 1);
    let digits: String =
        text.strip_prefix("tel:").unwrap_or(&text).strip_prefix('+')?.chars().map(digit).collect::<Option<_>>()?;
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| format!("+{digits}"))
}

/// Drops the prefix that is dialled only within the country, as in +49 (0)30. A number need not be in use yet.
fn e164(typed: String) -> Option<String> {
    let number = phonenumber::parse(None, &typed).ok()?;
    let read = number.format().mode(Mode::E164).to_string();
    let is_local_prefix = typed.get(1 + number.code().value().to_string().len()..)?.starts_with('0');
    // Where the prefix is another digit, it may as well begin the number itself, as in +7 812.
    let number = if read == typed || is_local_prefix || number.is_valid() { read } else { typed };
    (8..=16).contains(&number.len()).then_some(number)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_number_is_read_as_it_is_printed() {
        for (pasted, number) in [
            ("+49 (0)30 901820", "+4930901820"),
            ("+44 (0) 20 7946 0958", "+442079460958"),
            ("+33 01.23.45.67.89", "+33123456789"),
            ("+39 06 698 83712", "+390669883712"),
            ("+7 (812) 123-45-67", "+78121234567"),
            ("\u{202a}+1 (415) 555‑0123\u{202c}", "+14155550123"),
            ("tel:+1-415-555-0123", "+14155550123"),
            ("'＋１４１５５５５０１２３", "+14155550123"),
            ("+٩٧١ ٥٠ ١٢٣ ٤٥٦٧", "+971501234567"),
        ] {
            assert_eq!(phone(pasted).unwrap(), number);
        }
    }

    #[test]
    fn what_is_not_one_whole_number_is_refused() {
        for text in [
            "",
            "030 901820",
            "+0 123 456 789",
            "+1 415 555 0123 x12",
            "+1 800 FLOWERS",
            "+49 30",
            "+1 415 555 0123 / 415 555 0124",
        ] {
            assert!(phone(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_parsed_number_parses_to_itself(text in "\\+(1|7|33|39|44|49|54|55|[0-9]{3}) ?(\\(0\\))?[0-9]{4,13}") {
            if let Ok(number) = phone(&text) {
                prop_assert_eq!(phone(&number).unwrap(), number);
            }
        }
    }
}
