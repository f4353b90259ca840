//! Detects whether a pasted list is a table. In a table, `kim,lee@example.com` is a name and an address. Elsewhere it may be
//! a mistyped address.

use std::collections::HashMap;

use super::{
    shapes::{is_fragment, is_marker},
    words::{Joint, Word},
};

/// Substrings that identify the heading of a column of e-mail addresses.
const ADDRESS_HEADINGS: [&str; 8] = ["mail", "addr", "adres", "correo", "courriel", "posta", "почт", "メール"];
/// Substrings that identify the headings of other columns. They tell a heading row such as `Name Email` from a title such as
/// `Team Emails`.
const OTHER_HEADINGS: [&str; 9] = ["name", "nom", "naam", "first", "last", "user", "rol", "rôle", "title"];
/// The most words that a heading row may have. It is limited because every row is compared with the heading.
const LONGEST_HEADING: usize = 400;

/// A side of a row's first address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Side {
    Before,
    After,
}

impl Side {
    const BOTH: [Self; 2] = [Self::Before, Self::After];

    fn of<'w, 'a>(self, words: &'w [Word<'a>], at: usize) -> &'w [Word<'a>] {
        if self == Self::Before { words.get(..at) } else { words.get(at + 1..) }.unwrap_or_default()
    }
}

/// The shape of a row on one side of its address. All rows of one table have the same layout.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Layout {
    side: Side,
    joint: Joint,
    /// The number of cells on this side. It is always 1 if spaces separate the columns, because a name can have any number
    /// of words.
    cells: usize,
}

impl Layout {
    /// The row's layout on one side of its first address, or `None` if there cannot be another column on that side.
    fn of(row: &[Word<'_>], side: Side) -> Option<Self> {
        let at = row.iter().position(Word::has_at_sign)?;
        let (address, others) = (row.get(at).filter(|address| !address.is_bracketed())?, side.of(row, at));
        let neighbour = if side == Side::Before { others.last() } else { others.first() }?;
        let joint = if side == Side::Before { address.joint } else { neighbour.joint };
        if neighbour.has_at_sign() || joint == Joint::Apart {
            return None;
        }
        if joint != Joint::Space {
            return Some(Self { side, joint, cells: cells(others) });
        }
        // In `Bob Ray bob ray@example.com`, the column of names is full before `bob`.
        let follows_a_name = side == Side::Before
            && is_fragment(neighbour, address)
            && others.iter().any(|word| !is_marker(word) && !is_fragment(word, address));
        let is_column = !is_marker(neighbour) && !neighbour.text.contains(['(', ')']) && !follows_a_name;
        is_column.then_some(Self { side, joint, cells: 1 })
    }
}

#[derive(Default)]
pub(super) struct Columns<'a> {
    heading: &'a [Word<'a>],
    /// The index of the word in `heading` that labels the column of addresses.
    address_heading: Option<usize>,
    rows: usize,
    /// How many rows have each layout.
    layouts: HashMap<Layout, usize>,
}

impl<'a> Columns<'a> {
    pub(super) fn of(lines: &'a [Vec<Word<'a>>]) -> Self {
        let mut columns = Self::default();
        for line in lines {
            if line.iter().any(Word::has_at_sign) {
                columns.rows += 1;
                for layout in Side::BOTH.into_iter().filter_map(|side| Layout::of(line, side)) {
                    *columns.layouts.entry(layout).or_default() += 1;
                }
            } else if columns.rows == 0 && is_heading(line) {
                columns.heading = line;
            }
        }
        columns.address_heading = columns.heading.iter().position(|word| has_any(word, &ADDRESS_HEADINGS));
        columns
    }

    /// The joint that separates the row's columns on this side, if the heading or at least half of the other rows confirm
    /// it.
    pub(super) fn separator(&self, row: &[Word<'_>], side: Side) -> Option<Joint> {
        let layout = Layout::of(row, side)?;
        let others_alike = self.layouts.get(&layout).map_or(0, |count| count - 1);
        let is_like_others = others_alike > 0 && 2 * others_alike >= self.rows - 1;
        self.fits_heading(row, layout).unwrap_or(is_like_others).then_some(layout.joint)
    }

    /// Whether the heading confirms the row's layout, or `None` if the heading is no evidence either way.
    fn fits_heading(&self, row: &[Word<'_>], layout: Layout) -> Option<bool> {
        let heading = self.heading;
        let has_joint = heading.iter().any(|word| word.joint == layout.joint);
        let is_as_wide = cells(heading) == cells(row);
        match (layout.joint, self.address_heading.map(|at| layout.side.of(heading, at))) {
            (Joint::Space, None) => None,
            (Joint::Space, Some(_)) if !has_joint || cells(heading) > 1 => Some(false),
            (Joint::Space, Some(others)) => others.iter().any(|word| has_any(word, &OTHER_HEADINGS)).then_some(true),
            (_, None) => (has_joint && is_as_wide).then_some(true),
            (_, Some(others)) => Some(is_as_wide || (has_joint && cells(others) == layout.cells)),
        }
    }
}

/// Whether a line can be a heading row. A line such as `Emails to invite:` only introduces a list, and says nothing of its
/// columns.
fn is_heading(line: &[Word<'_>]) -> bool {
    line.len() <= LONGEST_HEADING && line.last().is_some_and(|last| !last.text.ends_with(':'))
}

fn has_any(word: &Word<'_>, parts: &[&str]) -> bool {
    let text = word.text.to_lowercase();
    parts.iter().any(|part| text.contains(part))
}

fn cells(words: &[Word<'_>]) -> usize {
    words.iter().filter(|word| word.joint != Joint::Space).count()
}
