//! Finds text in a payload, however the publisher's JSON library has spaced and escaped it.

use crate::text::regex_literal;

/// The characters around which JSON allows whitespace.
const PUNCTUATION: [char; 6] = [':', ',', '{', '}', '[', ']'];

/// A regular expression for the text, to be matched without regard to case.
pub fn payload_pattern(text: &str) -> String {
    let (mut pattern, mut last, mut has_gap) = (String::new(), None, false);
    for c in text.chars() {
        if c.is_whitespace() {
            has_gap = true;
            continue;
        }
        match last.replace(c) {
            Some(last) if PUNCTUATION.contains(&last) || PUNCTUATION.contains(&c) => pattern.push_str(r"\s*"),
            Some(_) if has_gap => pattern.push_str(r"(?:\s|\\[nrt]|\\u00a0|\xa0)+"),
            _ => {}
        }
        pattern.push_str(&spellings(c));
        has_gap = false;
    }
    pattern
}

/// A pattern that matches the character itself, or the JSON escape of its lower-case or upper-case form.
fn spellings(c: char) -> String {
    let plain = regex_literal(&c.to_string());
    if c.is_ascii_alphanumeric() || PUNCTUATION.contains(&c) {
        return plain;
    }
    let escape = |text: String| text.encode_utf16().map(|unit| format!(r"\\u{unit:04x}")).collect::<String>();
    let mut all = vec![escape(c.to_lowercase().collect()), escape(c.to_uppercase().collect())];
    all.dedup();
    all.push(if matches!(c, '"' | '/' | '\\') { format!(r"\\?{plain}") } else { plain });
    format!("(?:{})", all.join("|"))
}
