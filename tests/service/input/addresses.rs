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
    ("“Ng, Jo” <JO@example.com<mailto:jo@example.com>>", ""),
    ("Ng, Jo [mailto:JO@example.com]", "jo@example.com"),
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
        for (pasted, address) in PASTED.into_iter().filter(|(_, address)| !address.is_empty()) {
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
        let reply = org.mutate(gql!(bill, pasted)).await;
        match address {
            "" => assert_eq!(reply.outcome(), "BAD_USER_INPUT email"),
            _ => assert_eq!(reply.value()["settings"]["billing"]["email"], address),
        }
    }
    for unsafe_to_read in ["'lee@example.com", "lee park@example.com", "lee•park@example.com"] {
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
