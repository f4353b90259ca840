//! Handles the invisible and typographic characters that mail programs, word processors and chat apps put into text.

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{Dash, DefaultIgnorableCodePoint, GeneralCategory, GeneralCategoryGroup},
};
use unicode_normalization::UnicodeNormalization;

const BLANK_BRAILLE: char = '\u{2800}';
/// The first code point of the scripts that may need joiners. Latin, Greek and Cyrillic come before it, and need none.
const FIRST_JOINING: char = '\u{590}';

pub(crate) fn is_invisible(c: char) -> bool {
    !c.is_ascii() && CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
}

pub(crate) fn is_mark(c: char) -> bool {
    GeneralCategoryGroup::Mark.contains(CodePointMapData::<GeneralCategory>::new().get(c))
}

/// Whether `c` is a Unicode tag character. Tags spell out the region in a flag emoji.
pub(crate) fn is_tag(c: char) -> bool {
    matches!(c, '\u{e0020}'..='\u{e007f}')
}

/// Whether the text has no visible character.
pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| c.is_whitespace() || is_invisible(c) || is_mark(c) || c == BLANK_BRAILLE)
}

/// Normalizes text to NFC and removes invisible characters, except those that shape the character before them, as in emoji
/// and Persian.
pub(crate) fn visible(text: &str) -> String {
    if text.is_ascii() {
        return text.to_owned();
    }
    without_invisibles(&text.nfc().collect::<String>()).nfc().collect()
}

/// Removes invisible characters, except those that shape the character before them. It does not normalize, so it suits ids.
pub(crate) fn without_invisibles(text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    for c in text.chars() {
        if !is_invisible(c) || kept.chars().next_back().is_some_and(|before| shapes(before, c)) {
            kept.push(c);
        }
    }
    kept
}

fn shapes(before: char, invisible: char) -> bool {
    let joins = before >= FIRST_JOINING && !before.is_whitespace();
    match invisible {
        '\u{200c}' | '\u{200d}' | '\u{180b}'..='\u{180f}' | '\u{e0100}'..='\u{e01ef}' => joins,
        '\u{fe00}'..='\u{fe0f}' => joins || before.is_ascii_digit() || "#*©®".contains(before),
        _ => is_tag(invisible) && (before == '🏴' || is_tag(before)),
    }
}

/// Maps a typographic quote or dash to its ASCII equivalent, and leaves other characters unchanged.
pub(crate) fn plain(c: char) -> char {
    match c {
        '‘' | '’' | '‚' | '‛' | '′' | '´' | 'ʼ' => '\'',
        '“' | '”' | '„' | '‟' | '″' | '«' | '»' => '"',
        _ if CodePointSetData::new::<Dash>().contains(c) => '-',
        _ => c,
    }
}

/// The text as a keyboard would have typed it: [`visible`], with ASCII quotes and dashes, and without full-width forms or
/// ligatures.
pub(crate) fn as_typed(text: &str) -> String {
    let mut typed = String::with_capacity(text.len());
    for c in visible(text).chars() {
        match c {
            '\u{ff01}'..='\u{ff5e}' | '\u{fb00}'..='\u{fb06}' => typed.extend(c.nfkc()),
            _ => typed.push(plain(c)),
        }
    }
    typed
}
