//! What a word of a list looks like: a name, a bullet, a piece of an address, or an address that has lost its `@`.

use super::words::Word;
use crate::text::{characters::as_typed, email::is_list_marker};

/// Words that may stand between the last two addresses of a sentence, in several languages.
const CONJUNCTIONS: [&str; 11] = ["and", "or", "und", "oder", "et", "ou", "y", "e", "en", "og", "och"];
const USUAL_ENDINGS: [&str; 9] = ["com", "org", "net", "edu", "gov", "info", "biz", "io", "example"];

/// Whether a word could be a piece of the address beside it. It could if it is in lower case, or if both are in capitals.
pub(super) fn is_fragment(word: &Word<'_>, address: &Word<'_>) -> bool {
    let piece = if word.span.start < address.span.start { bare(word.text) } else { word.text.trim_start_matches('.') };
    let is_lost_address =
        ending_of(piece).is_some_and(|own| USUAL_ENDINGS.contains(&&*own) || Some(own) == ending_of(address.text));
    let is_in_capitals = |text: &str| text.starts_with(char::is_uppercase) && !text.contains(char::is_lowercase);
    (piece.starts_with(char::is_lowercase) || (is_in_capitals(piece) && is_in_capitals(address.text)))
        && !word.has_at_sign()
        && !piece.contains([':', '/', ')', ']'])
        && !is_lost_address
}

/// Whether `word` may be the first half of a name whose second half is stuck to the address, as in `Kim Lee@example.com` or
/// `Kim Lee-kim@example.com`.
pub(super) fn is_half_a_name(word: &Word<'_>, address: &Word<'_>) -> bool {
    let (name, local) = (bare(word.text), address.text.split(['@', '＠']).next().unwrap_or_default());
    let (first, rest) = local.split_once(['-', '–']).unwrap_or((local, ""));
    is_capitalized(name)
        && is_capitalized(first)
        && !first.starts_with(name)
        && (rest.is_empty() || rest.to_lowercase().starts_with(&name.to_lowercase()))
}

/// Whether the word is a bullet, a list number, or a label such as `Cc:`.
pub(super) fn is_marker(word: &Word<'_>) -> bool {
    is_list_marker(word.text) || word.text.ends_with(':')
}

pub(super) fn is_conjunction(word: &str) -> bool {
    CONJUNCTIONS.iter().any(|conjunction| word.eq_ignore_ascii_case(conjunction))
}

/// Whether the word could be a top-level domain.
pub(super) fn is_ending(word: &str) -> bool {
    word.len() == 2 || USUAL_ENDINGS.contains(&word)
}

/// Whether the word is probably an address that has lost its `@`. A name such as `J.Park` does not count.
pub(super) fn is_like_host(word: &str) -> bool {
    let spells_out = ["(at)", "[at]"].iter().any(|at| word.to_lowercase().contains(at));
    spells_out
        || typed_ending(word).is_some_and(|ending| {
            let lower = ending.to_lowercase();
            let has_three_labels = word.split('.').filter(|label| label.len() > 2).count() >= 3;
            ending == lower
                || USUAL_ENDINGS.contains(&&*lower)
                || (is_ending(&lower) && word.len() > 6)
                || has_three_labels
        })
}

/// The word without any label, bullet, quote or invisible character that is stuck to its front.
fn bare(word: &str) -> &str {
    let unlabelled = word.split_once(':').map_or(word, |(_, rest)| rest);
    unlabelled.trim_start_matches(|c: char| !c.is_alphanumeric() && c != '/')
}

/// Whether the word is one capital followed by lower-case letters, like `Kim`.
fn is_capitalized(word: &str) -> bool {
    let mut letters = word.chars();
    letters.next().is_some_and(char::is_uppercase) && !letters.as_str().is_empty() && letters.all(char::is_lowercase)
}

/// The letters after a word's last dot, as they were typed.
fn typed_ending(word: &str) -> Option<String> {
    let typed = as_typed(word);
    let (rest, ending) = typed.trim_end_matches(|c: char| !c.is_alphanumeric()).rsplit_once('.')?;
    let is_link = rest.contains("://") || rest.to_lowercase().starts_with("www.");
    (ending.len() >= 2 && ending.bytes().all(|byte| byte.is_ascii_alphabetic()) && !is_link).then(|| ending.into())
}

fn ending_of(word: &str) -> Option<String> {
    typed_ending(word).map(|ending| ending.to_lowercase())
}
