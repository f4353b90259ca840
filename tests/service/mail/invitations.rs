//! Invitations by mail: what is sent, what is not, and how the invitation shows it.

use std::time::Duration;

use bson::doc;
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::{App, DAY, MINUTE, MailServer, Nest, Org, eventually, pluck, text};

/// The status and the error of the mail to an invited address.
async fn mailing(org: &Org, email: &str) -> Value {
    let found = org.read(gql!("invitations(search: $0) { nodes { mailStatus mailError } }", email)).await;
    json!([found["nodes"][0]["mailStatus"], found["nodes"][0]["mailError"]])
}

async fn until_tried(app: &App, times: i32) {
    let untried = doc! { "failures": { "$lt": times } };
    eventually("all mail was tried", async || app.database.count("mail", untried.clone()).await == 0).await;
}

#[tokio::test]
async fn an_invitation_and_each_resend_are_mailed_once_whatever_the_number_of_instances() {
    let server = MailServer::start().await;
    let app = server.app(&[]).await;
    let _second = app.second_instance(&server.flags()).await;
    let org = app.org("ada").await;
    let sent = org
        .with("x-user-name", "Ada Okafor")
        .does(r#"sendInvitation(email: "bob@example.com", role: "ADMIN") { id token mailStatus }"#)
        .await;
    assert_eq!(sent["mailStatus"], "QUEUED");
    server.all_from(&app).await;
    let resent = org.does(gql!("resendInvitation(invitationId: $0) { token }", sent["id"])).await;
    org.link(1).await;

    let (mails, name) = (server.all_from(&app).await, text(&org.read("organization { name }").await["name"]));
    assert_eq!(mails.len(), 2);
    for (mail, invitation) in mails.iter().zip([&sent, &resent]) {
        assert_eq!((&*mail.to, &mail.subject), ("bob@example.com", &format!("Join {name}")));
        assert!(mail.text.starts_with(&format!("Ada Okafor has invited you to join {name} as an admin.")), "{mail:?}");
        assert!(
            mail.text.contains(&format!(
                "https://shop.example.com/console/invites/accept/{}\r\n",
                text(&invitation["token"])
            ))
        );
    }
    assert_eq!(mailing(&org, "bob").await, json!(["SENT", null]));
}

#[tokio::test]
async fn a_linked_alerts_service_sends_them_and_then_we_do_not() {
    let (server, alerts) = (MailServer::start().await, Nest::start().await);
    let app = server.app(&["--alerts-addr", &alerts.address]).await;
    let org = app.org("ada").await;
    org.invite("bob@example.com").await;
    assert_eq!((server.all_from(&app).await.len(), mailing(&org, "bob").await), (0, json!([null, null])));
}

#[tokio::test]
async fn mail_waits_for_the_server_without_a_secret_and_only_what_still_holds_is_sent() {
    let server = MailServer::start().await;
    server.answer("greeting", "554 closed");
    let app = server.app(&[]).await;
    let (org, deleted, suspended) = (app.org("ada").await, app.org("ada").await, app.org("ada").await);
    let invite =
        async |name: &str| org.does(gql!(r##"sendInvitation(email: "#0@example.com") { id token }"##, name)).await;
    let [kept, revoked, resent, used, _] =
        join_all(["kept", "revoked", "resent", "used", "erased"].map(invite)).await.try_into().unwrap();
    org.does(gql!("revokeInvitation(invitationId: $0) { id }", revoked["id"])).await;
    let renewed = org.does(gql!("resendInvitation(invitationId: $0) { token }", resent["id"])).await;
    assert_eq!(app.user("bob").accepts(&text(&used["token"])).await, "OK");
    deleted.invite("deleted@example.com").await;
    deleted.does(gql!("deleteOrganization(id: $0) { id }", deleted.id)).await;
    suspended.invite("held@example.com").await;
    app.set_status(&suspended, "SUSPENDED").await;
    org.erase("someone", &["erased@example.com"]).await;
    org.until_erased("someone").await;

    until_tried(&app, 1).await;
    assert_eq!(mailing(&org, "kept").await, json!(["QUEUED", "The mail server is not available."]));
    assert_eq!(
        (app.database.mentions(&text(&kept["token"])).await, app.database.mentions("erased@").await),
        (vec![], vec![])
    );
    assert!(text(&app.service().get("/metrics").await.body).contains("orgs_outbox_depth{queue=\"mail\"}"));

    server.mend();
    app.pass(Duration::from_secs(5));
    until_tried(&app, 2).await;
    assert_eq!(mailing(&suspended, "held").await, json!(["QUEUED", "The organization is suspended."]));
    app.set_status(&suspended, "ENABLED").await;
    app.pass(MINUTE);
    let mails = server.all_from(&app).await;
    assert_eq!(
        mails.iter().map(|mail| &mail.to).collect::<Vec<_>>(),
        ["kept@example.com", "resent@example.com", "held@example.com"]
    );
    assert!(mails[1].text.contains(&text(&renewed["token"])));
}

#[tokio::test]
async fn only_a_clear_refusal_of_the_recipient_is_for_good() {
    let server = MailServer::start().await;
    let app = server.app(&[]).await;
    let org = app.org("ada").await;
    for (n, (command, answer, status, error)) in [
        ("RCPT", "550 5.1.1 no such user", "REFUSED", "The mail server answered 550: 5.1.1 no such user"),
        (".", "554 Message rejected: Email address is not verified.", "QUEUED", "The mail server is not available."),
        (".", "554 5.2.252 SendAsDenied", "QUEUED", "The mail server is not available."),
        ("DATA", "550 5.4.5 Daily user sending limit exceeded.", "QUEUED", "The mail server is not available."),
        ("RCPT", "550 Sender verify failed", "QUEUED", "The mail server is not available."),
        (".", "554", "QUEUED", "The mail server is not available."),
        ("RCPT", "451 greylisted", "QUEUED", "The mail server answered 451: greylisted"),
        ("RCPT", "530 sign in first", "QUEUED", "The mail server is not available."),
        ("RCPT", "554 5.7.1 <guest@example.com>: Relay access denied", "QUEUED", "The mail server is not available."),
        ("MAIL", "553 not your address", "QUEUED", "The mail server is not available."),
        ("EHLO", "garbage", "QUEUED", "The mail server is not available."),
    ]
    .into_iter()
    .enumerate()
    {
        let email = format!("guest{n}@example.com");
        server.answer(command, answer);
        org.invite(&email).await;
        until_tried(&app, 1).await;
        assert_eq!(mailing(&org, &email).await, json!([status, error]));
        server.mend();
        app.pass(MINUTE);
        let has_come = server.all_from(&app).await.iter().any(|mail| mail.to == email);
        assert_eq!(has_come, status == "QUEUED", "{answer}");
    }

    server.answer("greeting", "421 busy");
    let token = org.invite("late@example.com").await;
    until_tried(&app, 1).await;
    app.pass(3 * DAY);
    server.all_from(&app).await;
    assert_eq!(mailing(&org, "late").await[0], "FAILED");
    assert_eq!(app.user("bob").accepts(&token).await, "OK");
}

#[tokio::test]
async fn a_refusal_that_quotes_the_link_does_not_put_its_token_in_the_database() {
    let server = MailServer::start().await;
    let app = server.app(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    let token = org.invite("bob@example.com").await;
    server.answer(".", &format!("451 bad link /accept/{token}"));
    let _worker = app.second_instance(&server.flags()).await;
    until_tried(&app, 1).await;
    assert_eq!(mailing(&org, "bob").await, json!(["QUEUED", "The mail server answered 451: bad link /accept/…"]));
}

#[tokio::test]
async fn a_reply_that_is_a_code_alone_is_read_at_every_step_and_the_mail_goes_once() {
    let server = MailServer::start().await;
    for (command, code) in
        [("greeting", "220"), ("EHLO", "250"), ("MAIL", "250"), ("RCPT", "250"), ("DATA", "354"), (".", "250")]
    {
        server.answer(command, code);
    }
    let app = server.app(&[]).await;
    let org = app.org("ada").await;
    org.invite("bob@example.com").await;
    until_tried(&app, 1).await;
    assert_eq!(mailing(&org, "bob").await, json!(["SENT", null]));
    assert_eq!(server.all_from(&app).await.len(), 1);
}

#[tokio::test]
async fn one_inbox_gets_twenty_a_day_however_many_organizations_race_for_it() {
    let server = MailServer::start().await;
    let app = server.app(&[]).await;
    let _second = app.second_instance(&server.flags()).await;
    let orgs = join_all((0..24).map(async |n| app.org(&format!("owner-{n}")).await)).await;
    let spellings = ["bob", "bob+1", "bob.+2"].into_iter().cycle();
    join_all(orgs.iter().zip(spellings).map(async |(org, user)| org.invite(&format!("{user}@example.com")).await))
        .await;

    assert_eq!(server.all_from(&app).await.len(), 20);
    let states = join_all(orgs.iter().map(|org| mailing(org, "bob"))).await;
    let capped = json!(["CAPPED", "The limit is 20 mails a day to one address. Try again later."]);
    assert_eq!(states.iter().filter(|&state| *state == capped).count(), 4);
    assert!(app.database.find("rate_limits", doc! {}).await.iter().all(|count| !count.to_string().contains("bob")));

    let org = &orgs[states.iter().position(|state| *state == capped).unwrap()];
    let id = pluck(&org.read("pendingInvitations { id }").await, "id")[0].take();
    for (wait, total) in [(DAY - MINUTE, 20), (MINUTE, 21)] {
        app.pass(wait);
        org.does(gql!("resendInvitation(invitationId: $0) { id }", id)).await;
        assert_eq!(server.all_from(&app).await.len(), total);
    }
}

#[tokio::test]
async fn an_organization_and_a_sender_each_send_two_thousand_a_day_and_a_retry_counts_once() {
    let server = MailServer::start().await;
    let app = server.app(&[]).await;
    let (busy, also_adas, bobs) = (app.org("ada").await, app.org("ada").await, app.org("bob").await);
    let cy = Org::named(&busy.add("cy", "ADMIN").await, &busy.id);
    let (now, end) = (bson::Bson::from(app.now()), app.now() + DAY);
    let nearly_spent = [format!("mail-of:{}", busy.id), "mail-by:ada".into()]
        .map(|key| doc! { "_id": key, "usedAt": vec![now.clone(); 1999], "expiresAt": end });
    app.database.collection("rate_limits").insert_many(nearly_spent).await.unwrap();

    server.answer("RCPT", "451 later");
    busy.invite("last@example.com").await;
    until_tried(&app, 1).await;
    server.mend();
    app.pass(MINUTE);
    for org in [&cy, &also_adas, &bobs] {
        org.invite("next@example.com").await;
    }
    assert_eq!(server.all_from(&app).await.len(), 2);
    assert_eq!(mailing(&busy, "last").await[0], "SENT");
    assert_eq!(mailing(&cy, "next").await[1], "The limit is 2000 mails a day for each organization. Try again later.");
    assert_eq!(mailing(&also_adas, "next").await[1], "The limit is 2000 mails a day for each sender. Try again later.");
}
