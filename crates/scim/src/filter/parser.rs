//! A recursive-descent parser for filters and paths. In addition to the RFC's grammar, it accepts a comparison after
//! brackets, which Microsoft Entra sends.

use orgs_core::{Error, Result, directory::Operator};
use serde_json::Value;

use super::{Filter, Path};
use crate::{
    error::{INVALID_FILTER, INVALID_PATH},
    resource::Kind,
};

const MAX_BYTES: usize = 8 * 1024;
const MAX_COMPARISONS: usize = 100;
const MAX_DEPTH: usize = 16;

pub(super) const OPERATORS: [(&str, Operator); 8] = [
    ("eq", Operator::Equals),
    ("co", Operator::Contains),
    ("sw", Operator::StartsWith),
    ("ew", Operator::EndsWith),
    ("gt", Operator::Greater),
    ("ge", Operator::GreaterOrEqual),
    ("lt", Operator::Less),
    ("le", Operator::LessOrEqual),
];

pub(crate) fn parse(text: &str) -> Result<Filter> {
    Parser::run(text, INVALID_FILTER, Parser::any)
}

pub(crate) fn parse_path(text: &str) -> Result<Path> {
    Parser::run(text, INVALID_PATH, Parser::path)
}

struct Parser<'a> {
    length: usize,
    rest: &'a str,
    scim_type: &'static str,
    depth: usize,
    comparisons: usize,
}

impl<'a> Parser<'a> {
    fn run<T>(text: &'a str, scim_type: &'static str, rule: fn(&mut Self) -> Result<T>) -> Result<T> {
        let mut parser = Self { length: text.len(), rest: text, scim_type, depth: 0, comparisons: 0 };
        parser.check(text.len() <= MAX_BYTES)?;
        let parsed = rule(&mut parser)?;
        if parser.rest.trim_start().is_empty() { Ok(parsed) } else { Err(parser.expected("its end")) }
    }

    fn any(&mut self) -> Result<Filter> {
        self.joined("or", Self::all, Filter::Or)
    }

    fn all(&mut self) -> Result<Filter> {
        self.joined("and", Self::one, Filter::And)
    }

    fn joined(
        &mut self,
        keyword: &str,
        rule: fn(&mut Self) -> Result<Filter>,
        join: fn(Vec<Filter>) -> Filter,
    ) -> Result<Filter> {
        let (first, mut others) = (rule(self)?, Vec::new());
        while self.keyword(keyword) {
            others.push(rule(self)?);
        }
        Ok(if others.is_empty() { first } else { join([first].into_iter().chain(others).collect()) })
    }

    fn one(&mut self) -> Result<Filter> {
        if self.keyword("not") {
            let inner = self.enclosed('(', ')')?.ok_or_else(|| self.expected("`(`"))?;
            return Ok(Filter::Not(Box::new(inner)));
        }
        if let Some(inner) = self.enclosed('(', ')')? {
            return Ok(inner);
        }
        self.comparisons += 1;
        self.check(self.comparisons <= MAX_COMPARISONS)?;
        let path = self.path()?;
        if self.keyword("pr") || (path.filter.is_some() && path.part.is_none()) {
            return Ok(Filter::Present(path));
        }
        if self.keyword("ne") {
            return Ok(Filter::Not(Box::new(Filter::Compare(path, Operator::Equals, self.value()?))));
        }
        let operator = OPERATORS.into_iter().find(|(name, _)| self.keyword(name));
        let (_, operator) = operator.ok_or_else(|| self.expected("an operator such as `eq`"))?;
        Ok(Filter::Compare(path, operator, self.value()?))
    }

    fn path(&mut self) -> Result<Path> {
        let word = self.word().to_ascii_lowercase();
        let is_core = |urn: &str| Kind::ALL.iter().any(|kind| urn.eq_ignore_ascii_case(kind.schema()));
        let (urn, name) = word.rsplit_once(':').map_or((None, &*word), |(urn, name)| (Some(urn), name));
        let (name, mut part) = name.split_once('.').map_or((name, None), |(name, part)| (name, Some(part.to_owned())));
        let filter = if part.is_none() { self.enclosed('[', ']')?.map(Box::new) } else { None };
        if let Some(rest) = self.rest.strip_prefix('.').filter(|_| filter.is_some()) {
            self.rest = rest;
            part = Some(self.word().to_ascii_lowercase());
        }
        if !is_name(name) || !part.as_deref().is_none_or(is_name) {
            return Err(self.expected("an attribute's name"));
        }
        let attribute = urn.filter(|urn| !is_core(urn)).map_or_else(|| name.to_owned(), |urn| format!("{urn}:{name}"));
        Ok(Path { attribute, filter, part })
    }

    /// Parses a filter between `open` and `close`. Returns `None`, and consumes nothing, unless `open` comes next.
    fn enclosed(&mut self, open: char, close: char) -> Result<Option<Filter>> {
        let Some(rest) = self.rest.trim_start().strip_prefix(open) else { return Ok(None) };
        (self.rest, self.depth) = (rest, self.depth + 1);
        self.check(self.depth <= MAX_DEPTH)?;
        let inner = self.any()?;
        self.rest = self.rest.trim_start().strip_prefix(close).ok_or_else(|| self.expected(&format!("`{close}`")))?;
        self.depth -= 1;
        Ok(Some(inner))
    }

    fn value(&mut self) -> Result<Value> {
        self.rest = self.rest.trim_start();
        let value = if self.rest.starts_with('"') {
            let mut values = serde_json::Deserializer::from_str(self.rest).into_iter();
            let value = values.next().and_then(Result::ok);
            self.rest = self.rest.get(values.byte_offset()..).unwrap_or_default();
            value
        } else {
            self.word().to_ascii_lowercase().parse().ok()
        };
        value.ok_or_else(|| self.expected("text in double quotes, true, false or null"))
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end = text.find(|c: char| !c.is_ascii_alphanumeric() && !"$-_.:".contains(c)).unwrap_or(text.len());
        let word;
        (word, self.rest) = text.split_at(end);
        word
    }

    /// Consumes the next word if it is `keyword`, ignoring case, and returns whether it did.
    fn keyword(&mut self, keyword: &str) -> bool {
        let before = self.rest;
        let is_next = self.word().eq_ignore_ascii_case(keyword);
        self.rest = if is_next { self.rest } else { before };
        is_next
    }

    fn check(&self, is_within_limits: bool) -> Result<()> {
        let limits = || format!("{MAX_BYTES} bytes, {MAX_COMPARISONS} comparisons and {MAX_DEPTH} levels");
        let refusal =
            || Error::bad_input(self.scim_type, format!("A {} can have {}. Shorten it.", self.noun(), limits()));
        is_within_limits.then_some(()).ok_or_else(refusal)
    }

    fn expected(&self, what: &str) -> Error {
        let (noun, at) = (self.noun(), self.length - self.rest.len());
        Error::bad_input(self.scim_type, format!("The {noun} cannot be read near byte {at}. Expected {what}."))
    }

    fn noun(&self) -> &'static str {
        if self.scim_type == INVALID_PATH { "path" } else { "filter" }
    }
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '$') && !text.contains(['.', ':'])
}
