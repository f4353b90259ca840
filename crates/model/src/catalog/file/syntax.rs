//! Says where and why a text is not TOML.

use super::Mistake;
use crate::text::characters;

pub(super) fn line_at(text: &str, at: usize) -> usize {
    1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count()
}

/// Describes the first of the parser's faults, since the later ones mostly follow from it.
pub(super) fn first_mistake(text: &str, faults: &[toml::de::Error]) -> Option<Mistake> {
    let span = |fault: &toml::de::Error| fault.span().unwrap_or_default();
    let first = faults.iter().min_by_key(|&fault| span(fault).start)?;
    let (at, message) = (span(first).start.min(text.trim_end().len()), first.message());
    let line = line_at(text, at);
    // The parser notices that something was left open only where it cannot go on, which may be much later.
    if at == text.trim_end().len()
        && message.contains("multi-line")
        && let Some(start) = text.rfind("\"\"\"").max(text.rfind("'''"))
    {
        return Some(Mistake {
            line: line_at(text, start),
            cause: "The text in triple quotes is never closed.".into(),
        });
    }
    if let Some(line) = list_left_open(text, line) {
        return Some(Mistake { line, cause: "The list is never closed. End it with ].".into() });
    }
    let cause = match text.get(span(first)) {
        Some(key) if message == "duplicate key" => format!("{key:.100} is defined twice. Remove one."),
        _ => format!("This is not valid TOML: {message}.{}", advice_on(text.lines().nth(line - 1).unwrap_or_default())),
    };
    Some(Mistake { line, cause })
}

/// Looks for a list that opens on or before `last_line` and has no `]` before the next key or heading. Returns the line on
/// which it opens.
fn list_left_open(text: &str, last_line: usize) -> Option<usize> {
    let lines: Vec<_> = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()).collect();
    let begins_something = |line: &str| line.contains('=') || line.starts_with('[');
    let opens_list = |line: &&str| line.split_once('=').is_some_and(|(_, value)| value.trim().starts_with('['));
    let start = lines.iter().take(last_line).rposition(opens_list)?;
    let rest = lines.iter().skip(start + 1).take_while(|line| !begins_something(line));
    (!lines.get(start).into_iter().chain(rest).any(|line| line.contains(']'))).then_some(start + 1)
}

/// A hint about a hard-to-see cause of a line's syntax error, such as curly quotes. Returns an empty string if there is
/// none.
fn advice_on(line: &str) -> String {
    let is_unseen = |&c: &char| characters::is_invisible(c) || (c.is_whitespace() && !c.is_ascii());
    let heading = line.trim().strip_prefix('[').and_then(|rest| rest.split_once(']')).map(|(heading, _)| heading);
    let needs_quotes = |name: &str| !name.contains(['"', '\'']) && (!name.is_ascii() || name.trim().contains(' '));
    if let Some(unseen) = line.chars().find(is_unseen) {
        format!(" The line has the invisible character U+{:04X}. Type it again.", u32::from(unseen))
    } else if line.split('"').step_by(2).any(|unquoted| unquoted.contains(['“', '”', '„', '‘', '’'])) {
        " The line has curly quotes. Put straight ones around text.".into()
    } else if heading.is_some_and(|heading| heading.split('.').any(needs_quotes)) {
        " In a heading, a name with a space or an accent needs quotes, as in [verticals.\"day spa\".roles.HOST].".into()
    } else if line.starts_with("```") {
        " Remove Markdown's fences.".into()
    } else {
        String::new()
    }
}
