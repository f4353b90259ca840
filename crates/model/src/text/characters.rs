//! What mail programs, word processors and chat put into text without showing it.

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{Dash, DefaultIgnorableCodePoint, GeneralCategory, GeneralCategoryGroup},
};
use unicode_normalization::UnicodeNormalization;

const BLANK_BRAILLE: char = '\u{2800}';
/// Latin, Greek and Cyrillic come before it, and need no joiners.
const FIRST_JOINING: char = '\u{590}';

pub(crate) fn is_invisible(c: char) -> bool {
    !c.is_ascii() && CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c)
}

pub(crate) fn is_mark(c: char) -> bool {
    GeneralCategoryGroup::Mark.contains(CodePointMapData::<GeneralCategory>::new().get(c))
}

/// The letters that spell a region's flag.
pub(crate) fn is_tag(c: char) -> bool {
    matches!(c, '\u{e0020}'..='\u{e007f}')
}

/// Whether it shows nothing.
pub fn is_blank(text: &str) -> bool {
    text.chars().all(|c| c.is_whitespace() || is_invisible(c) || is_mark(c) || c == BLANK_BRAILLE)
}

/// In NFC, and with only the invisible characters that shape what stands before them, as in emoji and Persian.
pub(crate) fn visible(text: &str) -> String {
    if text.is_ascii() {
        return text.to_owned();
    }
    without_invisibles(&text.nfc().collect::<String>()).nfc().collect()
}

/// Removes invisible characters and does not normalize. It is for ids.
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

/// The keyboard's character for a typesetter's quote or dash.
pub(crate) fn plain(c: char) -> char {
    match c {
        '‘' | '’' | '‚' | '‛' | '′' | '´' | 'ʼ' => '\'',
        '“' | '”' | '„' | '‟' | '″' | '«' | '»' => '"',
        _ if CodePointSetData::new::<Dash>().contains(c) => '-',
        _ => c,
    }
}

/// As a keyboard would have typed it: also without full-width forms and ligatures.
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
