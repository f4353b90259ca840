//! What the owners and admins are told about their webhooks.

use bson::doc;
use serde_json::json;

use crate::support::{Answer, App, HOUR, MINUTE, MailServer, Org, Receiver, eventually};

const RETRIES: [&str; 2] = ["--webhook-retry-schedule", "20m,20m,20m,20m,20m,20m,20m,20m,20m"];

/// Of its people, only Ada and Bob are to be told.
async fn staffed(app: &App) -> Org {
    let org = Org::found(&app.anonymous.with("x-user-email", "ada@example.com"), "ada").await;
    for (user, role) in [("bob", "ADMIN"), ("cy", "MEMBER"), ("di", "ADMIN")] {
        org.welcome(user, user, &format!("{user}@example.com")).await;
        org.set_role(user, role).await;
    }
    org.does(r#"suspendMember(userId: "di") { id }"#).await;
    org.add("no-address", "ADMIN").await;
    org
}

/// Publishes an event, and waits until an attempt at it has been recorded.
async fn attempt(org: &Org, webhook: &str) {
    org.publish_order().await;
    eventually("it was tried", async || org.deliveries(webhook).await[0]["attempts"] != 0).await;
}

async fn notices(server: &MailServer, app: &App) -> Vec<String> {
    let due = doc! { "warnAt": { "$lte": app.now() } };
    eventually("no warning is due", async || app.database.count("webhook_subscriptions", due.clone()).await == 0).await;
    let mails = server.all_from(app).await.into_iter().filter(|mail| mail.subject.contains("webhook"));
    let mut lines: Vec<_> = mails.map(|mail| format!("{}: {}", mail.to, mail.subject)).collect();
    lines.sort();
    lines
}

#[tokio::test]
async fn managers_are_told_once_after_an_hour_of_failures_and_once_when_it_is_switched_off() {
    let (server, receiver) = (MailServer::start().await, Receiver::answering(Answer::Status(500)).await);
    let app = server.app(&RETRIES).await;
    let _second = app.second_instance(&[&server.flags()[..], &RETRIES].concat()).await;
    let org = staffed(&app).await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    let failing = ["ada", "bob"].map(|user| format!("{user}@example.com: The webhook “Hook” is failing"));

    attempt(&org, &webhook).await;
    app.pass(59 * MINUTE);
    attempt(&org, &webhook).await;
    assert_eq!(notices(&server, &app).await, [""; 0]);
    for wait in [MINUTE, HOUR, HOUR] {
        app.pass(wait);
        attempt(&org, &webhook).await;
        assert_eq!(notices(&server, &app).await, failing);
    }

    receiver.answer(Answer::Status(410));
    futures_util::future::join_all([(); 3].map(|()| org.publish_order())).await;
    eventually("it is off", async || {
        org.read("webhookSubscriptions { isActive }").await == json!([{ "isActive": false }])
    })
    .await;
    let off = failing.clone().map(|line| line.replace("is failing", "was switched off"));
    assert_eq!(notices(&server, &app).await, [&*failing[0], &off[0], &failing[1], &off[1]]);
    let last = server.all_from(&app).await.pop().unwrap().text;
    assert!(
        last.contains("410 Gone") && last.contains(&format!("/webhooks/{webhook}")) && !last.contains(&receiver.url),
        "{last}"
    );
}

#[tokio::test]
async fn nobody_is_told_of_one_that_has_recovered_or_with_notifications_off() {
    let (server, receiver) = (MailServer::start().await, Receiver::answering(Answer::Status(500)).await);
    let app = server.app(&RETRIES).await;
    let org = staffed(&app).await;
    let (webhook, _) = org.subscribe(&receiver, "ORDER_CREATED").await;
    attempt(&org, &webhook).await;
    receiver.answer(Answer::Status(200));
    attempt(&org, &webhook).await;
    app.pass(2 * HOUR);
    assert_eq!(notices(&server, &app).await, [""; 0]);

    org.does("updateOrganization(input: {settings: {notifications: {email: false}}}) { id }").await;
    for status in [500, 410] {
        receiver.answer(Answer::Status(status));
        attempt(&org, &webhook).await;
        app.pass(2 * HOUR);
        let due = doc! { "nextAttemptAt": { "$lte": app.now() } };
        eventually("no retry is due", async || app.database.count("webhook_deliveries", due.clone()).await == 0).await;
        assert_eq!(notices(&server, &app).await, [""; 0]);
    }
}
