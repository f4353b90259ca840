//! Tells whether a list is a table. If it is, `kim,lee@example.com` is a name and an address, and otherwise it may be a typo.

use std::collections::HashMap;

use super::words::{Joint, Word};

/// How the heading of a column of addresses may be worded, in part.
const ADDRESS_HEADINGS: [&str; 8] = ["mail", "addr", "adres", "correo", "courriel", "posta", "почт", "メール"];

/// A joint, and the column that an address is in when a row is cut at that joint. Names have any number of words, so with
/// spaces it only counts whether any come before the address.
type Layout = (Joint, usize);

#[derive(Default)]
pub(super) struct Columns<'a> {
    heading: &'a [Word<'a>],
    rows: usize,
    /// How many rows have each layout.
    layouts: HashMap<Layout, usize>,
}

impl<'a> Columns<'a> {
    pub(super) fn of(lines: &'a [Vec<Word<'a>>]) -> Self {
        let mut columns = Self::default();
        for line in lines.iter().filter(|line| !line.is_empty()) {
            if line.iter().any(Word::has_at_sign) {
                columns.rows += 1;
                for layout in
                    [Joint::Space, Joint::Comma, Joint::Bar].into_iter().filter_map(|joint| layout(line, joint))
                {
                    *columns.layouts.entry(layout).or_default() += 1;
                }
            } else if columns.rows == 0 {
                columns.heading = line;
            }
        }
        columns
    }

    /// Whether the heading, or at least half of the other rows, show that this joint separates the row's columns.
    pub(super) fn are_cut_at(&self, joint: Joint, row: &[Word<'_>]) -> bool {
        let Some(layout) = layout(row, joint) else { return false };
        let others_alike = self.layouts.get(&layout).map_or(0, |count| count - 1);
        (others_alike > 0 && 2 * others_alike >= self.rows - 1) || self.has_heading_for(joint, row)
    }

    fn has_heading_for(&self, joint: Joint, row: &[Word<'_>]) -> bool {
        let names_addresses =
            |word: &Word<'_>| ADDRESS_HEADINGS.iter().any(|part| word.text.to_lowercase().contains(part));
        let has_joint = self.heading.iter().any(|word| word.joint == joint);
        match joint {
            Joint::Space => {
                let place = self.heading.iter().position(names_addresses);
                has_joint && self.heading.len() == row.len() && place == row.iter().position(Word::has_at_sign)
            }
            _ => has_joint && cells(self.heading) == cells(row),
        }
    }
}

fn cells(words: &[Word<'_>]) -> usize {
    words.iter().filter(|word| word.joint != Joint::Space).count()
}

/// `None` unless this joint joins the row's first address to a word that is none.
fn layout(row: &[Word<'_>], joint: Joint) -> Option<Layout> {
    let (before, rest) = row.split_at(row.iter().position(Word::has_at_sign)?);
    let (address, next) = (rest.first().filter(|address| !address.is_bracketed())?, rest.get(1));
    let follows_a_word = address.joint == joint;
    let leads_a_word = next.is_some_and(|next| next.joint == joint && !next.has_at_sign());
    let column = if joint == Joint::Space { follows_a_word.into() } else { cells(before) };
    (follows_a_word || leads_a_word).then_some((joint, column))
}
