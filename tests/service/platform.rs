use serde_json::json;

use crate::support::{App, HOUR, Nest, eventually};

const SMS: &str = r#"sendTestSms(phone: "+14155550123", message: "Hello")"#;

#[tokio::test]
async fn test_messages_are_limited_per_user_and_in_all_over_every_instance() {
    let alerts = Nest::start().await;
    alerts.answer("send_test_sms", json!(true));
    let flags = ["--alerts-addr", &alerts.address];
    let one = App::with(&flags).await;
    let two = one.second_instance(&flags).await;
    let clients = [one.user("ada"), two.user("ada")];
    let outcomes = futures_util::future::join_all((0..8).map(|n| clients[n % 2].tries(SMS))).await;
    assert_eq!(outcomes.iter().filter(|outcome| *outcome == "OK").count(), 5, "{outcomes:?}");

    for n in 0..95 {
        two.user(&format!("u{n}")).does(SMS).await;
    }
    assert_eq!(one.user("bob").tries(SMS).await, "LIMIT_EXCEEDED 100");
    one.pass(HOUR);
    assert_eq!(one.user("ada").tries(SMS).await, "OK");
    assert_eq!(alerts.received("send_test_sms").len(), 101);
}

#[tokio::test]
async fn a_test_message_needs_good_input_and_an_alerts_service_that_answers() {
    let app = App::start().await;
    let ada = app.user("ada");
    assert_eq!(ada.tries(SMS).await, "NOT_CONFIGURED");
    assert_eq!(ada.tries(r#"sendTestSms(phone: "555", message: "Hello")"#).await, "BAD_USER_INPUT phone");
    assert_eq!(
        ada.tries(gql!(r#"sendTestSms(phone: "+14155550123", message: $0)"#, "x".repeat(161))).await,
        "BAD_USER_INPUT message"
    );

    let mute = Nest::start().await;
    assert_eq!(
        app.second_instance(&["--alerts-addr", &mute.address]).await.user("ada").tries(SMS).await,
        "UNAVAILABLE"
    );
}

#[tokio::test]
async fn an_invitation_goes_out_without_a_user_id_when_nodes_gives_no_answer() {
    let nest = Nest::start().await;
    let app = App::with(&["--alerts-addr", &nest.address, "--nodes-addr", &nest.address]).await;
    let org = app.org("ada").await;
    let token = org.invite("bob@example.com").await;
    nest.answer("check_user_exists", json!({ "exists": true, "userId": "cy" }));
    org.invite("cy@example.com").await;

    eventually("both alerts came", async || nest.received("org_invite_created").len() == 2).await;
    let alerts = nest.received("org_invite_created");
    assert_eq!(
        (&alerts[0]["token"], alerts[0].get("userId"), &alerts[1]["userId"]),
        (&json!(token), None, &json!("cy"))
    );
}

#[tokio::test]
async fn payments_is_not_asked_for_strangers_and_nonsense_from_it_is_no_pass() {
    let payments = Nest::start().await;
    payments.answer("get_active_tier", json!({ "tier": "gold" }));
    let app = App::with(&["--payments-addr", &payments.address]).await;
    let (org, add) = (app.org("ada").await, r#"inviteMember(input: {targetUserId: "bob"}) { id }"#);
    assert_eq!(org.as_user("eve").tries(add).await, "FORBIDDEN MANAGE_MEMBERS");
    assert_eq!(payments.received("get_active_tier").len(), 0);
    assert_eq!(org.tries(add).await, "UNAVAILABLE");
}
