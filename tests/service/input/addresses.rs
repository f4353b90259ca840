use reqwest::Method;
use serde_json::json;

use crate::support::{App, Reply, pluck, text};

const PASTED: [(&str, &str); 9] = [
    ("lee\u{200b}@example.com", "lee@example.com"),
    ("\u{202a}k\u{ad}im@example.com\u{202c}", "kim@example.com"),
    ("d’arcy@example.com", "d'arcy@example.com"),
    ("•ana@example.com", "ana@example.com"),
    ("jean–luc＠example.com.", "jean-luc@example.com"),
    ("mailto:lee%2Bshop@example.com", "lee+shop@example.com"),
    ("'max@example.com'", "max@example.com"),
    ("“Ng, Jo” <JO@example.com<mailto:jo@example.com>>", "jo@example.com"),
    ("Ng, Jo [mailto:NG@example.com]", "ng@example.com"),
];

#[tokio::test]
async fn a_pasted_address_is_stored_as_its_owner_has_it_or_refused() {
    let app = App::start().await;
    for route in [
        "sendInvitation(email: $0) { id }",
        "sendInvitations(emails: [$0]) { errorCode }",
        "inviteMember(input: {targetUserId: $0}) { id }",
    ] {
        let org = app.org("ada").await;
        for (pasted, address) in PASTED {
            org.does(gql!(route, pasted)).await;
            let invitation = org.read("pendingInvitations { email token }").await[0].take();
            assert_eq!(invitation["email"], address, "{route}");
            assert_eq!(
                app.user(address).with("x-user-email", address).accepts(&text(&invitation["token"])).await,
                "OK"
            );
        }
    }
    let org = app.org("ada").await;
    let bill = "updateOrganization(input: {settings: {billing: {email: $0}}}) { settings { billing { email } } }";
    for (pasted, address) in PASTED {
        assert_eq!(org.does(gql!(bill, pasted)).await["settings"]["billing"]["email"], address);
    }
    for unsafe_to_read in [
        "'lee@example.com",
        "lee park@example.com",
        "lee•park@example.com",
        "Kim|kim@example.com",
        "Kim—kim@example.com",
    ] {
        assert_eq!(org.tries(gql!("sendInvitation(email: $0) { id }", unsafe_to_read)).await, "BAD_USER_INPUT email");
    }
}

#[tokio::test]
async fn a_pasted_list_gives_its_addresses_and_each_item_keeps_its_place() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let items = [
        "To: Park, Lee <lee@example.com>; kim@example.com",
        "nobody",
        "Name\tE-mail\r\nAna Ruiz\tana@example.com\r\nMax\tmax.example.com\r\n",
    ];
    let outcomes = org.does(gql!("sendInvitations(emails: $0) { email errorCode }", items)).await;
    assert_eq!(
        pluck(&outcomes, "email"),
        json!(["Lee <lee@example.com>", "nobody", "ana@example.com", "kim@example.com", "max.example.com"])
    );
    assert_eq!(pluck(&outcomes, "errorCode"), json!([null, "BAD_USER_INPUT", null, null, "BAD_USER_INPUT"]));
    assert_eq!(org.tries(gql!("sendInvitation(email: $0) { id }", items[0])).await, "BAD_USER_INPUT email");
}

#[tokio::test]
async fn an_item_that_reads_as_one_address_with_a_long_name_loses_nobody() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let items = [
        "<mailto:kim@example.com|kim@example.com>, <mailto:lee@example.com|lee@example.com>",
        "Max (maxexample.com), Ana <ana@example.com>",
    ];
    let outcomes = org.does(gql!("sendInvitations(emails: $0) { errorCode }", items)).await;
    assert_eq!(pluck(&outcomes, "errorCode"), json!([null, "BAD_USER_INPUT", null, null]));
}

#[tokio::test]
async fn the_console_says_how_many_it_invited_and_shows_what_it_refused_and_what_it_left_out() {
    let app = App::with(&["--console", "true"]).await;
    let org = app.org("ada").await;
    let page = format!("/console/org/{}/invites", text(&org.read("organization { slug }").await["slug"]));
    let paste = async |list: &str| {
        let form = url::form_urlencoded::Serializer::new("do=invite".to_owned()).append_pair("emails", list).finish();
        text(&Reply::to(org.request(Method::POST, &page).body(form)).await.body)
    };

    assert!(paste("a@example.com b@example.com").await.contains("2 invited. Everyone you listed is invited."));
    let table = paste("Name,E-mail\r\nKim Lee,kim@example.com\r\nNo Address,\r\n").await;
    assert!(
        table.contains("1 invited</b>") && table.contains("<bdi>No Address</bdi>") && !table.contains("Everyone you")
    );
    let mixed = paste("Jo|jo@example.com KIM.EXAMPLE.COM\nkim,lee@example.com\nmax@example.com").await;
    assert!(mixed.contains("2 invited, 2 not") && mixed.contains("<code>kim,lee@example.com</code>"), "{mixed}");
    let invited = pluck(&org.read("pendingInvitations { email }").await, "email");
    assert_eq!(invited, json!(["max", "jo", "kim", "b", "a"].map(|name| format!("{name}@example.com"))));
}

#[tokio::test]
async fn a_header_is_decoded_from_latin_1_and_never_repaired() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let token = org.invite("kim@example.com").await;
    for other in ["kim\u{200b}@example.com", "\u{212a}im@example.com", "Kim <kim@example.com>"] {
        assert_eq!(app.user("eve").with("x-user-email", other).accepts(&token).await, "FORBIDDEN EMAIL_MISMATCH");
    }

    let accept = gql!("mutation { acceptInvitation(token: $0) { userId } }", org.invite("zoë@example.com").await);
    let request = app.anonymous.request(Method::POST, "/graphql").json(&json!({ "query": accept }));
    let request = request.header("x-user-id", &b"zo\xeb"[..]).header("x-user-email", &b"Zo\xeb@example.com"[..]);
    assert_eq!(Reply::to(request).await.value()["userId"], "zoë");
}
