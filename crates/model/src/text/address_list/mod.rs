//! Cuts a pasted list into its addresses: a mail's "To" line, rows of a spreadsheet, or plain typing.
//!
//! It must never give an address that was not meant. So where a word may be part of the address beside it, the two stay
//! together in one entry, which is then refused.

mod columns;
#[cfg(test)]
mod tests;
mod words;

use std::ops::Range;

use self::{
    columns::Columns,
    words::{Joint, Word, words},
};
use super::{Email, characters::as_typed};

/// What may stand between the last two addresses of a sentence, in some languages.
const CONJUNCTIONS: [&str; 11] = ["and", "or", "und", "oder", "et", "ou", "y", "e", "en", "og", "och"];
const USUAL_ENDINGS: [&str; 9] = ["com", "org", "net", "edu", "gov", "info", "biz", "io", "example"];

#[derive(Debug, Default)]
pub struct AddressList<'a> {
    /// Each is an address, or looks like a broken one.
    pub entries: Vec<&'a str>,
    /// Names, headings and other cells.
    pub left_out: Vec<&'a str>,
}

pub fn address_list(pasted: &str) -> AddressList<'_> {
    let lines: Vec<_> = pasted.split(['\n', '\r', '\u{b}', '\u{2028}', '\u{2029}']).collect();
    let rows: Vec<_> = lines.iter().map(|line| words(line)).collect();
    let (columns, mut list) = (Columns::of(&rows), AddressList::default());
    for (line, words) in lines.iter().zip(&rows) {
        let joints = [Joint::Space, Joint::Comma, Joint::Bar].into_iter();
        let doubtful = joints.filter(|&joint| !columns.are_cut_at(joint, words)).collect();
        Row { line, words, doubtful }.add_to(&mut list);
    }
    list
}

struct Row<'r, 'a> {
    line: &'a str,
    words: &'r [Word<'a>],
    /// The joints that may be typos in this row, since nothing shows them to separate its columns.
    doubtful: Vec<Joint>,
}

impl<'a> Row<'_, 'a> {
    fn add_to(&self, list: &mut AddressList<'a>) {
        let mut done = 0;
        for entry in self.entries() {
            self.add_other_words(done..entry.start, list);
            done = entry.end;
            list.entries.push(without_label(self.text(entry)));
        }
        self.add_other_words(done..self.words.len(), list);
    }

    /// The words of each entry that has an `@`.
    fn entries(&self) -> Vec<Range<usize>> {
        let (mut entries, mut cell_start) = (Vec::<Range<usize>>::new(), 0);
        for cell in self.words.chunk_by(|_, next| next.joint == Joint::Space) {
            let whole = cell_start..cell_start + cell.len();
            let is_one_address = Email::parse("emails", self.text(whole.clone())).is_ok();
            for address in whole.clone().filter(|&at| self.words.get(at).is_some_and(Word::has_at_sign)) {
                let own = if is_one_address { whole.clone() } else { address..address + 1 };
                let start =
                    if self.may_begin_with_word_before(address, !entries.is_empty()) { address - 1 } else { address };
                let end = if self.may_end_with_word_after(address) { address + 2 } else { address + 1 };
                let entry = own.start.min(start)..own.end.max(end);
                match entries.last_mut() {
                    Some(last) if last.end > entry.start || (last.end == address && self.is_gloss(address)) => {
                        last.end = last.end.max(entry.end);
                    }
                    _ => entries.push(entry),
                }
            }
            cell_start = whole.end;
        }
        entries
    }

    /// An address in brackets right after another claims to be the same one.
    fn is_gloss(&self, at: usize) -> bool {
        self.words.get(at).is_some_and(|word| word.is_bracketed() && word.joint == Joint::Space)
    }

    fn may_begin_with_word_before(&self, at: usize, follows_an_address: bool) -> bool {
        let Some([word, address]) = at.checked_sub(1).and_then(|before| self.words.get(before..=at)) else {
            return false;
        };
        if !self.doubtful.contains(&address.joint) || !address.text.starts_with(char::is_alphanumeric) {
            return false;
        }
        let is_conjunction = CONJUNCTIONS.contains(&word.text) && (follows_an_address || word.text == "and");
        // `Kim Lee@example.com` is a name with a capital too, but nothing shows where it ends.
        let local = address.text.split(['@', '＠']).next().unwrap_or_default();
        let is_half_a_name = is_capitalized(word.text) && is_capitalized(local) && !local.starts_with(word.text);
        (is_fragment(word, address) && !is_conjunction)
            || (is_half_a_name && word.joint != Joint::Space && address.joint != Joint::Bar)
    }

    fn may_end_with_word_after(&self, at: usize) -> bool {
        let Some([address, word]) = self.words.get(at..at + 2) else { return false };
        let is_joined = self.doubtful.contains(&word.joint) && word.joint != Joint::Bar;
        // A word between two addresses spoils only the second, unless it is like the end of a host.
        let goes_with_next =
            self.words.get(at + 2).is_some_and(|next| next.has_at_sign() && next.joint != Joint::Apart)
                && !is_ending(word.text);
        is_joined
            && address.text.ends_with(|c: char| c.is_alphanumeric() || c == '.')
            && is_fragment(word, address)
            && !CONJUNCTIONS.contains(&word.text)
            && !goes_with_next
    }

    /// Adds the words between two entries, a cell at a time.
    fn add_other_words(&self, range: Range<usize>, list: &mut AddressList<'a>) {
        let mut start = range.start;
        let is_one_cell = |word: &Word<'_>, next: &Word<'_>| {
            next.joint == Joint::Space && !(is_like_host(word.text) && is_like_host(next.text))
        };
        for cell in self.words.get(range).unwrap_or_default().chunk_by(is_one_cell) {
            let text = self.text(start..start + cell.len());
            start += cell.len();
            if cell.iter().any(|word| is_like_host(word.text)) {
                list.entries.push(text);
            } else if text.contains(char::is_alphanumeric) && !CONJUNCTIONS.contains(&text) {
                list.left_out.push(text);
            }
        }
    }

    fn text(&self, range: Range<usize>) -> &'a str {
        let words = self.words.get(range).unwrap_or_default();
        let ends = words.first().zip(words.last());
        ends.and_then(|(first, last)| self.line.get(first.span.start..last.span.end)).unwrap_or_default()
    }
}

/// Whether a word could be a piece of the address beside it. It is not if it is a name, a label, or a whole address that
/// has lost its `@`.
fn is_fragment(word: &Word<'_>, address: &Word<'_>) -> bool {
    let is_lost_address =
        ending_of(word.text).is_some_and(|own| USUAL_ENDINGS.contains(&&*own) || Some(own) == ending_of(address.text));
    word.text.starts_with(char::is_lowercase)
        && !word.has_at_sign()
        && !word.text.contains([':', ')'])
        && !is_lost_address
}

/// Like `Kim`.
fn is_capitalized(word: &str) -> bool {
    let mut letters = word.chars();
    letters.next().is_some_and(char::is_uppercase) && !letters.as_str().is_empty() && letters.all(char::is_lowercase)
}

fn is_ending(word: &str) -> bool {
    word.len() == 2 || USUAL_ENDINGS.contains(&word)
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

/// Whether it is probably an address without its `@`. A name such as `J.Park` is not.
fn is_like_host(word: &str) -> bool {
    let spells_out = ["(at)", "[at]"].iter().any(|at| word.to_lowercase().contains(at));
    spells_out
        || typed_ending(word).is_some_and(|ending| {
            let lower = ending.to_lowercase();
            ending == lower || USUAL_ENDINGS.contains(&&*lower) || (is_ending(&lower) && word.len() > 6)
        })
}

/// The address of `An:kim@example.com`, whose label has no space after it.
fn without_label(entry: &str) -> &str {
    let labelled =
        entry.split_once(':').filter(|(label, _)| is_capitalized(label) && Email::parse("emails", entry).is_err());
    labelled.map(|(_, address)| address).filter(|address| Email::parse("emails", address).is_ok()).unwrap_or(entry)
}
