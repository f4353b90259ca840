//! `authorization` also tries every operation as a suspended admin.

use serde_json::json;

use crate::support::{App, Nest, Org, Receiver, length, pluck};

async fn suspend(org: &Org, user: &str) {
    org.does(gql!("suspendMember(userId: $0) { id }", user)).await;
}

#[tokio::test]
async fn a_suspended_member_is_a_stranger_until_reinstated_with_all_that_they_had() {
    let (app, receiver) = (App::start().await, Receiver::start().await);
    let org = app.org("ada").await;
    org.subscribe(&receiver, "MEMBER_SUSPENDED, MEMBER_REINSTATED").await;
    org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
    let bob = org.add("bob", "ADMIN").await;
    org.does(r#"updateMemberVerticalRole(input: {userId: "bob", verticalRole: KITCHEN}) { id }"#).await;
    bob.does(gql!(
        r#"sendInvitation(email: "cy@example.com") { id } switchOrganization(orgId: $0) { lastMaletId }"#,
        org.id
    ))
    .await;
    let before = org.authorize("bob", None, None).await;

    let suspended = org.does(r#"suspendMember(userId: "bob") { role verticalRole permissions suspendedAt organization { membersCount } }"#).await;
    let on_record = json!({ "role": "ADMIN", "verticalRole": "KITCHEN", "permissions": [], "suspendedAt": app.now().to_string(), "organization": { "membersCount": 2 } });
    assert_eq!(suspended, on_record);
    suspend(&org, "bob").await;
    assert_eq!(org.latest_events(3).await, json!(["INVITATION_REVOKED", "MEMBER_SUSPENDED", "MEMBER_INVITED"]));
    assert_eq!(org.authorize("bob", None, None).await, org.authorize("stranger", None, None).await);
    let all = "userOrganizations { id } userOrganizationsConnection { totalCount } organizations { totalCount } viewerContext { membership { id } }";
    assert_eq!(bob.query(all).await.body, app.user("stranger").query(all).await.body);
    assert_eq!(bob.accepts(&org.link(1).await).await, "FORBIDDEN MEMBER_SUSPENDED");
    assert_eq!(org.tries(r#"addMember(userId: "bob") { id }"#).await, "CONFLICT ALREADY_MEMBER");

    assert_eq!(org.does(r#"reinstateMember(userId: "bob") { suspendedAt }"#).await["suspendedAt"], json!(null));
    assert_eq!(org.authorize("bob", None, None).await, before);
    let mut sent: Vec<_> =
        receiver.wait_for(2).await.iter().map(|request| request.json()["type"].to_string()).collect();
    sent.sort();
    assert_eq!(sent, [r#""MEMBER_REINSTATED""#, r#""MEMBER_SUSPENDED""#]);
}

#[tokio::test]
async fn leaving_while_suspended_counts_as_a_removal() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    suspend(&org, "bob").await;
    let link = org.link(1).await;
    bob.does(r#"removeMember(userId: "bob") { id }"#).await;
    assert_eq!(bob.accepts(&link).await, "CONFLICT INVITATION_REVOKED");
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn a_suspended_member_takes_no_seat_of_the_plan() {
    let payments = Nest::start().await;
    payments.plan("pro", Some(2), None);
    let app = App::with(&["--payments-addr", &payments.address]).await;
    let org = app.org("ada").await;
    let (add, reinstate) = (r#"addMember(userId: "di") { id }"#, r#"reinstateMember(userId: "bob") { id }"#);
    for user in ["bob", "cy"] {
        org.add(user, "MEMBER").await;
        suspend(&org, user).await;
    }
    org.does(r#"removeMember(userId: "cy") { id }"#).await;
    org.does(add).await;
    assert_eq!(org.tries(reinstate).await, "LIMIT_EXCEEDED 2");
    org.does(r#"removeMember(userId: "di") { id }"#).await;
    org.does(reinstate).await;
    assert_eq!(org.tries(add).await, "LIMIT_EXCEEDED 2");
}

#[tokio::test]
async fn an_owner_who_can_act_always_stays() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (admin, bob) = (org.add("cy", "ADMIN").await, org.add("bob", "ADMIN").await);
    org.set_role("bob", "OWNER").await;
    assert_eq!(org.tries(r#"suspendMember(userId: "ada ") { id }"#).await, "BAD_USER_INPUT userId");
    assert_eq!(admin.tries(r#"suspendMember(userId: "bob") { id }"#).await, "FORBIDDEN OWNER_REQUIRED");
    suspend(&org, "bob").await;
    assert_eq!(admin.tries(r#"reinstateMember(userId: "bob") { id }"#).await, "FORBIDDEN OWNER_REQUIRED");
    for (mutation, refusal) in [
        (r#"removeMember(userId: "ada") { id }"#, "CONFLICT LAST_OWNER"),
        (r#"updateMemberRole(input: {userId: "ada", role: ADMIN}) { id }"#, "CONFLICT LAST_OWNER"),
        (r#"transferOwnership(userId: "bob") { id }"#, "CONFLICT MEMBER_SUSPENDED"),
    ] {
        assert_eq!(org.tries(mutation).await, refusal);
    }
    assert_eq!(org.erase("ada", &[]).await.outcome(), "CONFLICT LAST_OWNER");
    bob.does(r#"removeMember(userId: "bob") { id }"#).await;
}

#[tokio::test]
async fn of_two_owners_who_suspend_each_other_one_wins() {
    let app = App::start().await;
    let second = app.second_instance(&[]).await;
    for _ in 0..10 {
        let org = app.org("ada").await;
        let bob = org.add("bob", "ADMIN").await.via(&second.anonymous);
        org.set_role("bob", "OWNER").await;
        let outcomes = tokio::join!(
            org.tries(r#"suspendMember(userId: "bob") { id }"#),
            bob.tries(r#"suspendMember(userId: "ada") { id }"#)
        );
        let winner = if outcomes.0 == "OK" { &*org } else { &bob };
        let mut suspended =
            pluck(&winner.read("organization { members { suspendedAt } }").await["members"], "suspendedAt");
        suspended.as_array_mut().unwrap().retain(|since| !since.is_null());
        assert_eq!(length(&suspended), 1, "{outcomes:?}");
    }
}
