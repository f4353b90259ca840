use phonenumber::Mode;

use super::characters::as_typed;
use crate::{Error, Result};

const MAX_PASTED_BYTES: usize = 200;
/// The country codes whose numbers keep their leading zero when dialled from abroad: Italy, Côte d'Ivoire, Benin, Gabon, the
/// Republic of the Congo, and San Marino.
const ZERO_BEGINS_NUMBERS: [u16; 6] = [39, 225, 229, 241, 242, 378];
const HUNGARY: u16 = 36;
const HUNGARIAN_PREFIX: &str = "06";

/// Parses a phone number in any notation that includes its country code, and returns it in E.164 form.
pub fn phone(text: &str) -> Result<String> {
    let refusal = || {
        Error::bad_input(
            "phone",
            "phone must be one international (E.164) number with no extension, such as +14155550123.",
        )
    };
    let typed = Some(text).filter(|text| text.len() <= MAX_PASTED_BYTES).and_then(digits).ok_or_else(refusal)?;
    let has_bracketed_zero = as_typed(text).replace(char::is_whitespace, "").contains("(0");
    e164(typed, has_bracketed_zero).ok_or_else(refusal)
}

/// Reduces a typed number to `+` and digits. The number may follow a spreadsheet's apostrophe or a link's `tel:` scheme.
fn digits(text: &str) -> Option<String> {
    let text = as_typed(text).replace(|c: char| c.is_whitespace() || "-.()/'\"".contains(c), "").to_ascii_lowercase();
    let digit = |c: char| deunicode::deunicode_char(c).filter(|ascii| c.is_numeric() && ascii.len() == 1);
    let digits: String =
        text.strip_prefix("tel:").unwrap_or(&text).strip_prefix('+')?.chars().map(digit).collect::<Option<_>>()?;
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| format!("+{digits}"))
}

/// Formats a number as E.164, dropping a prefix that is dialled only within the country, as in +49 (0)30. The number need
/// not be in a range that is in use yet.
fn e164(typed: String, has_bracketed_zero: bool) -> Option<String> {
    let number = phonenumber::parse(None, &typed).ok()?;
    let (read, country) = (number.format().mode(Mode::E164).to_string(), number.code().value());
    let national = typed.get(1 + country.to_string().len()..)?;
    let is_local_prefix = national.starts_with('0');
    // The library drops the zero only from a number in a range that it knows.
    if has_bracketed_zero && is_local_prefix && !number.is_valid() {
        let without_prefix =
            national.strip_prefix(HUNGARIAN_PREFIX).filter(|_| country == HUNGARY).or(national.get(1..))?;
        let shorter = format!("+{country}{without_prefix}");
        let is_known = || phonenumber::parse(None, &shorter).is_ok_and(|number| number.is_valid());
        if !ZERO_BEGINS_NUMBERS.contains(&country) || is_known() {
            return e164(shorter, false);
        }
    }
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
            ("+44 (0) 4444 123456", "+444444123456"),
            ("+44 (0)7700 900123", "+447700900123"),
            ("+41 (0)99 123 45 67", "+41991234567"),
            ("+31 (099) 1234567", "+31991234567"),
            ("+34 (0)91 123 45 67", "+34911234567"),
            ("+39 (0)6 698 83712", "+390669883712"),
            ("+39 (0)02 1234 5678", "+390212345678"),
            ("+225 (0)07 12 34 56 78", "+2250712345678"),
            ("+36 (06) 19 999 99999", "+361999999999"),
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
