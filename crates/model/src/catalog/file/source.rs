//! Reads TOML's values as the types that a catalog expects, and notes the line of each mistake.

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::{Mistake, syntax};
use crate::{Result, text};

/// A key with its value.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub(super) key: &'a str,
    /// The byte offset at which the key first appears in the text.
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
        syntax::line_at(self.text, at)
    }

    pub(super) fn note(&mut self, at: usize, cause: impl Into<String>) {
        self.mistakes.push(Mistake { line: self.line_at(at), cause: cause.into() });
    }

    /// Parses the text. If it is not valid TOML, notes the first mistake and returns `None`.
    pub(super) fn parse(&mut self) -> Option<DeTable<'a>> {
        let (document, faults) = DeTable::parse_recoverable(self.text);
        self.mistakes.extend(syntax::first_mistake(self.text, &faults));
        faults.is_empty().then(|| document.into_inner())
    }

    /// Reads an item as a table, and notes a mistake if it is not one. The message suggests `example` as a valid heading.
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

    /// Notes a mistake for each key of the table that is not in `known`. `owner` names what the table describes, for the
    /// message. If an unknown key holds a table, `heading_for` may suggest the heading that was meant.
    pub(super) fn check_keys(
        &mut self,
        table: &Table,
        owner: &str,
        known: &[&str],
        heading_for: impl Fn(&str) -> Option<String>,
    ) {
        for Item { key, at, value } in table.0.iter().filter(|item| !known.contains(&item.key)) {
            let advice =
                match (text::nearest(key, known.iter().copied()), heading_for(key).filter(|_| value.is_table())) {
                    (Some(nearest), _) => format!("Did you mean {nearest}?"),
                    (None, Some(heading)) => format!("Did you mean [{heading:.200}]?"),
                    (None, None) => format!("It takes {}.", known.join(", ")),
                };
            self.note(*at, format!("{owner} has no key {}. {advice}", quoted(key)));
        }
    }

    /// Reads an optional string, which `clean` validates and normalizes.
    pub(super) fn text(
        &mut self,
        item: Option<Item>,
        clean: impl Fn(&str) -> Result<Option<String>>,
    ) -> Option<String> {
        let Item { key, at, value } = item?;
        let cause = match value.as_str().map(clean) {
            Some(Ok(text)) => return text,
            Some(Err(error)) => error.to_string(),
            None if key == "deprecated" => "deprecated must be a reason in quotes, such as \"Use X.\".".into(),
            None => format!("{key} must be text in quotes, such as {key} = \"…\"."),
        };
        self.note(at, cause);
        None
    }

    /// Reads an optional list of names, and returns each name with its byte offset in the text.
    pub(super) fn names<'t>(&mut self, item: Option<Item<'t>>) -> Vec<(&'t str, usize)> {
        let Some(Item { key, at, value }) = item else { return Vec::new() };
        let name = |one: &'t Spanned<DeValue>| Some((one.get_ref().as_str()?, one.span().start));
        value.as_array().and_then(|list| list.iter().map(name).collect()).unwrap_or_else(|| {
            self.note(at, format!("{key} must be a list of names in quotes, such as {key} = [\"…\"]."));
            Vec::new()
        })
    }
}

/// Formats text from the file for a message: quoted, truncated, and with invisible characters escaped.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", format!("{text:.100}"))
}
