//! Reads TOML's values as the types that a catalog expects, and notes the line of each mistake.

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::Mistake;
use crate::{
    Result,
    text::{self, characters},
};

/// A key with its value.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub(super) key: &'a str,
    /// Where the key first stands in the text.
    pub(super) at: usize,
    value: &'a DeValue<'a>,
}

/// The items of a table, in the order in which they are written.
#[derive(Default)]
pub(super) struct Table<'a>(pub(super) Vec<Item<'a>>);

impl<'a> Table<'a> {
    pub(super) fn of(table: &'a DeTable<'a>) -> Self {
        let mut items: Vec<_> = (table.iter())
            .map(|(key, value)| Item { key: key.get_ref(), at: key.span().start, value: value.get_ref() })
            .collect();
        items.sort_by_key(|item| item.at);
        Self(items)
    }

    pub(super) fn get(&self, key: &str) -> Option<Item<'a>> {
        self.0.iter().find(|item| item.key == key).copied()
    }
}

/// A file's text, and the mistakes that have been found in it.
pub(super) struct Source<'a> {
    text: &'a str,
    pub(super) mistakes: Vec<Mistake>,
}

impl<'a> Source<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, mistakes: Vec::new() }
    }

    pub(super) fn line_at(&self, at: usize) -> usize {
        1 + self.text.bytes().take(at).filter(|&byte| byte == b'\n').count()
    }

    pub(super) fn note(&mut self, at: usize, cause: impl Into<String>) {
        self.mistakes.push(Mistake { line: self.line_at(at), cause: cause.into() });
    }

    /// `None` if the text is not TOML. Only its first fault is noted, since the later ones mostly follow from it.
    pub(super) fn parse(&mut self) -> Option<DeTable<'a>> {
        let (document, faults) = DeTable::parse_recoverable(self.text);
        let span = |fault: &toml::de::Error| fault.span().unwrap_or_default();
        let Some(first) = faults.iter().min_by_key(|&fault| span(fault).start) else {
            return Some(document.into_inner());
        };
        let at = span(first).start.min(self.text.trim_end().len());
        let line = self.text.lines().nth(self.line_at(at) - 1).unwrap_or_default();
        let cause = match self.text.get(span(first)) {
            Some(key) if first.message() == "duplicate key" => format!("{key:.100} is defined twice. Remove one."),
            _ => format!("This is not valid TOML: {}.{}", first.message(), advice_on(line)),
        };
        self.note(at, cause);
        None
    }

    /// The table that an item must be. `example` is a heading that would make it one.
    pub(super) fn table<'t>(&mut self, item: Option<Item<'t>>, example: &str) -> Table<'t> {
        let Some(Item { key, at, value }) = item else { return Table::default() };
        value.as_table().map(Table::of).unwrap_or_else(|| {
            self.note(
                at,
                format!("{key:.100} must be a table, with a heading such as [{example}] in single brackets."),
            );
            Table::default()
        })
    }

    /// Notes each key of the table that is not among the `known` ones. `owner` is what the table describes.
    pub(super) fn check_keys(&mut self, table: &Table, owner: &str, known: &[&str]) {
        for Item { key, at, .. } in table.0.iter().filter(|item| !known.contains(&item.key)) {
            let advice = match text::nearest(key, known.iter().copied()) {
                Some(nearest) => format!("Did you mean {nearest}?"),
                None => format!("It takes {}.", known.join(", ")),
            };
            self.note(*at, format!("{owner} has no key {}. {advice}", quoted(key)));
        }
    }

    /// An optional text, which `clean` checks and tidies.
    pub(super) fn text(
        &mut self,
        item: Option<Item>,
        clean: impl Fn(&str) -> Result<Option<String>>,
    ) -> Option<String> {
        let Item { key, at, value } = item?;
        let cause = match value.as_str().map(clean) {
            Some(Ok(text)) => return text,
            Some(Err(error)) => error.to_string(),
            None => format!("{key} must be text in quotes, such as {key} = \"…\"."),
        };
        self.note(at, cause);
        None
    }

    /// An optional list of names, each with the place where it stands.
    pub(super) fn names<'t>(&mut self, item: Option<Item<'t>>) -> Vec<(&'t str, usize)> {
        let Some(Item { key, at, value }) = item else { return Vec::new() };
        let name = |one: &'t Spanned<DeValue>| Some((one.get_ref().as_str()?, one.span().start));
        value.as_array().and_then(|list| list.iter().map(name).collect()).unwrap_or_else(|| {
            self.note(at, format!("{key} must be a list of names in quotes, such as {key} = [\"…\"]."));
            Vec::new()
        })
    }
}

/// Text from the file as a message shows it: in quotes, cut short, and with anything invisible spelt out.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", format!("{text:.100}"))
}

/// What may be wrong with a line that TOML cannot read, if it is hard to see.
fn advice_on(line: &str) -> String {
    let is_unseen = |&c: &char| characters::is_invisible(c) || (c.is_whitespace() && !c.is_ascii());
    if let Some(unseen) = line.chars().find(is_unseen) {
        format!(" The line has the invisible character U+{:04X}. Type it again.", u32::from(unseen))
    } else if line.contains(['“', '”', '„', '‘', '’']) {
        " The line has curly quotes. Put straight ones around text.".into()
    } else if line.starts_with('[') && (!line.is_ascii() || line.trim_end().contains(' ')) {
        " In a heading, a name with a space or an accent needs quotes, as in [verticals.\"day spa\".roles.HOST].".into()
    } else {
        String::new()
    }
}
