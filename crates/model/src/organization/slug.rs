//! An organization's name in URLs.

use crate::{Error, Result, random, text::characters::as_typed};

const MIN: usize = 3;
const MAX: usize = 50;
const MAX_IMPORTED: usize = 200;
const SUFFIX: usize = 5;

/// Words that a frontend is likely to need for its own routes.
const RESERVED: &[&str] = &[
    "about",
    "account",
    "admin",
    "api",
    "app",
    "assets",
    "auth",
    "billing",
    "console",
    "create",
    "dashboard",
    "docs",
    "graphql",
    "help",
    "internal",
    "invite",
    "invites",
    "login",
    "logout",
    "new",
    "null",
    "org",
    "organization",
    "organizations",
    "orgs",
    "personal",
    "root",
    "settings",
    "signin",
    "signup",
    "static",
    "status",
    "support",
    "system",
    "undefined",
    "www",
];

/// Derives a slug from a name or any other text. The result may be too short, or reserved.
pub fn derive(text: &str) -> String {
    let opening: String = unicode_normalization::UnicodeNormalization::nfc(text.trim()).take(10 * MAX).collect();
    let ascii = deunicode::deunicode_with_tofu(&opening, " ").to_ascii_lowercase().replace('\'', "");
    let words: Vec<_> = ascii.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    shortened(&words.join("-"), MAX)
}

fn shortened(slug: &str, max: usize) -> String {
    slug.get(..max).unwrap_or(slug).trim_end_matches('-').to_owned()
}

pub fn suffixed(base: &str) -> String {
    let base = if base.is_empty() { "org".into() } else { shortened(base, MAX - SUFFIX - 1) };
    format!("{base}-{}", random::characters(b"bcdfghjkmnpqrstvwxz23456789", SUFFIX))
}

pub fn is_usable(slug: &str) -> bool {
    slug.len() >= MIN && !RESERVED.contains(&slug)
}

/// Normalizes a typed slug to the form in which slugs are stored.
pub fn normalized(text: &str) -> String {
    as_typed(text).trim().to_lowercase()
}

/// Validates a slug from another system. It need not follow the rules for new slugs, but must be safe in a URL's path
/// unescaped.
pub(crate) fn imported(text: &str) -> Result<String> {
    let is_plain = text.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_.~".contains(&c));
    if is_plain && text.len() <= MAX_IMPORTED && !text.trim_matches('.').is_empty() {
        return Ok(text.into());
    }
    let rule = format!("up to {MAX_IMPORTED} letters from A to Z, digits, and any of - _ . ~");
    Err(Error::bad_input("slug", format!("The slug \"{text:.100}\" is not safe in a URL. Give one of {rule}")))
}

pub fn parse(text: &str) -> Result<String> {
    let slug = normalized(text);
    if slug.len() < MIN || derive(&slug) != slug {
        let rule = format!("slug must be {MIN} to {MAX} characters: a to z and digits, with single hyphens between.");
        return Err(Error::bad_input("slug", rule));
    }
    if !is_usable(&slug) {
        return Err(Error::bad_input("slug", format!("The slug \"{slug}\" is reserved. Choose another.")));
    }
    Ok(slug)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_in_any_script_give_readable_slugs() {
        for (name, slug) in [
            ("Coffee Shop", "coffee-shop"),
            ("  Ada’s Cafe\u{301} & Bar! ", "adas-cafe-bar"),
            ("Москва", "moskva"),
            ("北京", "bei-jing"),
            ("---", ""),
        ] {
            assert_eq!(derive(name), slug);
        }
    }

    #[test]
    fn a_given_slug_is_only_trimmed_and_lower_cased() {
        assert_eq!(parse(" My-Shop ").unwrap(), "my-shop");
        for text in ["ab", "my shop", "my--shop", "-shop", "café", "admin", &"a".repeat(51)] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_text_leads_to_a_valid_slug(text in "\\PC{0,80}") {
            let slug = derive(&text);
            prop_assert!(!is_usable(&slug) || parse(&slug).is_ok());
            prop_assert!(parse(&suffixed(&slug)).is_ok());
        }
    }
}
