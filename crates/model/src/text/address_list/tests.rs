use proptest::{prelude::*, sample::select};

use super::*;

/// Parses a pasted list. Each entry gives its address or, if it is refused, `!` and the entry's text.
fn read(pasted: &str) -> Vec<String> {
    let read = |entry| Email::parse("emails", entry).map_or_else(|_| format!("!{entry}"), |email| email.to_string());
    address_list(pasted).entries.into_iter().map(read).collect()
}

fn assert_read(cases: &[(&str, &[&str])]) {
    let wrong: Vec<_> =
        cases.iter().map(|(pasted, right)| (pasted, read(pasted), right)).filter(|(_, a, b)| a != *b).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

const BOTH: &[&str] = &["kim@x.com", "lee@x.com"];

#[test]
fn an_entry_keeps_the_name_that_belongs_to_its_address_and_the_rest_is_listed_as_left_out() {
    let list = address_list("\"Door, Blue\" <a@x.com>; B <b@x.com> C <c@x.com>,\n\n Di Ng d@x.com and e@x.com\tno one");
    assert_eq!(list.entries, ["\"Door, Blue\" <a@x.com>", "B <b@x.com>", "C <c@x.com>", "d@x.com", "e@x.com"]);
    assert_eq!(list.left_out, ["Di Ng", "no one"]);
}

#[test]
fn every_ordinary_form_of_a_list_is_read() {
    assert_read(
        &[
            "To: Park, Kim <kim@x.com>; lee@x.com",
            "An: kim@x.com, lee@x.com",
            "An:kim@x.com;lee@x.com",
            "À : kim@x.com et lee@x.com",
            "Cc: kim@x.com and lee@x.com",
            "kim@x.com, and lee@x.com.",
            "kim@x.com,lee@x.com",
            "kim＠x.com，lee@x.com",
            "Kim Lee kim@x.com, Lee van Park lee@x.com (Cook)",
            "Kim Kim@x.com\nLee Park Lee@x.com",
            "kim@x.com Lee Park <lee@x.com>",
            "Kim|kim@x.com\nLee—lee@x.com",
            "kim@x.com—Kim\nlee@x.com|cook",
            "Kim - kim@x.com\nLee – lee@x.com",
            "1. kim@x.com\n2) lee@x.com",
            "• kim@x.com\n—lee@x.com",
            "| Kim | kim@x.com | Cook |\n|---|---|---|\n| lee | lee@x.com | cook |",
            "Kim,\"kim@x.com, lee@x.com\",Cook",
            "Kim\t\"kim@x.com\nlee@x.com\"\tCook",
            "\"Kim\nLee\",kim@x.com\r\n\"lee\",\"lee@x.com\"",
            "\"Kim <kim@x.com>\",\"\"\"Park, Lee\"\" <lee@x.com>\"",
            "[\"kim@x.com\", \"lee@x.com\"]",
            "\"Kim <kim@x.com>\nlee@x.com",
            "Kim Lee (kim@x.com) <kim@x.com>; Lee <lee@x.com<mailto:lee@x.com>>",
            "<mailto:kim@x.com|kim@x.com> <mailto:lee@x.com|lee@x.com>",
            "kim@x.com <mailto:kim@x.com> lee@x.com<mailto:lee@x.com>",
            "Name\tE-mail\tSince\r\nJ.Park\tkim@x.com\t1.2.2020\r\nlee\tlee@x.com\thttps://x.com",
            "kim,kim@x.com,admin\nlee,lee@x.com,cook",
            "kim@x.com,admin\nlee@x.com,cook",
            "kim;kim@x.com\nlee@x.com",
            "kim kim@x.com\nLee Park lee@x.com",
            "王 kim@x.com\n7,lee@x.com",
            "name,email,role\nKim,kim@x.com,admin\nLee Park, Jr.,lee@x.com,member",
            "Emails to invite:\nkim,kim@x.com\nlee,lee@x.com",
            "kim@x.com (head cook), AN:lee@x.com",
            "['kim@x.com', 'lee@x.com']",
            "{kim@x.com, lee@x.com}",
            "Kim (x.com) <kim@x.com>, Lee <lee@x.com>",
        ]
        .map(|pasted| (pasted, BOTH)),
    );
    assert_read(&[
        ("name,email\nkim,lee@x.com", &["lee@x.com"]),
        ("email,role\nlee@x.com,admin", &["lee@x.com"]),
        ("name e-mail\nkim lee@x.com", &["lee@x.com"]),
        ("Kim,lee@x.com", &["lee@x.com"]),
    ]);
}

#[test]
fn a_word_that_may_be_part_of_an_address_spoils_that_entry_and_no_other() {
    assert_read(&[
        ("kim,lee@x.com", &["!kim,lee@x.com"]),
        ("kim|lee@x.com", &["!kim|lee@x.com"]),
        ("kim—lee@x.com", &["!kim—lee@x.com"]),
        ("Kim–kim@x.com", &["!Kim–kim@x.com"]),
        ("Kim Lee@x.com", &["!Kim Lee@x.com"]),
        ("o\"neil@x.com", &["!o\"neil@x.com"]),
        ("kim@x.co,uk", &["!kim@x.co,uk"]),
        ("kim@mail.x com", &["!kim@mail.x com"]),
        ("Kim <kim,lee@x.com>", &["!<kim,lee@x.com>"]),
        ("Kim (old@x.com) <new@x.com>", &["!(old@x.com) <new@x.com>"]),
        ("lee park@x.com kim@x.com", &["!lee park@x.com", "kim@x.com"]),
        ("kim@x.com lee.j park@x.com", &["kim@x.com", "!lee.j park@x.com"]),
        ("kim.lee park@x.com", &["!kim.lee park@x.com"]),
        ("kim@x.co uk lee@x.com", &["!kim@x.co uk lee@x.com"]),
        ("a@x.com,kim,lee@x.com,b@x.com", &["a@x.com", "!kim,lee@x.com", "b@x.com"]),
        ("Email\nkim,lee@x.com\na@x.com", &["!kim,lee@x.com", "a@x.com"]),
        ("Please invite\nkim lee@x.com", &["!kim lee@x.com"]),
        ("name,email\nKim,kim,lee@x.com\nAl,a@x.com", &["!kim,lee@x.com", "a@x.com"]),
        ("a@x.com\nb c@x.com\nd@x.com\ne f@x.com", &["a@x.com", "!b c@x.com", "d@x.com", "!e f@x.com"]),
    ]);
}

#[test]
fn neither_a_decoration_nor_a_false_table_lets_a_wrong_address_through() {
    for pasted in [
        "- a@x.com\n- b@x.com\n- kim lee@x.com",
        "1. a@x.com\n2. kim lee@x.com",
        "To: a@x.com\nCc: kim lee@x.com",
        "Al Ng a@x.com\nBo Ng b@x.com\nKim Lee kim lee@x.com",
        "a@x.com (Al)\nb@x.com (Bo)\nlee@x.co uk",
        "Team Emails\nkim lee@x.com",
        "Email addresses\nlee@x.co uk",
        "Al,a@x.com\nLee,lee@x.co,uk",
        "Al,a@x.com,Admin\nLee,lee@x.co,uk,Admin",
        "Name\tEmail\nKim\tkim,lee@x.com\nAnn\tann,lee@x.com",
        "First Name,Email\nKim,kim lee@x.com",
        "Email\nkim,lee@x.com\nann,lee@x.com",
        "Name;Email\nLee;lee@x.co,uk\nLee;lee@y.co,uk",
        "\u{feff}kim,lee@x.com",
        "•kim,lee@x.com",
        "To:kim,lee@x.com",
        "Kim <kim,lee@x.com",
        "(kim lee@x.com, a@x.com)",
        "KIM,LEE@X.COM",
        "LEE@X.CO,UK",
        "lee@x.co .uk",
        "- Kim Lee@x.com",
        "Kim Lee-kim@x.com",
        "{kim,lee}@x.com",
        "lee@x.com様",
        "lee@sub.my—shop.example",
    ] {
        let entries = read(pasted);
        let is_wrong = |entry: &String| !entry.starts_with('!') && entry.contains("lee");
        assert!(
            !entries.iter().any(is_wrong) && entries.iter().any(|entry| entry.starts_with('!')),
            "{pasted}: {entries:?}"
        );
    }
}

#[test]
fn a_broken_address_is_reported_and_its_neighbours_are_read() {
    for broken in [
        "KIM.EXAMPLE.COM",
        "kimexample.com.",
        "Kim.Example.De",
        "KIM.EXAMPLE.SHOP",
        "kim@example",
        "kim@@x.com",
        "kim(at)x.com",
    ] {
        for between in [" ", ",", ", ", "\n", "\t"] {
            let pasted = ["kim@x.com", broken, "lee@x.com"].join(between);
            assert_eq!(read(&pasted), ["kim@x.com", &format!("!{broken}"), "lee@x.com"], "{pasted}");
        }
    }
    assert_read(&[
        ("Kim (kimexample.com), lee@x.com", &["!Kim (kimexample.com)", "lee@x.com"]),
        ("Ann (annexample.com) Lee <lee@x.com>", &["!Ann (annexample.com) Lee", "lee@x.com"]),
        ("kim at x.com; Kim <kim.x.com>", &["!kim at x.com", "!Kim <kim.x.com>"]),
    ]);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_list_in_any_mix_of_forms_gives_exactly_its_addresses(
        people in proptest::collection::vec(
            (
                "[a-c]{1,4}(\\.[a-c]{1,4})?@[a-c]{1,4}\\.(com|de|co\\.uk)",
                select(vec!["@", "Kim Lee <@>", "\"Lee, Kim\" <@>", "Kim Lee @", "Kim|@", "@ (Kim)", "\"@\"", "@<mailto:@>"]),
                select(vec![",", ", ", "; ", " ", "\t", "\r\n", " and ", ", and "]),
            ),
            1..8,
        ),
    ) {
        let pasted: String = people.iter().map(|(address, form, between)| form.replace('@', address) + between).collect();
        prop_assert_eq!(read(&pasted), people.into_iter().map(|(address, ..)| address).collect::<Vec<_>>(), "{}", pasted);
    }

    #[test]
    fn no_at_sign_is_lost_whatever_is_pasted(pasted in "[aK@.,;|—<>()\" \t\n:é]{0,30}") {
        let list = address_list(&pasted);
        prop_assert_eq!(list.entries.concat().matches('@').count(), pasted.matches('@').count());
    }
}
