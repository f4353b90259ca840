use proptest::prelude::*;
use serde_json::{Map, json};

use super::*;

fn rows_of(name: &str, bytes: &[u8]) -> Vec<Parsed> {
    let mut rows = open(Path::new(name), text::decoded(bytes)).unwrap();
    std::iter::from_fn(|| rows.next().unwrap()).collect()
}

/// Returns the text in each of the encodings and line endings with which editors and shells save it.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let (marked, windows) = (format!("\u{feff}{text}"), format!("\u{feff}{}", text.replace('\n', "\r\n")));
    vec![
        text.into(),
        text.trim_end_matches('\n').into(),
        text.replace('\n', "\r").into(),
        format!("{text}\n\n\x1a").into(),
        windows.clone().into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ]
}

fn values() -> impl Strategy<Value = Vec<String>> {
    prop::collection::vec("[a{}\\[\\]\"\\\\,;\t\n é😀]{0,8}", 1..6)
}

fn fields(number: usize, name: &str) -> Vec<(String, Value)> {
    vec![("id".into(), number.to_string().into()), ("name".into(), name.into())]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, ..crate::seeded() })]

    #[test]
    fn csv_gives_each_value_and_its_line_however_it_was_saved(names in values(), delimiter in prop::sample::select(b",;\t".to_vec())) {
        let mut writer = ::csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        writer.write_record(["id", "name", ""]).unwrap();
        let (mut line, mut expected) = (2, Vec::new());
        for (number, name) in names.iter().enumerate() {
            writer.write_record([&number.to_string(), name, ""]).unwrap();
            writer.write_record(["", "", ""]).unwrap();
            expected.push((line, Ok(fields(number, name))));
            line += 2 + name.matches('\n').count() as u64;
        }
        for bytes in saved(&String::from_utf8(writer.into_inner().unwrap()).unwrap()) {
            prop_assert_eq!(&rows_of("a.CSV", &bytes), &expected);
        }
    }

    #[test]
    fn json_gives_each_value_in_every_layout_and_a_list_that_is_cut_short_never_passes(names in values(), cut: prop::sample::Index) {
        let expected: Vec<_> = names.iter().enumerate().map(|(number, name)| fields(number, name)).collect();
        let objects: Vec<_> = expected.iter().map(|fields| json!(Map::from_iter(fields.clone()))).collect();
        let list = json!(objects).to_string();
        let [lines, pretty] = [false, true].map(|pretty| objects.iter().map(|one| if pretty { format!("{one:#}\n") } else { format!("{one}\n") }).collect::<String>());
        for (text, first, step) in [(&lines, 1, 1), (&pretty, 1, 4), (&list, 1, 0), (&format!("{:#}", json!(objects)), 2, 4)] {
            let expected: Vec<_> = (0..).zip(&expected).map(|(number, fields)| (first + number * step, Ok(fields.clone()))).collect();
            for bytes in saved(text) {
                prop_assert_eq!(&rows_of("a.json", &bytes), &expected);
            }
        }
        let start = &list.as_bytes()[..1 + cut.index(list.len() - 1)];
        prop_assert!(rows_of("a.json", start).last().unwrap().1.is_err());
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_line() {
    let utf16: Vec<_> = "id,name\n1,a\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes, line, cause) in [
        ("a.csv", &b"sep=|\nid|name\n\n1|Caf\xe9\n"[..], 4, "not UTF-8"),
        ("a.csv", &utf16, 1, "not UTF-8"),
        ("a.csv", b"id,name\n1,a\n2,\"open\n3,c\n", 3, "never closed"),
        ("a.csv", b"id,name\n1,\"a\"\n2,\"open\n3,c\n4,\"d\"\n", 3, "follows a closing quote"),
        ("a.csv", b"id,name\n1,\"Bob\"s\n", 2, "follows a closing quote"),
        ("a.csv", b"Our members\nid,name\n1,a\n", 2, "the header must come first"),
        ("a.csv", b"id,name\n1,Smith, Sons\n", 2, "has 3 fields"),
        ("a.csv", b"id,name,note\n1,Smith, Sons,\n", 2, "has 4 fields"),
        ("a.csv", b"id,name\r\n1,a\r\n2\r\n", 3, "has 1 fields"),
        ("a.json", b"{}\n{\"name\": \"Caf\xe9\"}\n", 2, "not UTF-8"),
        ("a.json", b"{}\n{\"name\": \"cut\n{}\n", 2, "never ends"),
        ("a.json", b"{}\n{name: 1}\n", 2, "not valid JSON"),
        ("a.json", b"{}\nexported 1 record\n", 2, "not a JSON object"),
    ] {
        let (at, refusal) = rows_of(name, bytes).into_iter().find_map(|(at, row)| Some((at, row.err()?))).unwrap();
        assert!(at == line && refusal.contains(cause), "{}: {at}: {refusal}", bytes.escape_ascii());
    }
}

#[test]
fn columns_with_dots_are_nested_values() {
    let row = |text: &str| nesting::nested(rows_of("a.csv", text.as_bytes()).remove(0).1.unwrap()).map(Map::from_iter);
    let found = row("id,at.$date,until.$date,events.0,events.1,events.2,a.b.c\n7,2024-01-31T09:30:00Z,,A,B,,x\n");
    let expected =
        json!({ "id": "7", "at": "2024-01-31T09:30:00.000Z", "events": ["A", "B"], "a": { "b": { "c": "x" } } });
    assert_eq!(json!(found.unwrap()), expected);
    for header in ["a.b,a.b.c", "a.b.c,a.b", "a.b,a.b"] {
        assert!(row(&format!("{header}\n1,2\n")).unwrap_err().contains("overlaps"), "{header}");
    }
}
