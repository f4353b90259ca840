//! Cuts one line of a pasted list into words, and notes what joins each to the one before.

use std::ops::Range;

use crate::text::email::{BRACKETS, LONG_DASHES};

/// A bracket or a quote that is not closed within this many bytes is an ordinary character.
const LONGEST_GROUP: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Joint {
    Space,
    /// A comma with no space beside it. It may be a mistyped dot.
    Comma,
    /// A bar or a long dash with no space beside it.
    Bar,
    /// Anything that surely ends a cell, such as a tab, a semicolon, or a comma and a space.
    Apart,
}

#[derive(Debug)]
pub(super) struct Word<'a> {
    pub(super) text: &'a str,
    pub(super) span: Range<usize>,
    pub(super) joint: Joint,
}

impl Word<'_> {
    pub(super) fn has_at_sign(&self) -> bool {
        self.text.contains(['@', '＠'])
    }

    pub(super) fn is_bracketed(&self) -> bool {
        self.text.starts_with(BRACKETS.map(|(open, _)| open))
    }
}

/// Splits a line into words. Bracketed text that contains an `@` is never split, and neither is a quoted name before it.
pub(super) fn words(line: &str) -> Vec<Word<'_>> {
    let (mut words, mut at, mut joint) = (Vec::new(), 0, Joint::Apart);
    while let Some(rest) = line.get(at..).filter(|rest| !rest.is_empty()) {
        let gap =
            rest.char_indices().find(|&(offset, _)| !is_gap(line, at + offset)).map_or(rest.len(), |(end, _)| end);
        if gap > 0 {
            joint = joint.max(joint_of(rest.get(..gap).unwrap_or_default()));
            at += gap;
            continue;
        }
        let span = at..word_end(line, at);
        let text = line.get(span.clone()).unwrap_or_default();
        at = span.end;
        words.push(Word { text, span, joint });
        joint = if text.ends_with('>') { Joint::Apart } else { Joint::Space };
    }
    words
}

fn joint_of(gap: &str) -> Joint {
    match gap {
        "," => Joint::Comma,
        _ if gap == "|" || gap.chars().all(|c| LONG_DASHES.contains(&c)) => Joint::Bar,
        _ if gap.chars().all(|c| c.is_whitespace() && c != '\t') => Joint::Space,
        _ => Joint::Apart,
    }
}

/// Whether the character at byte offset `at` separates words. A double quote does, unless it is inside a word or around a
/// name.
fn is_gap(line: &str, at: usize) -> bool {
    let Some((before, rest)) = line.split_at_checked(at) else { return false };
    let mut after = rest.chars();
    match after.next() {
        Some('"') if quoted_name(rest).is_some() => false,
        Some('"') => !(before.ends_with(char::is_alphanumeric) && after.next().is_some_and(char::is_alphanumeric)),
        Some(c) => c.is_whitespace() || ",;|，；、".contains(c) || LONG_DASHES.contains(&c),
        None => false,
    }
}

fn word_end(line: &str, start: usize) -> usize {
    let mut at = start;
    while let Some(rest) = line.get(at..)
        && let Some(c) = rest.chars().next()
        && !is_gap(line, at)
    {
        let length = quoted_name(rest).or_else(|| bracketed_address(rest)).unwrap_or(c.len_utf8());
        at += length;
        if rest.get(..length).is_some_and(|piece| piece.ends_with('>')) {
            break;
        }
    }
    at
}

/// The length of a quoted name such as `"Park, Lee"` at the start of `text`, if an address in brackets follows it.
fn quoted_name(text: &str) -> Option<usize> {
    let inside = text.strip_prefix('"')?;
    let (length, _) = inside.char_indices().take(LONGEST_GROUP).find(|&(_, c)| c == '"')?;
    let (name, rest) = (inside.get(..length)?, inside.get(length + 1..)?);
    // In `"a@example.com","<b@example.com>"`, the comma stands between two quoted cells.
    let is_name = name.contains(char::is_alphanumeric) && !name.contains('<');
    bracketed_address(rest.trim_start_matches(' ')).filter(|_| is_name).map(|_| length + 2)
}

/// The length of the bracketed group at the start of `text`, if its content is meant as one address.
fn bracketed_address(text: &str) -> Option<usize> {
    let (open, close) = BRACKETS.into_iter().find(|&(open, _)| text.starts_with(open))?;
    let mut depth = 0;
    let (end, _) = text.char_indices().take(LONGEST_GROUP).find(|&(_, c)| {
        depth += i32::from(c == open) - i32::from(c == close);
        depth == 0
    })?;
    let group = text.get(..=end)?;
    let is_list = group.contains([',', ';', '\t']) && group.matches('@').count() > 1;
    (group.contains(['@', '＠']) && !is_list && !group.contains('"')).then_some(group.len())
}
