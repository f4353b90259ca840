//! Cuts a pasted list into its addresses: a mail's "To" line, rows of a spreadsheet, or plain typing.
//!
//! It must never give an address that was not meant. So where a word may be part of the address beside it, the two stay
//! together in one entry, which is then refused.
//!
//! Take the line `kim,lee@example.com; Ann <ann@example.com>`. `words` cuts it into four words, and notes their joints: a bare
//! comma, a semicolon and a space. `shapes` says that `kim` may be a fragment of an address, and `Ann` may not. `columns` finds no
//! heading and no other row to show that the comma separates columns. So the entries are `kim,lee@example.com` and Ann's.

mod columns;
mod shapes;
#[cfg(test)]
mod tests;
mod words;

use std::ops::Range;

use self::{
    columns::{Columns, Side},
    shapes::{is_conjunction, is_ending, is_fragment, is_half_a_name, is_like_host, is_marker},
    words::{Joint, Word, words},
};
use super::Email;

#[derive(Debug, Default)]
pub struct AddressList<'a> {
    /// The entries of the list. Each is an address, or looks like a broken one.
    pub entries: Vec<&'a str>,
    /// The text that is not an entry: names, headings and other cells.
    pub left_out: Vec<&'a str>,
}

pub fn address_list(pasted: &str) -> AddressList<'_> {
    let lines: Vec<_> = without_outer_brackets(pasted).split(['\n', '\r', '\u{b}', '\u{2028}', '\u{2029}']).collect();
    let rows: Vec<_> = lines.iter().map(|line| words(line)).collect();
    let (columns, mut list) = (Columns::of(&rows), AddressList::default());
    for (line, words) in lines.iter().zip(&rows) {
        let [separator_before, separator_after] =
            [Side::Before, Side::After].map(|side| columns.separator(words, side));
        Row { line, words, separator_before, separator_after }.add_to(&mut list);
    }
    list
}

/// Removes brackets around the whole list, which it may have if it was copied from code or from a sentence.
fn without_outer_brackets(pasted: &str) -> &str {
    let inside = |[open, close]: [char; 2]| {
        let inside = pasted.trim().strip_prefix(open)?.strip_suffix(close)?;
        (!inside.contains([open, close]) && inside.matches('@').count() > 1).then_some(inside)
    };
    [['[', ']'], ['(', ')'], ['{', '}']].into_iter().find_map(inside).unwrap_or(pasted)
}

struct Row<'r, 'a> {
    line: &'a str,
    words: &'r [Word<'a>],
    /// The joint that is known to separate columns before the address, as `separator_after` is after it. Any other joint may
    /// be a typo.
    separator_before: Option<Joint>,
    separator_after: Option<Joint>,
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

    /// The range of words of each entry that has an `@`.
    fn entries(&self) -> Vec<Range<usize>> {
        let (mut entries, mut cell_start) = (Vec::<Range<usize>>::new(), 0);
        for cell in self.words.chunk_by(|_, next| next.joint == Joint::Space) {
            let whole = cell_start..cell_start + cell.len();
            let is_one_address = Email::parse("emails", self.text(whole.clone())).is_ok() && !hides_a_person(cell);
            for address in whole.clone().filter(|&at| self.words.get(at).is_some_and(Word::has_at_sign)) {
                let own = if is_one_address { whole.clone() } else { address..address + 1 };
                let start =
                    if self.may_begin_with_word_before(address, !entries.is_empty()) { address - 1 } else { address };
                let end = if self.may_end_with_word_after(address) { address + 2 } else { address + 1 };
                let entry = own.start.min(start)..own.end.max(end);
                match entries.last_mut() {
                    Some(last)
                        if last.end > entry.start || (last.end == address && self.repeats_address_before(address)) =>
                    {
                        last.end = last.end.max(entry.end);
                    }
                    _ => entries.push(entry),
                }
            }
            cell_start = whole.end;
        }
        entries
    }

    /// Whether the word at `at` is in brackets and follows a space. Such an address is taken to repeat the address before
    /// it.
    fn repeats_address_before(&self, at: usize) -> bool {
        self.words.get(at).is_some_and(|word| word.is_bracketed() && word.joint == Joint::Space)
    }

    fn may_begin_with_word_before(&self, at: usize, follows_an_address: bool) -> bool {
        let Some([word, address]) = at.checked_sub(1).and_then(|before| self.words.get(before..=at)) else {
            return false;
        };
        let is_joined = address.joint != Joint::Apart && Some(address.joint) != self.separator_before;
        let is_between_two = is_conjunction(word.text) && (follows_an_address || word.text == "and");
        let begins_cell =
            word.joint != Joint::Space || at.checked_sub(2).and_then(|at| self.words.get(at)).is_some_and(is_marker);
        is_joined
            && address.text.starts_with(char::is_alphanumeric)
            && ((is_fragment(word, address) && !is_between_two)
                || (is_half_a_name(word, address) && begins_cell && address.joint != Joint::Bar))
    }

    fn may_end_with_word_after(&self, at: usize) -> bool {
        let Some([address, word]) = self.words.get(at..at + 2) else { return false };
        let is_joined = word.joint != Joint::Apart && Some(word.joint) != self.separator_after;
        if word.joint == Joint::Bar {
            // A long dash within a host was a hyphen.
            return is_joined
                && word.text.starts_with(char::is_lowercase)
                && is_like_host(word.text)
                && !word.has_at_sign();
        }
        // A word between two addresses spoils only the second, unless it is like the end of a host.
        let goes_with_next =
            self.words.get(at + 2).is_some_and(|next| next.has_at_sign() && next.joint != Joint::Apart)
                && !is_ending(word.text);
        is_joined
            && address.text.ends_with(|c: char| c.is_alphanumeric() || c == '.')
            && is_fragment(word, address)
            && !is_conjunction(word.text)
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
            } else if text.contains(char::is_alphanumeric) && !is_conjunction(text) {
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

/// Whether a cell parses as one address with a long name, but is meant as two people, as in
/// `Ann (annexample.com) Bob <bob@example.com>`.
fn hides_a_person(cell: &[Word<'_>]) -> bool {
    cell.windows(2).any(|pair| {
        matches!(pair, [lost, name] if lost.is_bracketed() && !lost.has_at_sign() && is_like_host(lost.text) && !name.has_at_sign())
    })
}

/// Removes a label that has no space after it, as in `An:kim@example.com`.
fn without_label(entry: &str) -> &str {
    let is_label = |word: &str| word.starts_with(char::is_uppercase) && word.chars().all(char::is_alphabetic);
    let labelled = entry.split_once(':').filter(|(label, _)| is_label(label) && Email::parse("emails", entry).is_err());
    labelled.map(|(_, address)| address).filter(|address| Email::parse("emails", address).is_ok()).unwrap_or(entry)
}
