use proptest::{prelude::*, sample::select, test_runner::RngSeed};
use serde_json::json;

use super::{parser::OPERATORS, *};
use crate::resource::Kind;

fn write_path(path: &Path) -> String {
    let filter = path.filter.as_ref().map(|filter| format!("[{}]", write(filter))).unwrap_or_default();
    format!(
        "{}{filter}{}",
        path.attribute.to_uppercase(),
        path.part.as_ref().map(|part| format!(".{part}")).unwrap_or_default()
    )
}

/// Writes a filter as text, with no more parentheses than precedence requires.
fn write(filter: &Filter) -> String {
    let operand = |one: &Filter| match (filter, one) {
        (_, Filter::Or(_)) | (Filter::And(_), Filter::And(_)) => format!("({})", write(one)),
        _ => write(one),
    };
    match filter {
        Filter::And(all) => all.iter().map(operand).collect::<Vec<_>>().join(" AND "),
        Filter::Or(any) => any.iter().map(operand).collect::<Vec<_>>().join("  or "),
        Filter::Not(inner) => format!("not({})", write(inner)),
        Filter::Present(path) => format!("{} pr", write_path(path)),
        Filter::Compare(path, operator, value) => {
            format!("{} {} {value}", write_path(path), OPERATORS.iter().find(|(_, one)| one == operator).unwrap().0)
        }
    }
}

fn filters() -> impl Strategy<Value = Filter> {
    let name =
        || select(vec!["username", "emails", "value", "name", "members", "order", "nothing", "urn:x:2.0:user:a"]);
    let part = || proptest::option::of(select(vec!["value", "givenname", "$ref"]).prop_map(String::from));
    let value = || {
        prop_oneof![
            any::<String>().prop_map(Value::from),
            "[\"\\\\()\\[\\] ora]{0,6}".prop_map(Value::from),
            any::<bool>().prop_map(Value::from),
            Just(Value::Null)
        ]
    };
    let operator = || select(OPERATORS.map(|(_, operator)| operator).to_vec());
    let path = move || (name(), part()).prop_map(|(name, part)| Path { attribute: name.into(), filter: None, part });
    let comparison = prop_oneof![
        path().prop_map(Filter::Present),
        (path(), operator(), value()).prop_map(|(path, operator, value)| Filter::Compare(path, operator, value)),
    ];
    comparison.prop_recursive(4, 24, 3, move |inner| {
        prop_oneof![
            proptest::collection::vec(inner.clone(), 2..4).prop_map(Filter::And),
            proptest::collection::vec(inner.clone(), 2..4).prop_map(Filter::Or),
            inner.clone().prop_map(|one| Filter::Not(Box::new(one))),
            (path(), inner, operator(), value()).prop_map(|(path, filter, operator, value)| {
                let path = Path { filter: Some(Box::new(filter)), ..path };
                if path.part.is_some() { Filter::Compare(path, operator, value) } else { Filter::Present(path) }
            }),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_filter_and_a_path_read_as_they_were_written(filter in filters()) {
        prop_assert_eq!(parse(&write(&filter)).unwrap(), filter.clone());
        let path = Path { attribute: "emails".into(), filter: Some(Box::new(filter)), part: Some("value".into()) };
        prop_assert_eq!(parse_path(&write_path(&path)).unwrap(), path);
    }

    #[test]
    fn a_damaged_one_is_read_or_refused_as_a_filter(filter in filters(), at in any::<prop::sample::Index>(), noise in "[()\\[\\]\". é\\\\]{0,2}") {
        let mut text: Vec<char> = write(&filter).chars().collect();
        let at = at.index(text.len());
        text.splice(at..=at, noise.chars());
        let outcome = parse(&String::from_iter(text)).and_then(|read| read.condition(Context::Resource(Kind::User)));
        if let Err(error) = outcome {
            let is_about_the_filter = matches!(error, orgs_core::Error::BadInput { field: "invalidFilter", .. });
            prop_assert!(is_about_the_filter);
        }
    }
}

#[test]
fn the_core_schemas_name_is_dropped_and_an_extensions_is_kept() {
    let path = parse_path("urn:ietf:params:scim:schemas:core:2.0:User:name.givenName").unwrap();
    assert_eq!((path.attribute.as_str(), path.part.as_deref()), ("name", Some("givenname")));
    assert_eq!(parse_path("urn:acme:2.0:User:active").unwrap().attribute, "urn:acme:2.0:user:active");
    let active = parse_path("active").unwrap();
    assert_eq!(
        parse("active ne True").unwrap(),
        Filter::Not(Box::new(Filter::Compare(active, Operator::Equals, json!(true))))
    );
}

#[test]
fn what_is_malformed_or_past_a_limit_is_refused() {
    let deep = format!("{}a pr{}", "(".repeat(17), ")".repeat(17));
    for text in ["", "a", "a eq", "a eq 'x'", "a eq \"x", "a eq x", "(a pr", "a pr b pr", "not a pr", "a.b.c pr", &deep]
    {
        assert!(parse(text).is_err(), "{text}");
    }
    assert!(parse(&["a pr"; 100].join(" or ")).is_ok());
    assert!(parse(&["a pr"; 101].join(" or ")).is_err());
    for text in ["", "a[", "a[b]", "a[b pr].", "a b", "1a"] {
        assert!(parse_path(text).is_err(), "{text}");
    }
}
