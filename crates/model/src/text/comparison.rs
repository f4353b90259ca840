//! How names are compared: for equality, for search and for sorting.

use std::sync::LazyLock;

use icu_collator::{Collator, CollatorBorrowed, CollatorPreferences, preferences::CollationNumericOrdering};
use icu_properties::{CodePointMapData, props::Script};
use unicode_normalization::{UnicodeNormalization, char::canonical_combining_class};

use super::characters::{is_invisible, is_tag, plain};

static COLLATOR: LazyLock<Option<CollatorBorrowed<'static>>> = LazyLock::new(|| {
    let mut preferences = CollatorPreferences::default();
    preferences.numeric_ordering = Some(CollationNumericOrdering::True);
    Collator::try_new(preferences, Default::default()).ok()
});

/// Folds the case of a text, for case-insensitive comparison. Stored `nameKey` fields are in this form.
pub fn folded(text: &str) -> String {
    caseless::default_case_fold_str(&text.nfd().collect::<String>()).nfc().collect()
}

/// A key that is equal for names that a reader could mistake for each other. Names that differ in accents have different
/// keys.
pub fn likeness_key(text: &str) -> String {
    folded_words(text, in_one_script)
}

fn folded_words(text: &str, each: fn(&str) -> String) -> String {
    let shown: String = text.chars().filter(|&c| !is_invisible(c) || is_tag(c)).map(plain).nfkc().collect();
    folded(&shown.split_whitespace().map(each).collect::<Vec<_>>().join(" "))
}

/// In a word that has ASCII letters, replaces Cyrillic and Greek letters with their Latin lookalikes.
fn in_one_script(word: &str) -> String {
    if word.is_ascii() || !word.contains(|c: char| c.is_ascii_alphabetic()) {
        return word.to_owned();
    }
    let latin = |c: char| match script(c) {
        Script::Cyrillic | Script::Greek => unicode_security::skeleton(&c.to_string()).collect(),
        _ => c.to_string(),
    };
    word.chars().map(latin).collect()
}

/// Normalizes text in any script for searching, by folding its case and removing accents. The keys are stored, so changing
/// this function requires a migration.
pub fn search_key(text: &str) -> String {
    let mut key = String::with_capacity(text.len());
    // Each letter keeps its script, or a part of a word such as "Кафе-Bar" would not find the whole.
    for c in folded_words(text, str::to_owned).nfd().filter(|&c| canonical_combining_class(c) == 0) {
        match c {
            // Arabic's stretching stroke, and the letters that Arabic and Persian keyboards type differently.
            'ـ' => {}
            'ی' | 'ى' => key.push('ي'),
            'ک' => key.push('ك'),
            // Letters such as ø and ł, whose stroke is no separate accent.
            _ if !c.is_ascii() && script(c) == Script::Latin => {
                key.push_str(&deunicode::deunicode_char(c).map_or_else(|| c.to_string(), str::to_ascii_lowercase));
            }
            _ => key.push(c),
        }
    }
    key
}

fn script(c: char) -> Script {
    CodePointMapData::<Script>::new().get(c)
}

/// Sorts items by name in dictionary order, comparing numbers by their value.
pub fn sort_by_name<T>(items: &mut [T], name: impl Fn(&T) -> &str) {
    items.sort_by(|a, b| {
        COLLATOR.as_ref().map_or_else(|| name(a).cmp(name(b)), |order| order.compare(name(a), name(b)))
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_look_alike_are_alike_and_no_others() {
        for same in ["night\u{a0}shift", "Night  Shift", "Night\u{2060} Shift", "Ｎight Shift", "N\u{456}ght Shift"] {
            assert_eq!(likeness_key(same), likeness_key("Night Shift"), "{same}");
        }
        for (a, b) in [("Café", "Cafe"), ("Team 1", "Team l"), ("modern", "modem"), ("рот", "pot")] {
            assert_ne!(likeness_key(a), likeness_key(b));
        }
    }

    #[test]
    fn a_search_needs_no_accent_in_any_script() {
        for (typed, name) in [
            ("cafe zoe", "Café Zoë"),
            ("ada's", "Ada’s"),
            ("lodz soren strasse", "Łódź Søren Straße"),
            ("istanbul isik", "İstanbul Işık"),
            ("nguyen duc", "Nguyễn Đức"),
            ("αθηνασ", "Αθήνας"),
            ("елка", "Ёлка"),
            ("محمد علي", "مُحَمَّد علی"),
            ("שלום", "שָׁלוֹם"),
            ("ｶﾌｪ", "カフェ"),
        ] {
            assert_eq!(search_key(typed), search_key(name), "{name}");
        }
    }

    #[test]
    fn a_word_in_two_scripts_is_found_by_either_part() {
        assert!(["кафе", "bar"].iter().all(|part| search_key("Кафе-Bar").contains(&search_key(part))));
    }

    #[test]
    fn names_are_ordered_as_in_a_dictionary() {
        let mut names = ["Zulu", "Team 10", "Ärzte", "team 9", "Øst", "alpha", "Éclair"];
        sort_by_name(&mut names, |name| name);
        assert_eq!(names, ["alpha", "Ärzte", "Éclair", "Øst", "team 9", "Team 10", "Zulu"]);
    }
}
