use serde_json::json;

use crate::support::{App, Nest, pluck};

const CREATE: [&str; 3] = [
    "createOrganization(input: {name: $0}) { name }",
    "createCustomRole(input: {name: $0, permissions: []}) { name }",
    "createTeam(input: {name: $0}) { name }",
];

#[tokio::test]
async fn names_that_look_blank_or_alike_are_refused_and_joiners_stay() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for create in CREATE {
        for blank in ["\u{200b}", "\u{3164} \u{2800}"] {
            assert_eq!(org.tries(gql!(create, blank)).await, "BAD_USER_INPUT name", "{create}");
        }
        org.does(gql!(create, "Night Shift")).await;
        for alike in ["Night\u{a0}Shift", "night  shift", "Night Shift\u{200d}", "N\u{456}ght Shift"] {
            assert_eq!(org.tries(gql!(create, alike)).await, "CONFLICT NAME_TAKEN", "{create} {alike:?}");
        }
        org.does(gql!(create, "D\u{430}y Shift")).await;
        assert_eq!(org.tries(gql!(create, "Day Shift")).await, "CONFLICT NAME_TAKEN", "{create}");
        for name in ["Nïght Shift", "👩\u{200d}🍳", "می\u{200c}خانه"] {
            assert_eq!(org.does(gql!(create, name)).await["name"], name);
        }
    }
}

#[tokio::test]
async fn roles_and_teams_are_listed_as_in_a_dictionary() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for (create, list) in [(CREATE[1], "customRoles { name }"), (CREATE[2], "teams { name }")] {
        for name in ["Zulu", "Shift 10", "Ärzte", "Shift 9", "alpha"] {
            org.does(gql!(create, name)).await;
        }
        assert_eq!(pluck(&org.read(list).await, "name"), json!(["alpha", "Ärzte", "Shift 9", "Shift 10", "Zulu"]));
    }
}

#[tokio::test]
async fn a_phone_number_is_read_as_it_is_printed() {
    let alerts = Nest::start().await;
    alerts.answer("send_test_sms", json!(true));
    let app = App::with(&["--alerts-addr", &alerts.address]).await;
    let org = app.org("ada").await;
    let set =
        "updateOrganization(input: {settings: {notifications: {phone: $0}}}) { settings { notifications { phone } } }";
    for (pasted, number) in [
        ("+49 (0)30 901820", "+4930901820"),
        ("\u{202a}+1 415‑555‑0123\u{202c}", "+14155550123"),
        ("tel:+44 (0)20 7946 0958", "+442079460958"),
    ] {
        assert_eq!(org.does(gql!(set, pasted)).await["settings"]["notifications"]["phone"], number);
        org.does(gql!(r#"sendTestSms(phone: $0, message: "Hello")"#, pasted)).await;
        assert_eq!(alerts.received("send_test_sms").last().unwrap()["phone"], number);
    }
    assert_eq!(org.tries(gql!(set, "+1 415 555 0123 ext. 4")).await, "BAD_USER_INPUT phone");
}

#[tokio::test]
async fn an_instant_may_be_spelt_in_any_way_that_has_a_zone() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    let expire = r#"setMembershipExpiry(userId: "bob", expiresAt: $0) { expiresAt }"#;
    for spelling in ["2140-03-01T09:00:00+0000", "21400301T1000+01", "2140-061T09:00Z"] {
        assert_eq!(org.does(gql!(expire, spelling)).await["expiresAt"], "2140-03-01T09:00:00.000Z");
        assert_eq!(org.read(gql!("auditLog(filter: {until: $0}) { totalCount }", spelling)).await["totalCount"], 3);
    }
    for no_instant in ["2140-03-01T09:00:00", ""] {
        assert_eq!(org.tries(gql!(expire, no_instant)).await, "BAD_USER_INPUT expiresAt");
    }
}

#[tokio::test]
async fn a_host_may_have_two_hyphens_and_a_logo_no_credentials() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for host in ["my--shop.example.com", "\u{200b}MY‑‑shop.example.com"] {
        assert_eq!(
            org.does(gql!("addOrganizationDomain(host: $0) { host }", host)).await["host"],
            "my--shop.example.com"
        );
    }
    for route in [
        r#"createOrganization(input: {name: "New", logoUrl: $0}) { id }"#,
        "updateOrganization(input: {logoUrl: $0}) { id }",
    ] {
        for url in ["https://u:pw@example.com/a.png", "https://token@example.com/a.png"] {
            assert_eq!(org.tries(gql!(route, url)).await, "BAD_USER_INPUT logoUrl");
        }
    }
}
