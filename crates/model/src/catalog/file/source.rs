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
        syntax::line_at(self.text, at)
    }

    pub(super) fn note(&mut self, at: usize, cause: impl Into<String>) {
        self.mistakes.push(Mistake { line: self.line_at(at), cause: cause.into() });
    }

    /// `None` if the text is not TOML.
    pub(super) fn parse(&mut self) -> Option<DeTable<'a>> {
        let (document, faults) = DeTable::parse_recoverable(self.text);
        self.mistakes.extend(syntax::first_mistake(self.text, &faults));
        faults.is_empty().then(|| document.into_inner())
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

    /// Notes each key of the table that is not among the `known` ones. `owner` is what the table describes. If such a key
    /// is a table itself, `heading_for` may give the heading that was meant.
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
            None if key == "deprecated" => "deprecated must be a reason in quotes, such as \"Use X.\".".into(),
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
