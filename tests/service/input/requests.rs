use reqwest::Method;
use serde_json::json;

use crate::support::{App, Receiver, Reply, length};

#[tokio::test]
async fn empty_text_for_a_filter_or_a_cursor_is_as_if_left_out() {
    let (app, receiver) = (App::with(&["--no-dispatcher"]).await, Receiver::start().await);
    let org = app.org("ada").await;
    let webhook = org.subscribe(&receiver, "ORDER_CREATED").await.0;
    org.publish_order().await;
    let deliveries = gql!("webhookDeliveries(webhookId: $0, EMPTY) { id }", webhook);
    for (query, empty) in [
        (&*deliveries, r#"before: """#),
        (
            "auditLog(first: 9, EMPTY) { totalCount }",
            r#"filter: {actorId: "", targetUserId: " ", since: "", until: ""}"#,
        ),
        ("auditLog(first: 9, EMPTY) { nodes { id } pageInfo { hasPreviousPage } }", r#"after: """#),
        ("exportAuditLog(format: CSV, EMPTY) { content }", r#"after: """#),
        ("organizations(first: 9, EMPTY) { nodes { id } }", r#"after: "", filter: {search: "", category: ""}"#),
        ("userOrganizationsConnection(first: 9, EMPTY) { nodes { id } pageInfo { hasPreviousPage } }", r#"after: """#),
        ("organization { membersConnection(first: 9, EMPTY) { nodes { id } } }", r#"after: """#),
    ] {
        assert_eq!(
            org.read(query.replace("EMPTY", empty)).await,
            org.read(query.replace("EMPTY", "")).await,
            "{query}"
        );
    }
    assert_eq!(length(&org.read(deliveries.replace("EMPTY", "limit: 0")).await), 0);
    assert_eq!(org.query(r#"teams(orgId: "") { id }"#).await.outcome(), "FORBIDDEN");
}

#[tokio::test]
async fn a_page_of_nothing_still_counts() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (fields, expected) = (
        "(first: 0) { totalCount nodes { id } pageInfo { hasNextPage } }",
        json!({ "totalCount": 1, "nodes": [], "pageInfo": { "hasNextPage": true } }),
    );
    for list in ["auditLog", "organizations", "userOrganizationsConnection"] {
        assert_eq!(org.read(format!("{list}{fields}")).await, expected, "{list}");
    }
    for list in ["membersConnection", "activityFeeds"] {
        assert_eq!(org.read(format!("organization {{ {list}{fields} }}")).await[list], expected, "{list}");
    }
}

#[tokio::test]
async fn requests_are_answered_as_real_clients_write_them() {
    let app = App::start().await;
    let post = async |path, kind, body: &[u8]| {
        Reply::to(app.service().request(Method::POST, path).header("content-type", kind).body(body.to_vec())).await
    };
    let query = br#"{"query":"{ __typename }"}"#;
    for kind in
        ["application/json; charset=utf8", "application/json;charset=\"UTF-8\"", "application/json; charset=US-ASCII"]
    {
        assert_eq!(post("/graphql", kind, query).await.value(), "Query", "{kind}");
    }
    let marked = |body: &[u8]| ["\u{feff}".as_bytes(), body].concat();
    assert_eq!(post("/graphql", "application/json", &marked(query)).await.value(), "Query");
    let question = marked(br#"{"userId":"ada","orgId":"none"}"#);
    assert_eq!(post("/internal/authorize", "application/json", &question).await.body["allowed"], false);
    assert!(post("/graphql", "application/json", b"\xff\xfe{\0}\0").await.message().contains("UTF-16"));

    assert_eq!(
        app.anonymous.get("/graphql?query={__typename}&variables=&operationName=&extensions=").await.value(),
        "Query"
    );
    let input = app.anonymous.read(r#"__type(name: "AuditLogFilter") { isOneOf specifiedByURL }"#).await;
    assert_eq!(input, json!({ "isOneOf": false, "specifiedByURL": null }));
}

#[tokio::test]
async fn a_misspelt_name_is_the_only_error_and_comes_with_the_nearest() {
    let app = App::start().await;
    for (document, cause) in [
        ("{ organization { members { rloe } } }", "type `Membership` has no field `rloe`. Did you mean `role`?"),
        (
            "query($id: ID) { organisation(id: $id) { id } }",
            "type `Query` has no field `organisation`. Did you mean `organization`?",
        ),
        ("query($id: ID) { teams(orgID: $id) { id } }", "`teams` has no argument `orgID`. Did you mean `orgId`?"),
        (
            r#"mutation { createTeam(input: {nmae: "A"}) { id } }"#,
            "type `CreateTeamInput` has no field `nmae`. Did you mean `name`?",
        ),
        (
            "{ exportAuditLog(format: csv) { content } }",
            "type `AuditExportFormat` has no value `csv`. Did you mean `CSV`?",
        ),
        ("{ teams { ...F } } fragment F on Taem { id }", "the schema has no type `Taem`. Did you mean `Team`?"),
        ("{ teams { xylophone } }", "type `Team` has no field `xylophone`."),
    ] {
        let reply = app.user("ada").execute(document, json!({})).await;
        assert_eq!(reply.message(), format!("The query is not valid: {cause}"));
        assert_eq!((length(&reply.body["errors"]), length(&reply.body["errors"][0]["locations"])), (1, 1));
    }
    let document = "mutation($in: CreateTeamInput!) { createTeam(input: $in) { id } }";
    let reply = app.user("ada").execute(document, json!({ "in": { "nmae": "A" } })).await;
    assert!(reply.message().ends_with("lacks. Did you mean `name`?"), "{}", reply.message());
}
