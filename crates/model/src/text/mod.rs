//! Cleans text that people type or paste: it is either normalized, or refused with a reason. Cleaning is idempotent.

mod address_list;
pub(crate) mod characters;
mod comparison;
mod email;
mod phone;
mod spelling;

use unicode_normalization::UnicodeNormalization;

pub use address_list::{AddressList, address_list};
pub use characters::is_blank;
pub use comparison::{folded, likeness_key, search_key, sort_by_name};
pub use email::Email;
pub use phone::phone;
pub use spelling::{closest, nearest};

use crate::{Error, Result};

pub const MAX_NAME: usize = 100;
pub const MAX_DESCRIPTION: usize = 2000;
pub const MAX_URL: usize = 2048;

/// An input field that can be left as it is (`None`), cleared (`Some(None)`) or set.
pub type Patch<T> = Option<Option<T>>;

/// Applies a [`Patch`] to optional text.
pub fn patch<T>(
    target: &mut Option<T>,
    patch: &Patch<String>,
    parse: impl FnOnce(&str) -> Result<Option<T>>,
) -> Result<()> {
    if let Some(text) = patch {
        *target = text.as_deref().map(parse).transpose()?.flatten();
    }
    Ok(())
}

/// The new value in a [`Patch`] of a field that cannot be cleared. Fails if the patch clears the field.
pub fn required<'a, T>(field: &'static str, patch: &'a Patch<T>) -> Result<Option<&'a T>> {
    let cleared = || Error::bad_input(field, format!("{field} cannot be cleared. Give a value, or leave it out."));
    patch.as_ref().map(|value| value.as_ref().ok_or_else(cleared)).transpose()
}

pub fn name(text: &str) -> Result<String> {
    line("name", text, MAX_NAME)?.ok_or_else(|| Error::bad_input("name", "name cannot be empty. Give it some text."))
}

/// The name after applying a [`Patch`]. An unchanged name is not validated again, so that a stored name which breaks the
/// current rules cannot block an edit.
pub fn renamed(before: &str, patch: &Patch<String>) -> Result<String> {
    match required("name", patch)?.map_or(before, String::as_str) {
        same if same == before && !same.is_empty() => Ok(same.to_owned()),
        new => name(new),
    }
}

/// Cleans one line of text: trims it, normalizes it to NFC and removes needless invisible characters. Blank text gives
/// `None`.
pub fn line(field: &'static str, text: &str, max: usize) -> Result<Option<String>> {
    clean(field, &characters::visible(text), max, &[])
}

pub fn description(text: &str) -> Result<Option<String>> {
    lines("description", text, MAX_DESCRIPTION)
}

pub fn lines(field: &'static str, text: &str, max: usize) -> Result<Option<String>> {
    clean(field, text, max, &['\n', '\r', '\t'])
}

fn clean(field: &'static str, text: &str, max: usize, allowed: &[char]) -> Result<Option<String>> {
    let text: String = text.trim().nfc().take(max + 1).collect();
    if text.chars().count() > max {
        return Err(Error::bad_input(field, format!("{field} is too long. Use at most {max} characters.")));
    }
    if text.contains(|c: char| c.is_control() && !allowed.contains(&c)) {
        return Err(Error::bad_input(field, format!("{field} has a control character in it. Remove it.")));
    }
    Ok(Some(text).filter(|text| !is_blank(text)))
}

/// Checks that a number is between `min` and `max`, inclusive. If none is given, `default` is used.
pub fn bounded(field: &'static str, given: Option<i32>, default: u32, min: u32, max: u32) -> Result<u32> {
    let number = given.map_or(Some(default), |number| number.try_into().ok()).filter(|n| (min..=max).contains(n));
    number.ok_or_else(|| Error::bad_input(field, format!("{field} must be between {min} and {max}.")))
}

/// Whether `typed` matches `name`, ignoring spacing and the typographic characters that a keyboard cannot easily produce.
pub fn is_retyped(typed: &str, name: &str) -> bool {
    characters::as_typed(typed).split_whitespace().eq(characters::as_typed(name).split_whitespace())
}

/// Treats blank text as absent, for arguments such as a filter or a cursor.
pub fn given(text: Option<&str>) -> Option<&str> {
    text.filter(|text| !is_blank(text))
}

/// Escapes text so that a MongoDB regular expression matches it literally.
pub fn regex_literal(text: &str) -> String {
    let escaped = |c: char| match c.is_ascii() && !c.is_ascii_alphanumeric() {
        true => format!(r"\x{:02x}", c as u8),
        false => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_are_counted_in_characters_and_compared_without_case() {
        assert_eq!(name(&"e\u{301}".repeat(100)).unwrap(), "é".repeat(100));
        assert!(name(&"é".repeat(101)).is_err());
        assert!(name("a\u{0}b").is_err());
        assert_eq!(folded("STRASSE É"), folded("Straße e\u{301}"));
    }

    #[test]
    fn a_name_keeps_only_the_invisible_characters_that_it_needs() {
        for blank in ["\u{200b}", "\u{3164}", "\u{2800} \u{200d}", "\u{301}", "\u{feff}\u{a0}"] {
            assert!(name(blank).is_err(), "{blank:?}");
        }
        assert_eq!(name("\u{202a} Night\u{ad}shift\u{200d}\u{202c}").unwrap(), "Nightshift");
        for needed in
            ["👩\u{200d}🍳", "می\u{200c}خانه", "❤\u{fe0f}\u{200d}🔥", "1\u{fe0f}\u{20e3}", "🏴\u{e0067}\u{e007f}"]
        {
            assert_eq!(name(needed).unwrap(), needed);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_parsed_name_parses_to_itself(text in prop_oneof![any::<String>(), "[ae1 \u{301}\u{200b}-\u{200f}\u{a0}\u{fe0f}\u{212a}ی👩]{0,8}"]) {
            if let Ok(parsed) = name(&text) {
                prop_assert_eq!(name(&parsed).unwrap(), parsed);
            }
        }
    }
}
