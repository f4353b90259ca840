use serde_json::json;

use crate::support::{App, Client, DAY, MINUTE, Nest, Receiver, Release, length, pluck, text};

#[tokio::test]
async fn an_invitation_admits_its_addressee_once_and_its_token_is_stored_nowhere_in_the_clear() {
    let app = App::with(&["--alerts-addr", &Nest::start().await.address, "--no-dispatcher"]).await;
    let org = app.org("ada").await;
    org.subscribe(&Receiver::start().await, "AUDIT_EVENT, MEMBER_INVITED").await;
    let sent =
        org.does(r#"sendInvitation(email: " Bob@Example.COM ", role: " admin ") { email role status token }"#).await;
    let token = text(&sent["token"]);
    assert_eq!([&sent["email"], &sent["role"], &sent["status"]], ["bob@example.com", "ADMIN", "PENDING"]);
    assert_eq!(token.len(), 32);
    assert_eq!(app.database.mentions(&token).await, []);
    assert_eq!(
        org.tries(r#"inviteMember(input: {targetUserId: "BOB@example.com"}) { id }"#).await,
        "CONFLICT ALREADY_INVITED"
    );
    assert_eq!(org.tries(r#"inviteMember(input: {targetUserId: "bob@"}) { id }"#).await, "BAD_USER_INPUT targetUserId");

    assert_eq!(
        app.user("eve").with("x-user-email", "eve@example.com").accepts(&token).await,
        "FORBIDDEN EMAIL_MISMATCH"
    );
    assert_eq!(org.accepts(&token).await, "CONFLICT ALREADY_MEMBER");
    let bob = app.user("bob").with("x-user-email", "BOB@example.com");
    assert_eq!(pluck(&bob.read("myInvitations { token }").await, "token"), json!([token]));
    let joined = bob.does(gql!("acceptInvitation(token: $0) { role organization { membersCount } }", token)).await;
    assert_eq!(joined, json!({ "role": "ADMIN", "organization": { "membersCount": 2 } }));
    assert_eq!(app.user("cy").accepts(&token).await, "CONFLICT INVITATION_USED");
    assert_eq!(app.user("cy").accepts("unknown").await, "NOT_FOUND");
}

#[tokio::test]
async fn a_deployment_can_insist_on_the_address_but_not_for_links() {
    let app = App::with(&["--require-invite-email"]).await;
    let org = app.org("ada").await;
    assert_eq!(app.user("bob").accepts(&org.invite("bob@example.com").await).await, "FORBIDDEN EMAIL_MISMATCH");
    assert_eq!(app.user("bob").accepts(&org.link(1).await).await, "OK");
}

#[tokio::test]
async fn an_invitation_expires_by_the_clock_alone_and_can_be_renewed_in_place() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    let first = org.does(r#"sendInvitation(email: "bob@example.com") { id token }"#).await;
    let resend = gql!("resendInvitation(invitationId: $0) { id token status }", first["id"]);
    app.pass(7 * DAY);
    assert_eq!(app.user("bob").accepts(&text(&first["token"])).await, "CONFLICT INVITATION_EXPIRED");
    assert_eq!(
        org.tries(gql!("revokeInvitation(invitationId: $0) { id }", first["id"])).await,
        "CONFLICT INVITATION_EXPIRED"
    );
    assert_eq!(
        app.anonymous.read(gql!("invitationPreview(token: $0) { status }", first["token"])).await["status"],
        "EXPIRED"
    );
    assert_eq!(org.read("pendingInvitations { id }").await, json!([]));

    let second = org.invite("bob@example.com").await;
    assert_eq!(org.tries(&resend).await, "CONFLICT ALREADY_INVITED");
    app.user("bob").does(gql!("declineInvitation(token: $0)", second)).await;
    assert_eq!(app.user("bob").accepts(&second).await, "CONFLICT INVITATION_DECLINED");

    let renewed = org.does(&resend).await;
    assert_eq!((&renewed["id"], &renewed["status"]), (&first["id"], &json!("PENDING")));
    assert_eq!(app.anonymous.read(gql!("invitationPreview(token: $0) { status }", first["token"])).await, json!(null));
    assert_eq!(app.user("bob").accepts(&text(&renewed["token"])).await, "OK");
    assert_eq!(org.tries(&resend).await, "CONFLICT INVITATION_USED");
}

#[tokio::test]
async fn a_sender_who_loses_the_right_takes_their_invitations_along() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for (user, loss) in [
        ("bob", "updateMemberRole(input: {userId: $0, role: MEMBER}) { id }"),
        ("cy", "removeMember(userId: $0) { id }"),
    ] {
        let admin = org.add(user, "ADMIN").await;
        let link = admin.does("createInviteLink(input: {}) { token }").await;
        let invitation = admin.does(r#"sendInvitation(email: "friend@example.com") { token }"#).await;
        org.does(gql!(loss, user)).await;
        for made in [link, invitation] {
            assert_eq!(app.user("friend").accepts(&text(&made["token"])).await, "CONFLICT INVITATION_REVOKED");
        }
        let events = org.latest_events(3).await.to_string();
        assert!(events.contains("INVITATION_REVOKED") && events.contains("INVITE_LINK_REVOKED"), "{events}");
    }
}

#[tokio::test]
async fn nothing_issued_before_a_membership_ended_lets_its_holder_back_in() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    let (removed, expired) = (org.add("bob", "MEMBER").await, org.add("cy", "MEMBER").await);
    let (link, invitation) = (org.link(10).await, org.invite("spare@example.com").await);
    org.does(r#"removeMember(userId: "bob") { id }"#).await;
    org.does(gql!(r#"setMembershipExpiry(userId: "cy", expiresAt: $0) { id }"#, (app.now() + MINUTE).to_string()))
        .await;
    app.pass(MINUTE);

    for client in [removed, expired] {
        for token in [&link, &invitation] {
            assert_eq!(client.accepts(token).await, "CONFLICT INVITATION_REVOKED");
        }
        assert_eq!(client.accepts(&org.link(1).await).await, "OK");
    }
    assert_eq!(app.user("bob").tries(gql!("declineInvitation(token: $0)", invitation)).await, "OK");
    assert_eq!(app.user("dee").accepts(&link).await, "OK");
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn a_link_has_its_uses_its_time_and_its_bounds() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let link = text(
        &org.does("createInviteLink(input: {maxUses: 2, expiresInMinutes: 10, role: VIEWER}) { token }").await["token"],
    );
    assert_eq!(app.user("bob").does(gql!("acceptInvitation(token: $0) { role }", link)).await["role"], "VIEWER");
    assert_eq!(
        org.read("inviteLinks { uses maxUses status }").await,
        json!([{ "uses": 1, "maxUses": 2, "status": "PENDING" }])
    );
    assert_eq!(org.read("pendingInvitations { id }").await, json!([]));
    assert_eq!(app.user("cy").tries(gql!("declineInvitation(token: $0)", link)).await, "BAD_USER_INPUT token");
    app.pass(10 * MINUTE);
    assert_eq!(app.user("cy").accepts(&link).await, "CONFLICT INVITATION_EXPIRED");

    for (field, value) in [("maxUses", 0), ("maxUses", 1001), ("expiresInMinutes", -1), ("expiresInMinutes", 43_201)] {
        assert_eq!(
            org.tries(gql!("createInviteLink(input: {#0: $1}) { id }", field, value)).await,
            format!("BAD_USER_INPUT {field}")
        );
    }
    for _ in 0..100 {
        org.link(1000).await;
    }
    assert_eq!(org.tries("createInviteLink(input: {}) { id }").await, "LIMIT_EXCEEDED 100");
}

#[tokio::test]
async fn pasted_addresses_each_get_an_outcome() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let pasted = ["Bob <BOB@example.com>", "nonsense", "mailto:bob@example.com", " cy@example.com, "];
    let outcomes = org.does(gql!("sendInvitations(emails: $0) { email errorCode invitation { email } }", pasted)).await;
    assert_eq!(pluck(&outcomes, "email"), json!(pasted));
    assert_eq!(pluck(&outcomes, "errorCode"), json!([null, "BAD_USER_INPUT", "CONFLICT", null]));
    assert_eq!(
        pluck(&pluck(&outcomes, "invitation"), "email"),
        json!(["bob@example.com", null, null, "cy@example.com"])
    );

    let many = |range: std::ops::Range<u32>| {
        gql!(
            "sendInvitations(emails: $0) { errorCode }",
            range.map(|n| format!("u{n}@example.com")).collect::<Vec<_>>()
        )
    };
    assert_eq!(org.tries(many(0..501)).await, "LIMIT_EXCEEDED 500");
    org.does(many(0..500)).await;
    let last = pluck(&org.does(many(500..1000)).await, "errorCode");
    assert_eq!((&last[497], &last[498]), (&json!(null), &json!("LIMIT_EXCEEDED")));
    assert_eq!(length(&org.read("pendingInvitations { id }").await), 1000);
}

#[tokio::test]
async fn an_invitation_says_who_accepted_it_and_when_it_was_revoked_where_that_is_known() {
    let entity = r#"_entities(representations: [{__typename: "Invitation", id: $0}]) { ... on Invitation { acceptedByUserId revokedAt } }"#;
    let release = Release::first();
    let (app, org) = release.open().await;
    let fate = async |id: &str| org.read(gql!(entity, id)).await[0].take();
    for old in ["accepted", "revoked"] {
        assert_eq!(fate(&release.fact(old)).await, json!({ "acceptedByUserId": null, "revokedAt": null }));
    }

    let send = async |by: &Client, email: &str| by.does(gql!("sendInvitation(email: $0) { id token }", email)).await;
    let (accepted, revoked) = (send(&org, "jo@example.com").await, send(&org, "kim@example.com").await);
    let orphaned = send(&org.as_user("bob"), "lu@example.com").await;
    assert_eq!(app.user("jo").accepts(&text(&accepted["token"])).await, "OK");
    org.does(gql!("revokeInvitation(invitationId: $0) { id }", revoked["id"])).await;
    org.set_role("bob", "MEMBER").await;

    assert_eq!(fate(&text(&accepted["id"])).await, json!({ "acceptedByUserId": "jo", "revokedAt": null }));
    for ended in [revoked, orphaned] {
        assert_eq!(
            fate(&text(&ended["id"])).await,
            json!({ "acceptedByUserId": null, "revokedAt": app.now().to_string() })
        );
    }
    assert_eq!(org.read("organization { createdByUserId }").await["createdByUserId"], "ada");
}
