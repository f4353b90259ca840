//! Where the GraphQL specification asks for more than async-graphql does.

use serde_json::json;

use crate::support::{App, length, pluck};

#[tokio::test]
async fn the_published_schema_is_current_and_fully_described() {
    let app = App::start().await;
    let published = include_str!("../../schema/orgs.graphql");
    assert!(
        app.anonymous.read("_service { sdl }").await["sdl"] == published,
        "run `cargo run -- schema > schema/orgs.graphql`"
    );

    let described = "{ name description }";
    let schema = app.anonymous.read(format!("__schema {{ types {{ name description fields {described} inputFields {described} enumValues {described} }} }}")).await;
    let is_ours = |item: &&serde_json::Value| !item["name"].as_str().unwrap().starts_with('_');
    for ty in schema["types"].as_array().unwrap().iter().filter(is_ours) {
        let members =
            ["fields", "inputFields", "enumValues"].into_iter().filter_map(|list| ty[list].as_array()).flatten();
        for item in members.chain([ty]).filter(is_ours).filter(|_| ty["name"] != "ID") {
            assert!(item["description"].is_string(), "{}.{} has no description", ty["name"], item["name"]);
        }
    }
}

#[tokio::test]
async fn an_error_nulls_the_nearest_nullable_field_and_no_more() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let reply = org.as_user("eve").query("a: organization { members { id } } b: organization { membersCount }").await;
    assert_eq!(reply.body["data"], json!({ "a": null, "b": { "membersCount": 1 } }));
    assert_eq!(reply.body["errors"][0]["path"], json!(["a", "members"]));

    let reply = app.user("eve").query("organization { id } organizations { totalCount }").await;
    assert_eq!(
        (reply.outcome().as_str(), &reply.body["data"]["organizations"]["totalCount"]),
        ("BAD_USER_INPUT id", &json!(1))
    );

    let reply = app.user("eve").query("organizations { nodes { members { id } } }").await;
    assert_eq!(
        (&reply.body["data"], &reply.body["errors"][0]["path"]),
        (&json!(null), &json!(["organizations", "nodes", 0, "members"]))
    );
}

#[tokio::test]
async fn one_bad_representation_costs_the_others_nothing() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let document = "query($all: [_Any!]!) { _entities(representations: $all) { __typename ... on Organization { members { id } } } }";
    let all = json!([
        { "__typename": "Unknown", "id": "x" },
        { "__typename": "Malet", "id": "fine", "orgId": null },
        { "__typename": "Organization", "id": org.id },
        { "__typename": "Organization", "id": { "$ne": null } },
        { "__typename": "Membership", "id": "no id" },
        { "__typename": "Malet" },
        7,
    ]);
    let reply = app.user("eve").execute(document, json!({ "all": all })).await;
    assert_eq!(reply.body["data"]["_entities"], json!([null, { "__typename": "Malet" }, null, null, null, null, null]));
    let mut paths: Vec<_> =
        reply.body["errors"].as_array().unwrap().iter().map(|error| error["path"].to_string()).collect();
    paths.sort();
    assert_eq!(
        paths,
        [
            r#"["_entities",0]"#,
            r#"["_entities",2,"members"]"#,
            r#"["_entities",3]"#,
            r#"["_entities",5]"#,
            r#"["_entities",6]"#
        ]
    );
}

#[tokio::test]
async fn a_field_selected_twice_runs_once_with_its_selections_merged() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let document = "mutation { createInviteLink(input: {}) { role } ...Again } fragment Again on Mutation { createInviteLink(input: {}) { uses } }";
    assert_eq!(org.execute(document, json!({})).await.value(), json!({ "role": "MEMBER", "uses": 0 }));
    assert_eq!(length(&org.read("inviteLinks { id }").await), 1);
}

#[tokio::test]
async fn directives_see_variable_defaults_and_each_requests_own_values() {
    let app = App::start().await;
    let document =
        "query($on: Boolean = true) { a: __typename @include(if: $on) ... @skip(if: $on) { b: __typename } }";
    assert_eq!(app.anonymous.execute(document, json!({})).await.body["data"], json!({ "a": "Query" }));
    assert_eq!(app.anonymous.execute(document, json!({ "on": false })).await.body["data"], json!({ "b": "Query" }));
    assert_eq!(app.anonymous.query("__typename @skip(if: true)").await.body, json!({ "data": {} }));
}

#[tokio::test]
async fn a_later_mutation_of_one_request_sees_the_earlier_ones() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let both = r#"a: inviteMember(input: {targetUserId: "bob"}) { members { role } } b: transferOwnership(userId: "bob") { members { role } }"#;
    let data = org.mutate(both).await.body["data"].take();
    assert_eq!(
        [pluck(&data["a"]["members"], "role"), pluck(&data["b"]["members"], "role")],
        [json!(["OWNER", "MEMBER"]), json!(["ADMIN", "OWNER"])]
    );
}

#[tokio::test]
async fn a_bad_variable_refuses_the_whole_request_and_says_where() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let document = "mutation($input: CreateInviteLinkInput!) { a: createInviteLink(input: {}) { id } b: createInviteLink(input: $input) { maxUses } }";
    for (input, place) in [
        (json!({ "maxUses": 1.5 }), "$input.maxUses"),
        (json!({ "role": "KING" }), "$input.role"),
        (json!({ "uses": 1 }), "uses"),
        (json!(null), "$input"),
    ] {
        let reply = org.execute(document, json!({ "input": input })).await;
        assert!(reply.body.get("data").is_none() && reply.message().contains(place), "{}", reply.body);
    }
    assert_eq!(org.read("inviteLinks { id }").await, json!([]));
    assert_eq!(org.execute(document, json!({ "input": { "maxUses": 2.0 } })).await.body["data"]["b"]["maxUses"], 2);
}

#[tokio::test]
async fn an_internal_error_shows_only_its_request_id() {
    let app = App::start().await;
    let org = app.org("ada").await;
    app.database
        .collection("organizations")
        .update_one(bson::doc! {}, bson::doc! { "$set": { "status": "sensitive" } })
        .await
        .unwrap();
    let reply = org.query("organization { id }").await;
    assert_eq!(
        reply.body["errors"][0]["extensions"],
        json!({ "code": "INTERNAL_SERVER_ERROR", "requestId": reply.header("x-request-id") })
    );
    assert!(!reply.body.to_string().contains("sensitive"));
}

#[tokio::test]
async fn a_variable_inside_a_literal_must_fit_its_place() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for (declared, input) in
        [("String", "name: $n"), ("[String!]!", "name: $n"), ("String!", "name: $n, metadata: {a: $undefined}")]
    {
        let document = format!(
            "mutation($n: {declared}) {{ createInviteLink(input: {{}}) {{ id }} createOrganization(input: {{{input}}}) {{ id }} }}"
        );
        assert_eq!(
            org.execute(&document, json!({ "n": "Name" })).await.outcome(),
            "BAD_USER_INPUT query",
            "{document}"
        );
    }
    assert_eq!(org.read("inviteLinks { id }").await, json!([]));
    org.execute(
        r#"mutation($n: String = "Name") { createOrganization(input: {name: $n, metadata: {a: [$n]}}) { id } }"#,
        json!({}),
    )
    .await
    .value();
}

#[tokio::test]
async fn an_arguments_error_nulls_only_its_field() {
    let app = App::start().await;
    let document = r#"query($v: String = "a") { organizationBySlug(slug: $v) { id } organization(id: 123456789012345678901234) { id } __typename }"#;
    let reply = app.anonymous.execute(document, json!({ "v": null })).await;
    assert_eq!(reply.body["data"], json!({ "organizationBySlug": null, "organization": null, "__typename": "Query" }));
    assert_eq!(pluck(&reply.body["errors"], "path"), json!([["organizationBySlug"]]));
}
