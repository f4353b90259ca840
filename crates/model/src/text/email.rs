use std::fmt;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::characters::{as_typed, is_invisible, is_mark};
use crate::{Error, Result};

const MAX_BYTES: usize = 254;
const MAX_PASTED_BYTES: usize = 2048;
const WRAPPERS: [(char, char); 8] =
    [('\'', '\''), ('"', '"'), ('<', '>'), ('(', ')'), ('[', ']'), ('`', '`'), ('*', '*'), ('_', '_')];
pub(super) const BRACKETS: [(char, char); 3] = [('<', '>'), ('[', ']'), ('(', ')')];
const LABELS: [&str; 8] = ["to:", "cc:", "bcc:", "from:", "reply-to:", "email:", "e-mail:", "smtp:"];
pub(super) const LONG_DASHES: [char; 2] = ['—', '―'];
/// The Kelvin sign, which lower-casing turns into the ASCII letter k.
const KELVIN_SIGN: char = '\u{212a}';

/// An e-mail address in the one spelling that is stored and compared.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Email(String);

impl Email {
    /// Parses one address in the forms in which people paste it from mail, chat, documents and spreadsheets.
    pub fn parse(field: &'static str, text: &str) -> Result<Self> {
        let refuse = |message: &str| Error::bad_input(field, message);
        let invalid = || refuse("This is not an e-mail address. Give one, such as ada@example.com.");
        if text.len() > MAX_PASTED_BYTES {
            return Err(invalid());
        }
        // Before a dash that begins a list's item becomes a hyphen, which an address could begin with.
        let text = text.trim_start().trim_start_matches(['–', '—']);
        if has_name_stuck_on(text) {
            return Err(refuse("A name seems to be joined to this address. Give the address alone."));
        }
        let text = as_typed(text).to_lowercase();
        let address =
            without_name(unwrapped(&text)).ok_or_else(|| refuse("This holds several addresses. Give one."))?;
        let email = Self::vouched(&as_typed(&without_link(address)));
        let (local, domain) = email.0.rsplit_once('@').filter(|_| email.is_well_formed()).ok_or_else(invalid)?;
        if domain.rsplit('.').next().is_some_and(has_text_stuck_on) {
            return Err(invalid());
        }
        // Each is allowed in an address, and far more often left over from a list or a quotation.
        let leftover = local.chars().next().filter(|c| "'`*-".contains(*c));
        let is_stray =
            |c: char| is_symbol(c) || c == '|' || ("{}".contains(c) && local.contains('{') != local.contains('}'));
        match leftover.or_else(|| local.chars().find(|&c| is_stray(c))) {
            Some(c) => Err(refuse(&format!("This address has a stray “{c}” in it. Remove that."))),
            None => Ok(email),
        }
    }

    /// An address that a gateway or a service vouches for. It is not repaired, because a repair could turn it into someone
    /// else's. A malformed address is kept too, because a caller with no address passes more checks than one with a wrong
    /// address.
    pub fn vouched(text: &str) -> Self {
        if text.contains(KELVIN_SIGN) {
            return Self(text.to_owned());
        }
        let address: String = text.trim_ascii().to_lowercase().nfc().collect();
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

    pub fn is_well_formed(&self) -> bool {
        let options =
            email_address::Options::default().with_required_tld().without_domain_literal().without_display_text();
        let is_host = |domain: &str| !domain.contains(|c: char| c.is_ascii_punctuation() && !".-_".contains(c));
        self.0.len() <= MAX_BYTES
            && !self.0.contains(|c: char| c.is_control() || c.is_whitespace())
            && email_address::EmailAddress::parse_with_options(&self.0, options)
                .is_ok_and(|parsed| is_host(parsed.domain()))
    }

    /// The address's domain in the ASCII form in which hosts are stored, or `None` if the address is malformed.
    pub fn host(&self) -> Option<String> {
        idna::domain_to_ascii(self.0.rsplit_once('@').filter(|_| self.is_well_formed())?.1).ok()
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

/// Whether a name is joined to the address, as in `Kim—kim@example.com` or `Kim/kim@example.com`. Both would be well-formed
/// addresses once dashes are normalized to hyphens, and would be invited. A real hyphen can turn into a short dash, as in
/// `jean–luc`, but not into a long one.
fn has_name_stuck_on(text: &str) -> bool {
    let is_stuck = |word: &str| {
        let local = word.split(['@', '＠']).next().unwrap_or_default();
        let repeats_name = |(name, rest): (&str, &str)| {
            let name = name.to_lowercase();
            (name.chars().count() > 1 && rest.to_lowercase().starts_with(&name)) || name.ends_with("mail")
        };
        let is_name_and_address =
            |(name, rest): (&str, &str)| name.starts_with(char::is_uppercase) && rest.starts_with(char::is_lowercase);
        word.trim_end_matches(LONG_DASHES).contains(LONG_DASHES)
            || local.split_once('–').is_some_and(|parts| is_name_and_address(parts) || repeats_name(parts))
            || (local.starts_with(char::is_uppercase)
                && local.split_once(['/', '=', '~', '*', '^']).is_some_and(repeats_name))
    };
    text.split(|c: char| c.is_whitespace() || "<>()[]".contains(c))
        .filter(|word| word.contains(['@', '＠']))
        .any(is_stuck)
}

/// Whether a top-level domain has other text stuck to its end, as in `com-kim`, `com2` or `com様`.
fn has_text_stuck_on(top: &str) -> bool {
    const LAST_LATIN_LETTER: char = '\u{24f}';
    let rest = top.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let begins_like_one = (2..=3).contains(&(top.len() - rest.len()));
    (begins_like_one && rest.starts_with(|c: char| c.is_ascii()))
        || (rest != top && rest.contains(|c| c > LAST_LATIN_LETTER))
}

/// Whether `c` is a non-ASCII symbol, such as a bullet or an emoji.
fn is_symbol(c: char) -> bool {
    !c.is_ascii() && !c.is_alphanumeric() && !is_mark(c) && !is_invisible(c)
}

/// Whether the word marks a list item, as `1.` and `-` do when a space follows.
pub(super) fn is_list_marker(word: &str) -> bool {
    let number = word.strip_suffix(['.', ')']).filter(|number| number.len() <= 4 && number.parse::<u16>().is_ok());
    number.is_some() || !word.contains(char::is_alphanumeric)
}

/// Strips the quotes, bullets, labels and punctuation around an address.
fn unwrapped(mut text: &str) -> &str {
    let is_stray = |c: char| c.is_whitespace() || is_symbol(c) || is_invisible(c) || ",;|".contains(c);
    loop {
        let before = text.len();
        text = text.trim_start_matches(is_stray).trim_end_matches(|c| is_stray(c) || ".:!?".contains(c));
        text = WRAPPERS.iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close)).unwrap_or(text);
        text = LABELS.iter().find_map(|label| text.strip_prefix(label)).unwrap_or(text);
        let is_marker = |word: &str| is_list_marker(word) && !word.contains(['"', '<']);
        text = text.split_once(char::is_whitespace).filter(|(word, _)| is_marker(word)).map_or(text, |(_, rest)| rest);
        if text.len() == before {
            return text;
        }
    }
}

/// Extracts the address from `Ada <address>`, `Ada (address)`, `address (Ada)` and similar forms. Returns `None` if the name
/// is a different address, which would otherwise be dropped silently.
fn without_name(text: &str) -> Option<&str> {
    let Some((name, inner)) = before_and_within_last_brackets(text) else { return Some(text) };
    if !inner.contains('@') && !inner.starts_with("mailto:") {
        return Some(unwrapped(name));
    }
    // Outlook puts a link within the brackets too.
    let address = without_name(unwrapped(inner))?;
    let quoted = name.trim().strip_prefix('"').and_then(|name| name.strip_suffix('"'));
    let mut words = name.split(|c: char| c.is_whitespace() || "<>()[]".contains(c));
    let is_harmless = quoted.is_some_and(|name| !name.contains('"'))
        || (name.contains('@') || !name.contains('>'))
            && words.all(|word| !word.contains('@') || without_link(unwrapped(word)) == without_link(address));
    is_harmless.then_some(address)
}

fn before_and_within_last_brackets(text: &str) -> Option<(&str, &str)> {
    let (open, close) = BRACKETS.into_iter().find(|&(_, close)| text.ends_with(close))?;
    let (rest, mut depth) = (text.strip_suffix(close)?, 1);
    rest.rsplit_once(|c| {
        depth += i32::from(c == close) - i32::from(c == open);
        depth == 0
    })
}

/// Extracts the address from a `mailto:` link, and returns other text unchanged. Chat apps append the link's text after a
/// `|`.
fn without_link(text: &str) -> String {
    let Some(link) = text.strip_prefix("mailto:").filter(|link| !link.contains(['<', '>'])) else {
        return text.to_owned();
    };
    let address = link.split(['?', '|']).next().unwrap_or(link);
    percent_encoding::percent_decode_str(address.trim_start_matches('/').trim()).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SPELLINGS: &[&str] = &[
        " ADDRESS ",
        "Ada <ADDRESS>",
        "\"Lovelace, Ada\" < ADDRESS >,",
        "To: Lovelace, Ada <ADDRESS>;",
        "ADDRESS <ADDRESS>",
        "'ADDRESS' <ADDRESS>",
        "ADDRESS<mailto:ADDRESS>",
        "Ada Lovelace (ADDRESS) <ADDRESS>",
        "<ADDRESS<mailto:ADDRESS>>",
        "Ada <ADDRESS <mailto:ADDRESS>>",
        "Ada—Sales <ADDRESS>",
        "Ada [mailto:ADDRESS]",
        "[ADDRESS](mailto:ADDRESS)",
        "<mailto:ADDRESS|ADDRESS>",
        "MAILTO:ADDRESS?subject=Hi",
        "<mailto:ADDRESS>",
        "SMTP:ADDRESS",
        "ADDRESS (Ada)",
        "Ada (ADDRESS)",
        "\u{feff}ADDRESS;\u{a0}",
        "\u{202a}ADDRESS\u{202c}",
        "'ADDRESS'",
        "“ADDRESS”.",
        "«ADDRESS»",
        "•ADDRESS",
        "\u{f0b7}\tADDRESS",
        "–ADDRESS",
        "- ADDRESS",
        "12. ADDRESS",
        "✉\u{fe0f} ADDRESS",
    ];

    fn parse(text: &str) -> String {
        Email::parse("email", text).map_or_else(|error| error.to_string(), |email| email.0)
    }

    #[test]
    fn every_ordinary_spelling_of_an_address_is_the_same_address() {
        for text in SPELLINGS {
            assert_eq!(parse(&text.replace("ADDRESS", "Ada@Example.COM")), "ada@example.com", "{text}");
        }
        assert_eq!(
            Email::parse("email", "a@xn--bcher-kva.example").unwrap(),
            Email::vouched("A@Bu\u{308}cher.example")
        );
    }

    #[test]
    fn what_a_program_did_inside_an_address_is_undone() {
        for (pasted, address) in [
            ("l\u{ad}ee\u{200b}@exam\u{2060}ple.com", "lee@example.com"),
            ("d’arcy@example.com", "d'arcy@example.com"),
            ("jean‑luc@my–shop.example", "jean-luc@my-shop.example"),
            ("ｌｅｅ＠example。com", "lee@example.com"),
            ("oﬃce@example.com", "office@example.com"),
            ("mailto:lee%2Bshop%40example.com", "lee+shop@example.com"),
            ("lee%2bshop@example.com", "lee%2bshop@example.com"),
            ("Sales/eu@host.k8s", "sales/eu@host.k8s"),
            ("kim=kimco.com@lists.internal-corp", "kim=kimco.com@lists.internal-corp"),
        ] {
            assert_eq!(parse(pasted), address);
        }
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
            "'a@x.com",
            "a@x.com'",
            "a•b@x.com",
            "mailto:a@x.com,b@x.com",
            "mailto:a%ff@x.com",
            "a@x.com (b@x.com)",
            "A (a@x.com) <b@x.com>",
            "<a@x.com<mailto:b@x.com>>",
            "Kim|kim@x.com",
            "Kim—kim@x.com",
            "lee—kim@x.com",
            "Kim–lee@x.com",
            "kim–kim@x.com",
            "Kim/kim@x.com",
            "Email=kim@x.com",
            "kim@x.com—Kim",
            "kim@x.com-Kim",
            "kim@x.com2",
            "kim@x.comです",
            "{kim@x.com",
            "<mailto:a@x.com|a@x.com>, <mailto:b@x.com|b@x.com>",
        ] {
            assert!(Email::parse("email", text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_address_that_is_vouched_for_never_becomes_another() {
        for other in [
            "kim\u{200b}@example.com",
            "\u{212a}im@example.com",
            "•kim@example.com",
            "ｋim@example.com",
            "\u{a0}kim@example.com",
        ] {
            assert_ne!(Email::vouched(other).as_str(), "kim@example.com", "{other}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_parsed_address_parses_to_itself(text in "([ <'•]|mailto:)?[a-cA-Cé.+'’_%4\u{200b}\u{301}–]{1,6}@[a-cA-Cü-]{1,5}\\.[a-z]{2}[> '.]?") {
            if let Ok(email) = Email::parse("email", &text) {
                prop_assert_eq!(&Email::parse("email", email.as_str()).unwrap(), &email);
                prop_assert_eq!(Email::vouched(email.as_str()), email);
            }
        }

        #[test]
        fn a_pasted_address_meets_the_one_that_its_owner_signs_in_with(
            address in "[a-cA-Cé][a-cA-Cé0-9+'-]{0,5}[a-c]@[a-cA-Cü]{1,5}\\.[a-z]{2}",
            spelling in proptest::sample::select(SPELLINGS),
            invisible in "[\u{ad}\u{200b}-\u{200f}\u{2060}\u{feff}]?",
        ) {
            let pasted: String = address.replace('@', &format!("{invisible}@")).replace('\'', "’").nfd().collect();
            prop_assert_eq!(parse(&spelling.replace("ADDRESS", &pasted)), Email::vouched(&address).0);
        }
    }
}
