use serde_json::{Value, json};

use crate::support::{App, HOUR, pluck};

#[tokio::test]
async fn each_change_is_logged_with_its_actor_target_and_details() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (name, token) = (org.read("organization { name }").await, org.invite("bob@example.com").await);
    app.user("bob").accepts(&token).await;
    org.does(r#"updateMemberVerticalRole(input: {userId: "bob", verticalRole: KITCHEN}) { id }"#).await;
    org.set_role("bob", "ADMIN").await;
    org.does(r#"removeMember(userId: "bob") { id }"#).await;

    let events = org.read("organizationAuditEvents { sequence eventType actorId targetUserId metadata }").await;
    let rows: Value = events
        .as_array()
        .unwrap()
        .iter()
        .map(|event| event.as_object().unwrap().values().cloned().collect::<Value>())
        .collect();
    assert_eq!(
        rows,
        json!([
            [6, "MEMBER_REMOVED", "ada", "bob", { "userId": "bob" }],
            [5, "ROLE_CHANGED", "ada", "bob", { "oldRole": "MEMBER", "newRole": "ADMIN" }],
            [4, "VERTICAL_ROLE_CHANGED", "ada", "bob", { "verticalRole": "KITCHEN" }],
            [3, "MEMBER_JOINED", "bob", "bob", { "role": "MEMBER" }],
            [2, "MEMBER_INVITED", "ada", null, { "email": "bob@example.com", "role": "MEMBER" }],
            [1, "ORG_CREATED", "ada", null, name],
        ])
    );
    assert_eq!(org.query("organizationAuditEvents(limit: 501) { id }").await.outcome(), "BAD_USER_INPUT limit");
}

#[tokio::test]
async fn the_feeds_show_a_member_only_harmless_details() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    org.invite("cy@example.com").await;
    org.does(r#"updateOrganization(input: {name: "New", settings: {billing: {taxId: "secret"}}}) { id }"#).await;

    let expected =
        json!([{ "metadata": { "name": "New" }, "hash": null }, { "metadata": { "role": "MEMBER" }, "hash": null }]);
    assert_eq!(bob.read("organizationActivityFeed(limit: 2) { metadata hash }").await, expected);
    assert_eq!(
        bob.read("organization { activityFeeds(first: 2) { nodes { metadata hash } } }").await["activityFeeds"]["nodes"],
        expected
    );
    assert_eq!(
        org.read("organizationActivityFeed(limit: 2) { metadata }").await[1]["metadata"]["email"],
        "cy@example.com"
    );
}

#[tokio::test]
async fn filters_combine_and_count() {
    let app = App::start().await;
    let org = app.org("ada").await;
    app.pass(HOUR);
    let (middle, bob) = (app.now().to_string(), org.add("bob", "ADMIN").await);
    bob.does(r#"inviteMember(input: {targetUserId: "cy"}) { id }"#).await;
    app.pass(HOUR);
    org.set_role("cy", "VIEWER").await;

    for (filter, expected) in [
        (gql!("{}"), vec![4, 3, 2, 1]),
        (gql!("{eventTypes: [ORG_CREATED, ROLE_CHANGED]}"), vec![4, 1]),
        (gql!(r#"{actorId: "ada", targetUserId: "cy"}"#), vec![4]),
        (gql!("{since: $0}", middle), vec![4, 3, 2]),
        (gql!("{since: $0, until: $0}", middle), vec![3, 2]),
        (gql!(r#"{until: $0, actorId: "ada"}"#, middle), vec![2, 1]),
        (gql!(r#"{since: "2999-01-01T00:00:00+02:00"}"#), vec![]),
    ] {
        let page = org.read(format!("auditLog(filter: {filter}) {{ totalCount nodes {{ sequence }} }}")).await;
        assert_eq!(
            (pluck(&page["nodes"], "sequence"), &page["totalCount"]),
            (json!(expected), &json!(expected.len())),
            "{filter}"
        );
    }
    let cursor = org.read("auditLog(first: 3) { pageInfo { endCursor } }").await["pageInfo"]["endCursor"].take();
    assert_eq!(
        org.read(gql!("auditLog(after: $0) { nodes { sequence } }", cursor)).await["nodes"],
        json!([{ "sequence": 1 }])
    );
}
