use proptest::prelude::*;

use crate::{
    OrgRole, Permission,
    catalog::{BUILT_IN, Catalog, Kind, Mistake},
};

const CAFE: &str = r#"# Für das Café
[permissions.BREW]
description = """
Brühen,
und servieren"""
base_roles = ["MEMBER"]

[verticals."Café".roles.BARISTA]
permissions = ["BREW"]
"#;

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn mistakes(text: impl AsRef<[u8]>) -> Vec<(usize, String)> {
    let found = Catalog::parse(text.as_ref()).err().unwrap_or_default();
    found.into_iter().map(|Mistake { line, cause }| (line, cause)).collect()
}

fn names(catalog: &Catalog, kind: Kind) -> Vec<&str> {
    catalog.entries(kind).defined().map(|entry| entry.name.as_str()).collect()
}

#[test]
fn no_ordinary_way_of_saving_a_file_changes_what_it_says() {
    let (crlf, marked) = (CAFE.replace('\n', "\r\n"), format!("\u{feff}{CAFE}"));
    let (head, tail) = crlf.split_at(crlf.find("[verticals").unwrap());
    let ansi = |text: &str| encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let expected = format!("{:?}", Catalog::parse(CAFE.as_bytes()).unwrap());
    assert!(expected.contains(r#""Brühen,\nund servieren""#) && expected.contains(r#"category: "café""#));
    for (way, bytes) in [
        ("with a byte-order mark", marked.clone().into_bytes()),
        ("with CRLF", crlf.clone().into_bytes()),
        ("with CR", CAFE.replace('\n', "\r").into_bytes()),
        ("without a last line ending", CAFE.trim_end().into()),
        ("as UTF-16", utf16(&format!("\u{feff}{crlf}"), u16::to_le_bytes)),
        ("as big-endian UTF-16", utf16(&marked, u16::to_be_bytes)),
        ("as UTF-16 without a mark", utf16(CAFE, u16::to_le_bytes)),
        ("as big-endian UTF-16 without a mark", utf16(CAFE, u16::to_be_bytes)),
        ("as Windows-1252", ansi(&crlf)),
        ("with decomposed accents", CAFE.replace('é', "e\u{301}").replace('ü', "u\u{308}").into_bytes()),
        ("joined from two files with marks", format!("\u{feff}{head}\u{feff}{tail}\u{1a}").into_bytes()),
        ("with Windows-1252 appended", [head.as_bytes(), &ansi(tail)].concat()),
        (
            "with UTF-8 appended to UTF-16",
            [&utf16(&format!("\u{feff}{head}"), u16::to_le_bytes), tail.as_bytes()].concat(),
        ),
        ("as UTF-16 that ends in a comment", utf16(&format!("{marked}# 以上"), u16::to_le_bytes)),
        ("with UTF-16 appended", [head.as_bytes(), &utf16(tail, u16::to_le_bytes)].concat()),
        (
            "with marked UTF-16 appended",
            [head.as_bytes(), &utf16(&format!("\u{feff}{tail}"), u16::to_le_bytes)].concat(),
        ),
    ] {
        assert_eq!(Catalog::parse(&bytes).map(|catalog| format!("{catalog:?}")).as_ref(), Ok(&expected), "{way}");
    }
}

#[test]
fn toml_may_spell_an_entry_in_any_of_its_ways_and_the_order_is_the_files() {
    let text = r#"
        events.ZAPPED = {}
        [verticals.spa.roles]
        'HOST' = { permissions = ['Z', "A", "A",], }
        [verticals.Gym.roles.COACH]
        [verticals.spa.roles.ATTENDANT]
        [verticals.empty]
        [permissions]
        Z.description = 'Last in the alphabet'
        A = { base_roles = [] }
        ZAPPED = { base_roles = ["VIEWER", "MEMBER"] }
    "#;
    let catalog = Catalog::parse(text.as_bytes()).unwrap();
    assert_eq!(names(&catalog, Kind::Permission), ["Z", "A", "ZAPPED"]);
    assert_eq!(names(&catalog, Kind::VerticalRole), ["HOST", "COACH", "ATTENDANT"]);
    assert_eq!(names(&catalog, Kind::Event), ["ZAPPED"]);
    assert_eq!(catalog.vertical_role("COACH").unwrap().category, "gym");
    assert_eq!(
        catalog.vertical_role("HOST").unwrap().permissions,
        catalog.permissions_among(&["A".into(), "Z".into()])
    );
    assert_eq!(catalog.base_permissions(OrgRole::Viewer), catalog.permissions_among(&["ZAPPED".into()]));
    assert_eq!(mistakes(""), []);
}

#[test]
fn each_mistake_names_its_line_and_its_cause() {
    let long = format!("[events.{}]", "A".repeat(41));
    for (text, line, cause) in [
        ("[permission.A]", 1, "A catalog has no key \"permission\". Did you mean permissions?"),
        ("[roles.A]", 1, "It takes permissions, verticals, events."),
        ("[events.A]\ndescripton = 'x'", 2, "The event A has no key \"descripton\". Did you mean description?"),
        ("[events.A]\nbase_roles = []", 2, "The event A has no key \"base_roles\""),
        ("[permissions.A]\nbaseRoles = []", 2, "Did you mean base_roles?"),
        ("[verticals.spa.HOST]", 1, "A vertical has no key \"HOST\". Did you mean [verticals.spa.roles.HOST]?"),
        ("[verticals.spa.role.HOST]", 1, "Did you mean roles?"),
        (
            "[permissions.BOOK]\n[verticals.a.roles.B]\npermissions = [\n'BOOK',\n'BOKO']",
            5,
            "The nearest name is BOOK.",
        ),
        ("[verticals.a.roles.B]\npermissions = ['VIEW_ORDERS']", 2, "\"VIEW_ORDERS\" is not defined in this file."),
        ("[verticals.a.roles.B]\npermissions = ['MANAGE_ROLES']", 2, "own permissions, which a file cannot grant"),
        ("[verticals.a.roles.B]\npermissions = 'A'", 2, "permissions must be a list of names in quotes"),
        ("[verticals.a.roles.B]\npermissions = [1]", 2, "permissions must be a list of names in quotes"),
        ("[verticals.a.roles.B]\n\n[verticals.c.roles.B]", 3, "The role B is also on line 1."),
        ("[verticals.' '.roles.B]", 1, "A vertical's name must be an organization's category. It is blank."),
        ("\n[permissions.VIEW_AUDIT_LOGS]", 2, "VIEW_AUDIT_LOGS is reserved"),
        ("[events.MEMBER_JOINED]", 1, "MEMBER_JOINED is reserved"),
        ("[events.WEBHOOK_TEST]", 1, "WEBHOOK_TEST is reserved"),
        ("[events.UNKNOWN]", 1, "UNKNOWN is reserved"),
        ("[permissions.UNKNOWN]", 1, "UNKNOWN is reserved"),
        ("[verticals.a.roles.UNKNOWN]", 1, "UNKNOWN is reserved"),
        ("[permissions.view-roster]", 1, "Write VIEW_ROSTER."),
        ("[permissions.1ST]", 1, "starts with a letter"),
        ("[permissions._A]", 1, "starts with a letter"),
        ("[permissions.'É']", 1, "only A-Z, 0-9 and _"),
        ("[permissions.'A\u{200b}']", 1, "\"A\\u{200b}\" cannot be a name"),
        (&long, 1, "at most 40 characters, and this has 41"),
        ("[permissions.A]\nbase_roles = ['VIEWER']", 2, "Add \"MEMBER\""),
        ("[permissions.A]\nbase_roles = ['ADMIN']", 2, "ADMIN holds every permission"),
        ("[permissions.A]\nbase_roles = ['member']", 2, "and not \"member\""),
        ("[permissions.A]\ndeprecated = true", 2, "deprecated must be a reason in quotes"),
        ("[permissions.A]\ndeprecated = ''", 2, "deprecated must give a reason"),
        ("[permissions.A]\nlabel = \"a\\u0000\"", 2, "label has a control character"),
        ("[permissions]\nA = 'Does a'", 2, "A must be a table, with a heading such as [permissions.A]"),
        ("[[events]]\nname = 'A'", 1, "in single brackets"),
        ("[events.A]\n[events.B]\n[events.A]", 3, "A is defined twice"),
        ("[events.A]\nlabel = 'a'\nlabel = 'b'", 3, "label is defined twice"),
        ("[events.A]\ndescription = “Booked”\n[events.B]", 2, "curly quotes"),
        ("[events.A]\ndescription\u{a0}= 'x'", 2, "the invisible character U+00A0"),
        ("\n[verticals.day spa.roles.A]", 2, "needs quotes"),
        ("\n[verticals.café.roles.A]", 2, "needs quotes"),
        ("[events.A]\ndescription = \"open\n\n", 2, "This is not valid TOML"),
        ("[events.A]\ndescription = \"\"\"open\n\n[events.B]\nlabel = 'b'\n", 2, "triple quotes is never closed"),
        ("[verticals.a.roles.B]\npermissions = ['A'\n\n# Next\n[events.B]\nlabel = 'b'", 2, "The list is never closed"),
        ("[verticals.a.roles.B]\npermissions = [\n'A',\n", 2, "The list is never closed"),
        ("[verticals.a.roles.B]\npermissions = [\n'A'\n'B',\n]", 4, "missing comma"),
        ("[verticals.a.roles.B]\npermissions = ['MANAGE_MEMBER']", 2, "MANAGE_MEMBERS is the service's own"),
        ("[events.ORDER.created]", 1, "Did you mean [events.ORDER_CREATED]?"),
        ("```toml\n[events.A]\n```", 1, "Markdown"),
        ("[events.A]\n\n[events.B\n", 3, "This is not valid TOML"),
    ] {
        for saved in
            [text.as_bytes().to_vec(), utf16(&format!("\u{feff}{}", text.replace('\n', "\r\n")), u16::to_le_bytes)]
        {
            let found = mistakes(saved);
            assert!(matches!(&found[..], [(at, said)] if *at == line && said.contains(cause)), "{text}: {found:?}");
        }
    }
}

#[test]
fn advice_is_given_only_where_it_applies() {
    for text in ["[events.A] label = 'x'", "[events.A # hi", "[events.A]\nlabel = \"it’s fine\" x"] {
        let found = mistakes(text);
        assert!(
            matches!(&found[..], [(_, said)] if !said.contains("curly") && !said.contains("needs quotes")),
            "{found:?}"
        );
    }
}

#[test]
fn one_run_reports_every_mistake_in_the_order_of_the_lines() {
    let lines: Vec<_> =
        mistakes("[events.a]\n[permissions.b]\nx = 1\n[other]").into_iter().map(|(line, _)| line).collect();
    assert_eq!(lines, [1, 2, 3, 4]);
}

#[test]
fn a_catalog_may_reach_each_limit_and_not_pass_it() {
    for (heading, max) in [("permissions", 200), ("verticals.spa.roles", 200), ("events", 500)] {
        let file = |count| (0..count).map(|n| format!("[{heading}.N{n:039}]\n")).collect::<String>();
        assert_eq!(mistakes(file(max)), []);
        for count in [max + 1, max + 100] {
            let found = mistakes(file(count));
            assert!(matches!(&found[..], [(at, said)] if *at == max + 1 && said.contains(&format!("can have {max}"))));
        }
    }
}

#[test]
fn the_services_own_permissions_follow_the_base_role_alone_in_any_catalog() {
    for text in ["", BUILT_IN, CAFE] {
        let catalog = Catalog::parse(text.as_bytes()).unwrap();
        for (&role, &own) in OrgRole::ALL.iter().flat_map(|role| Permission::ALL.iter().map(move |own| (role, own))) {
            assert_eq!(catalog.permission("permission", own.as_str()).unwrap(), own.into());
            assert_eq!(catalog.base_permissions(role).contains(own.into()), role.holds(own));
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_damaged_file_is_read_or_refused_with_lines_that_it_has(edits: Vec<(proptest::sample::Index, u8)>) {
        let mut bytes = CAFE.as_bytes().to_vec();
        for (place, byte) in edits.into_iter().take(3) {
            *place.get_mut(&mut bytes) = byte;
        }
        let lines = super::encoding::decode(&bytes).lines().count().max(1);
        prop_assert!(mistakes(bytes).iter().all(|(line, cause)| (1..=lines).contains(line) && !cause.is_empty()));
    }

    #[test]
    fn replacing_a_list_gives_what_was_asked_for_and_keeps_what_could_not_be_seen(
        stored in proptest::sample::subsequence(vec!["X", "C", "A", "Y", "B"], 0..=5),
        wanted in proptest::collection::vec("[ABC]", 0..5),
    ) {
        let catalog = Catalog::parse(b"events = { A = {}, B = {}, C = {} }").unwrap();
        let list = |names: &[&str]| names.iter().map(|&name| name.into()).collect::<Vec<_>>();
        let wanted: Vec<_> = wanted.iter().map(String::as_str).collect();
        let new = catalog.events.replace("events", &list(&stored), &list(&wanted)).unwrap();
        for name in ["A", "B", "C", "X", "Y"] {
            let is_expected = wanted.contains(&name) || (name >= "X" && stored.contains(&name));
            prop_assert_eq!(new.iter().filter(|one| one.as_str() == name).count(), usize::from(is_expected));
        }
        let is_same = new.len() == stored.len() && new.iter().all(|name| stored.contains(&name.as_str()));
        prop_assert!(!is_same || new == list(&stored));
    }
}
