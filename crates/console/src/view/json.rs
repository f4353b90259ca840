/// The most levels of indentation, which keeps deep nesting from multiplying the size of the output.
const MAX_INDENT: usize = 12;

/// Indents JSON text, with one member on each line. The text is not parsed, so numbers and keys stay exactly as they are
/// written.
pub(crate) fn indented(json: &str) -> String {
    let (mut shown, mut depth, mut chars) = (String::new(), 0_usize, json.chars());
    let mut last = None;
    while let Some(c) = chars.find(|c| !c.is_ascii_whitespace()) {
        let (has_opened, closes) = (matches!(last, Some('{' | '[')), matches!(c, '}' | ']'));
        depth = (depth + usize::from(has_opened)).saturating_sub(closes.into());
        if has_opened != closes || last == Some(',') {
            shown.push('\n');
            shown.extend(std::iter::repeat_n("  ", depth.min(MAX_INDENT)));
        } else if last == Some(':') {
            shown.push(' ');
        }
        shown.push(c);
        if c == '"' {
            copy_string(&mut chars, &mut shown);
        }
        last = Some(c);
    }
    shown
}

/// Copies the rest of a JSON string, from after its opening quote through its closing one.
fn copy_string(chars: &mut std::str::Chars<'_>, shown: &mut String) {
    while let Some(c) = chars.next() {
        shown.push(c);
        match c {
            '"' => return,
            '\\' => shown.extend(chars.next()),
            _ => {}
        }
    }
}

#[test]
fn only_the_space_between_values_changes() {
    let shown = "{\n  \"a, \\\"[b\": [\n    10.50,\n    {}\n  ],\n  \"c\": 12345678901234567890123\n}";
    assert_eq!(indented(r#"{"a, \"[b" : [10.50,{ }],"c":12345678901234567890123}"#), shown);
    assert_eq!(indented(shown), shown);
}
