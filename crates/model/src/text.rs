//! Text that people type, brought to one spelling or refused with the cause.

use std::fmt;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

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

/// The new value in a [`Patch`] of a field that cannot be cleared.
pub fn required<'a, T>(field: &'static str, patch: &'a Patch<T>) -> Result<Option<&'a T>> {
    let cleared = || Error::bad_input(field, format!("{field} cannot be cleared. Give a value, or leave it out."));
    patch.as_ref().map(|value| value.as_ref().ok_or_else(cleared)).transpose()
}

pub fn name(text: &str) -> Result<String> {
    line("name", text, MAX_NAME)?.ok_or_else(|| Error::bad_input("name", "name cannot be empty. Give it some text."))
}

/// One line of text, trimmed and in NFC. Blank text is no text.
pub fn line(field: &'static str, text: &str, max: usize) -> Result<Option<String>> {
    clean(field, text, max, &[])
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
    Ok(Some(text).filter(|text| !text.is_empty()))
}

/// The form in which two texts are equal without regard to case.
pub fn folded(text: &str) -> String {
    caseless::default_case_fold_str(&text.nfd().collect::<String>()).nfc().collect()
}

/// An E.164 number, without the spaces, dashes, dots and brackets that people add.
pub fn phone(text: &str) -> Result<String> {
    let number: String = text.chars().filter(|&c| !c.is_whitespace() && !"-.()".contains(c)).collect();
    match number.strip_prefix('+').map(str::as_bytes) {
        Some(digits @ [b'1'..=b'9', ..])
            if (7..=15).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit) =>
        {
            Ok(number)
        }
        _ => Err(Error::bad_input("phone", "phone must be an international (E.164) number, such as +14155550123.")),
    }
}

/// A whole number within bounds, or the default when there is none.
pub fn bounded(field: &'static str, given: Option<i32>, default: u32, min: u32, max: u32) -> Result<u32> {
    let number = given.map_or(Some(default), |number| number.try_into().ok()).filter(|n| (min..=max).contains(n));
    number.ok_or_else(|| Error::bad_input(field, format!("{field} must be between {min} and {max}.")))
}

/// An e-mail address in the one spelling that is stored and compared.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Email(String);

impl Email {
    /// Takes an address as people paste it: `Ada <ada@example.com>`, `mailto:…`, in any case, with stray punctuation.
    pub fn parse(field: &'static str, text: &str) -> Result<Self> {
        let invalid = || Error::bad_input(field, "This is not an e-mail address. Give one, such as ada@example.com.");
        let stray = |c: char| c.is_whitespace() || ",;\u{200b}\u{feff}".contains(c);
        let mut address = text.trim_matches(stray);
        if let Some((name, bracketed)) = address.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')) {
            // Taking the last of several addresses would lose the others in silence.
            let (name, bracketed) = (name.trim(), bracketed.trim());
            let is_quoted =
                name.strip_prefix('"').and_then(|name| name.strip_suffix('"')).is_some_and(|name| !name.contains('"'));
            if name.contains(['>', '@']) && !is_quoted && !name.eq_ignore_ascii_case(bracketed) {
                return Err(invalid());
            }
            address = bracketed;
        }
        let address = address.to_lowercase();
        let address = address.strip_prefix("mailto:").map_or(&*address, |link| link.split('?').next().unwrap_or(link));

        let email = Self::vouched(address);
        let options =
            email_address::Options::default().with_required_tld().without_domain_literal().without_display_text();
        let plain = !email.0.contains(|c: char| c.is_control() || c.is_whitespace());
        let valid =
            plain && email.0.len() <= 254 && email_address::EmailAddress::parse_with_options(&email.0, options).is_ok();
        valid.then_some(email).ok_or_else(invalid)
    }

    /// The caller's own address. It is never dropped for being malformed, since no address passes more checks than a
    /// wrong one.
    pub fn vouched(text: &str) -> Self {
        let address: String = text.trim().to_lowercase().nfc().collect();
        // Punycode takes quadratic time, and no real domain is this long.
        match address
            .rsplit_once('@')
            .filter(|(_, domain)| domain.len() <= 1024)
            .map(|(local, domain)| (local, idna::domain_to_unicode(domain)))
        {
            Some((local, (domain, Ok(())))) => Self(format!("{local}@{domain}")),
            _ => Self(address),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Email {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_ordinary_spelling_of_an_address_is_the_same_address() {
        for text in [
            " Ada@Example.COM ",
            "Ada <ada@example.com>",
            "\"Lovelace, Ada\" < ada@example.com >,",
            "ada@example.com <ada@example.com>",
            "MAILTO:ada@example.com?subject=Hi",
            "<mailto:ada@example.com>",
            "\u{feff}ada@example.com;\u{a0}",
        ] {
            assert_eq!(Email::parse("email", text).unwrap().as_str(), "ada@example.com", "{text}");
        }
        assert_eq!(
            Email::parse("email", "a@xn--bcher-kva.example").unwrap(),
            Email::vouched("A@Bu\u{308}cher.example")
        );
    }

    #[test]
    fn what_is_not_one_address_is_refused() {
        for text in [
            "",
            "ada",
            "ada@",
            "@x.com",
            "a b@x.com",
            "a@x",
            "a@x.com, b@x.com",
            "A <a@x.com>, B <b@x.com>",
            "a@x.com, B <b@x.com>",
            "\"A\" a@x.com, B <b@x.com>",
            "a@x.com b@x.com <c@x.com>",
            "a\n@x.com",
        ] {
            assert!(Email::parse("email", text).is_err(), "{text}");
        }
    }

    #[test]
    fn names_are_counted_in_characters_and_compared_without_case() {
        assert_eq!(name(&"e\u{301}".repeat(100)).unwrap(), "é".repeat(100));
        assert!(name(&"é".repeat(101)).is_err());
        assert!(name("a\u{0}b").is_err());
        assert_eq!(folded("STRASSE É"), folded("Straße e\u{301}"));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_parsed_address_parses_to_itself(text in "[ <]?[a-cA-Cé.+]{1,6}@[a-cA-Cü-]{1,5}\\.[a-z]{2}[> ]?") {
            if let Ok(email) = Email::parse("email", &text) {
                prop_assert_eq!(&Email::parse("email", email.as_str()).unwrap(), &email);
                prop_assert_eq!(Email::vouched(email.as_str()), email);
            }
        }

        #[test]
        fn a_parsed_name_parses_to_itself(text in any::<String>()) {
            if let Ok(parsed) = name(&text) {
                prop_assert_eq!(name(&parsed).unwrap(), parsed);
            }
        }
    }
}
