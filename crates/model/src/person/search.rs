//! Member search. Every prefix of a word is stored as a term, so a search is an equality match on an index, whose results
//! are already in the member list's order.

use std::collections::BTreeSet;

use bson::{Document, doc};
use icu_properties::{CodePointSetData, props::Ideographic};

use crate::{
    Email,
    membership::Membership,
    text::{characters::is_mark, search_key},
};

/// The longest prefix of a word in a name that is indexed. `ADDRESS_CHARACTERS` is the limit for an e-mail address.
const NAME_CHARACTERS: usize = 24;
const ADDRESS_CHARACTERS: usize = 80;
const MAX_WORDS: usize = 8;
/// A search may omit an apostrophe that follows at most this many characters of a word, as in O'Brien or Dell'Acqua.
const APOSTROPHE_WITHIN: usize = 4;

pub(super) fn terms(name: Option<&str>, email: Option<&Email>) -> Vec<String> {
    let (name, mut terms) = (search_key(name.unwrap_or_default()), BTreeSet::new());
    for word in name.split(' ').flat_map(word_starts) {
        terms.extend((1..=word.chars().count().min(NAME_CHARACTERS)).map(|length| term('n', word, length)));
    }
    let address = email.map(|email| search_key(email.as_str())).unwrap_or_default();
    terms.extend((1..=address.chars().count().min(ADDRESS_CHARACTERS)).map(|length| term('a', &address, length)));
    terms.into_iter().collect()
}

/// The word, and each suffix of it that begins a new part: after a hyphen or an apostrophe, and at each Chinese character.
fn word_starts(word: &str) -> impl Iterator<Item = &str> {
    let is_ideograph = |c| CodePointSetData::new::<Ideographic>().contains(c);
    let before = std::iter::once(None).chain(word.chars().map(Some));
    let starts = word.char_indices().zip(before).filter(move |&((_, c), before)| {
        before.is_none_or(|before| is_ideograph(c) || is_ideograph(before) || (!is_of_word(before) && is_of_word(c)))
    });
    starts.filter_map(|((at, _), _)| word.get(at..))
}

fn is_of_word(c: char) -> bool {
    c.is_alphanumeric() || is_mark(c)
}

fn term(kind: char, text: &str, length: usize) -> String {
    [kind, ':'].into_iter().chain(text.chars().take(length)).collect()
}

/// A typed word's term, followed by its variants with an apostrophe that the user may have left out.
fn spellings(plain: &str) -> Vec<String> {
    let word = plain.strip_prefix("n:").unwrap_or(plain);
    let places = word.char_indices().skip(1).take(APOSTROPHE_WITHIN).filter(|_| !word.contains('\''));
    let with_one =
        |(at, _)| word.split_at_checked(at).map(|(start, rest)| term('n', &format!("{start}'{rest}"), NAME_CHARACTERS));
    std::iter::once(plain.to_owned()).chain(places.filter_map(with_one)).collect()
}

/// The prefix that an address's [`search_key`] must have to match `search`, which may be the start of an address or a whole
/// pasted one.
pub fn address_prefix(search: &str) -> String {
    search_key(Email::parse("search", search).as_ref().map_or(search, Email::as_str))
}

/// What someone typed to find a member.
pub struct MemberSearch {
    /// The terms of the typed words. Each must match the start of a word in the member's name.
    words: Vec<String>,
    address: String,
}

impl MemberSearch {
    pub fn new(search: &str) -> Self {
        let key = search_key(search);
        let words = key.split([' ', ',']).map(|word| word.trim_end_matches(['.', ';'])).filter(|word| !word.is_empty());
        let mut words: Vec<_> = words.take(MAX_WORDS).map(|word| term('n', word, NAME_CHARACTERS)).collect();
        // Among words that seem equally common, the longest is likely to be the rarest.
        words.sort_by_key(|word| std::cmp::Reverse(word.len()));
        Self { words, address: address_prefix(search) }
    }

    /// The MongoDB filter for the profiles that match the search.
    pub fn filter(&self, may_see_addresses: bool) -> Document {
        let address = Some(&self.address).filter(|address| may_see_addresses && !address.contains(' '));
        match (&self.words[..], address.map(|address| term('a', address, ADDRESS_CHARACTERS))) {
            ([word], Some(address)) => {
                doc! { "terms": { "$in": Vec::from_iter(spellings(word).into_iter().chain([address])) } }
            }
            (_, Some(address)) if address.contains('@') => doc! { "terms": address },
            ([], _) => doc! { "terms": "n:" },
            ([word], _) => doc! { "terms": { "$in": spellings(word) } },
            // The others are an expression, so that the index is read by the first word and no other.
            ([first, others @ ..], _) => {
                let has = |word: &String| doc! { "$size": { "$setIntersection": [spellings(word), "$terms"] } };
                doc! { "terms": { "$in": spellings(first) }, "$expr": { "$and": others.iter().map(has).collect::<Vec<_>>() } }
            }
        }
    }

    /// The terms whose matches should be counted for [`Self::lead_with_rarest`]. The list is empty for a search of one word.
    pub fn rivals(&self) -> &[String] {
        if self.words.len() > 1 { &self.words } else { &[] }
    }

    /// Moves the rarest term to the front, so that the index is read by that term. `counts` says how many members each of
    /// [`Self::rivals`] finds.
    pub fn lead_with_rarest(&mut self, counts: &[usize]) {
        if let Some((rarest, _)) = (0..self.words.len()).zip(counts).min_by_key(|(_, count)| **count) {
            self.words.swap(0, rarest);
        }
    }

    /// Whether the search matches `name`. This is for former members, whose terms are no longer stored.
    pub fn finds_name(&self, name: &str) -> bool {
        let terms = terms(Some(name), None);
        !self.words.is_empty() && self.words.iter().all(|word| spellings(word).iter().any(|one| terms.contains(one)))
    }

    /// Whether the search matches the address in `own`, the caller's membership. Everyone may find themselves by their own
    /// address.
    pub fn finds_address_of(&self, own: &Membership) -> bool {
        own.email.as_ref().is_some_and(|email| search_key(email.0.as_str()).starts_with(&self.address))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn finds(search: &str, name: &str) -> bool {
        MemberSearch::new(search).finds_name(name)
    }

    #[test]
    fn a_name_is_found_by_the_start_of_any_of_its_words() {
        for search in ["jean", "LUC", "jean-l", "o'br", "obr", "obrien jean", "O’Brien", "brien", "brien, je", "j. o"]
        {
            assert!(finds(search, "Jean‑Luc O’Briën"), "{search}");
        }
        for search in ["ean", "rien", "jean x", ".*"] {
            assert!(!finds(search, "Jean‑Luc O’Briën"), "{search}");
        }
        assert!(finds("小明", "王小明") && finds("さく", "山田さくら") && finds("김", "김민준"));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_start_of_a_name_finds_it(name in "[a-cA-Céßøя'王-]{1,30}( [a-cÉ]{1,5}){0,3}", length in 1..40_usize) {
            prop_assert!(finds(&name.chars().take(length).collect::<String>(), &name));
        }
    }
}
