use serde_json::json;

use crate::support::{App, Client, MINUTE, MailServer, Nest, Org, Receiver};

async fn assign(client: &Client, org: &Org, user: &str, reason: &str) -> String {
    client.tries(gql!("assignOwner(orgId: $0, userId: $1, reason: $2)", org.id, user, reason)).await
}

#[tokio::test]
async fn the_log_names_the_staff_member_and_the_reason_and_webhooks_and_the_other_owners_are_told() {
    let (server, receiver) = (MailServer::start().await, Receiver::start().await);
    let app = server.app(&["--staff-rescue"]).await;
    let org = Org::found(&app.anonymous.with("x-user-email", "ada@example.com"), "ada").await;
    org.subscribe(&receiver, "MEMBER_JOINED").await;
    assert_eq!(assign(&app.staff(), &org, "bob", "Ada has left. Ticket 4711").await, "OK");

    assert!(org.allows("bob", "DELETE_ORG").await && org.allows("ada", "DELETE_ORG").await);
    let events = org.read("organizationAuditEvents(limit: 2) { eventType actorId targetUserId metadata }").await;
    let metadata = json!({ "reason": "Ada has left. Ticket 4711" });
    assert_eq!(
        events[0],
        json!({ "eventType": "OWNER_ASSIGNED", "actorId": "staff", "targetUserId": "bob", "metadata": metadata })
    );
    assert_eq!((&events[1]["eventType"], &events[1]["actorId"]), (&json!("MEMBER_JOINED"), &json!("staff")));
    assert_eq!(receiver.wait_for(1).await[0].json()["type"], "MEMBER_JOINED");
    let mails = server.all_from(&app).await;
    assert_eq!(mails.iter().map(|mail| mail.to.as_str()).collect::<Vec<_>>(), ["ada@example.com"]);
    assert!(mails[0].subject.ends_with("has a new owner") && mails[0].text.contains("bob"), "{}", mails[0].text);

    assert_eq!(assign(&app.staff(), &org, "bob", "Again").await, "OK");
    assert_eq!(org.read("organizationAuditEvents(limit: 1) { metadata }").await[0]["metadata"], metadata);
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn no_seat_limit_suspension_expiry_or_directory_keeps_the_new_owner_out() {
    let payments = Nest::start().await;
    let app = App::with(&["--no-dispatcher", "--staff-rescue", "--payments-addr", &payments.address]).await;
    payments.plan("pro", None, None);
    let org = app.org("ada").await;
    for user in ["suspended", "expiring", "expired"] {
        org.add(user, "MEMBER").await;
    }
    org.welcome("leaver", "Lee", "lee@example.com").await;
    let scim = org.connect_directory().await;
    scim.set_active(&scim.hire("lee@example.com").await, false).await;
    let expiry = |user, time| {
        gql!("#0: setMembershipExpiry(userId: $0, expiresAt: $1) { id } ", user, (app.now() + time).to_string())
    };
    org.does(
        expiry("expired", MINUTE) + &expiry("expiring", 2 * MINUTE) + r#"suspendMember(userId: "suspended") { id }"#,
    )
    .await;
    app.pass(MINUTE);
    payments.plan("starter", Some(1), None);
    app.set_status(&org, "SUSPENDED").await;

    let users = ["suspended", "expiring", "expired", "leaver", "newcomer"];
    for user in users {
        assert_eq!(assign(&app.staff(), &org, user, "Ticket 4711").await, "OK", "{user}");
    }
    app.set_status(&org, "ENABLED").await;
    app.pass(2 * MINUTE);
    scim.group("Everyone", &[]).await;
    for user in users {
        assert!(org.allows(user, "DELETE_ORG").await, "{user}");
    }
    app.assert_consistent(&org).await;
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn it_needs_the_setting_a_reason_and_someone_else_who_is_a_person() {
    let app = App::with(&["--no-dispatcher", "--staff-rescue"]).await;
    let (org, staff, plain) = (app.org("ada").await, app.staff(), app.second_instance(&["--no-dispatcher"]).await);
    let key = org.create_key("permissions: []").await;
    app.anonymous.erase("gone", &[]).await;
    let before = app.database.mentions("").await;

    assert_eq!(assign(&plain.staff(), &org, "bob", "Why").await, "NOT_CONFIGURED");
    assert_eq!(assign(&staff, &org, "bob", " ").await, "BAD_USER_INPUT reason");
    for user in ["staff", " staff ", &key.id, ""] {
        assert_eq!(assign(&staff, &org, user, "Why").await, "BAD_USER_INPUT userId", "{user}");
    }
    assert_eq!(assign(&staff, &org, "gone", "Why").await, "CONFLICT ERASURE_RUNNING");
    assert_eq!(assign(&staff, &Org::named(&staff, "absent"), "bob", "Why").await, "NOT_FOUND");
    assert!(before == app.database.mentions("").await, "something changed");
}
