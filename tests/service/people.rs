//! Members' names and addresses, and finding people by them.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{App, Client, Org, Reply, pluck, text};

async fn details(org: &Org, user: &str) -> Value {
    let found = org.read(gql!("organization { searchMembers(search: $0) { nodes { name email } } }", user)).await;
    json!([found["searchMembers"]["nodes"][0]["name"], found["searchMembers"]["nodes"][0]["email"]])
}

async fn search(client: &Client, text: &str) -> Value {
    let found =
        client.read(gql!("organization { searchMembers(search: $0) { totalCount nodes { userId } } }", text)).await;
    let ids = pluck(&found["searchMembers"]["nodes"], "userId");
    assert_eq!(found["searchMembers"]["totalCount"], ids.as_array().unwrap().len());
    ids
}

#[tokio::test]
async fn a_name_comes_only_from_that_persons_own_changes_in_that_organization() {
    let app = App::start().await;
    let lee = app.anonymous.as_person("auth0|1", "L%C3%A9e%20Park", "Lee@Example.com");
    let (own, org) = (Org::found(&lee, "auth0|1").await, app.org("ada").await);
    assert_eq!(details(&own, "auth0|1").await, json!(["Lée Park", "lee@example.com"]));

    let lee = lee.with("x-org-id", &org.id);
    let switch = gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id);
    org.does(r#"addMember(userId: "auth0|1") { id }"#).await;
    lee.read("organization { members { name } } viewerContext { lastMaletId }").await;
    assert_eq!(lee.tries(r#"createTeam(input: {name: "Mine"}) { id }"#).await, "FORBIDDEN MANAGE_MEMBERS");
    lee.does(r#"removeMember(userId: "auth0|1") { id }"#).await;
    org.add("auth0|1", "ADMIN").await;
    assert!(app.database.mentions("Park").await.iter().all(|(_, document)| !document.contains(&org.id)));

    let events = org.latest_events(9).await;
    lee.does(&switch).await;
    assert_eq!(
        (details(&org, "auth0|1").await, org.latest_events(9).await),
        (json!(["Lée Park", "lee@example.com"]), events)
    );
    org.as_user("auth0|1").with("x-user-name", "Lee Kim").does(r#"createTeam(input: {name: "Crew"}) { id }"#).await;
    assert_eq!(details(&org, "auth0|1").await, json!(["Lee Kim", "lee@example.com"]));
    assert_eq!((search(&org, "kim").await, search(&org, "park").await), (json!(["auth0|1"]), json!([])));
    assert_eq!(details(&own, "auth0|1").await[0], "Lée Park");
}

#[tokio::test]
async fn the_users_service_refreshes_only_what_has_been_shared() {
    let app = App::start().await;
    let (shared, unshared, nameless) = (app.org("ada").await, app.org("ben").await, app.org("cy").await);
    shared.welcome("lee", "Lee Park", "lee@example.com").await;
    unshared.add("lee", "MEMBER").await;
    nameless.welcome("lee", "", "lee@example.com").await;
    let put =
        async |body: Value| Reply::to(app.service().request(Method::PUT, "/internal/users/lee").json(&body)).await;

    assert_eq!(put(json!({ "name": "Lee Kim", "email": "Kim@example.com" })).await.status, 204);
    assert_eq!(details(&shared, "lee").await, json!(["Lee Kim", "kim@example.com"]));
    assert_eq!(details(&unshared, "lee").await, json!([null, null]));
    assert_eq!(details(&nameless, "lee").await, json!([null, "kim@example.com"]));
    assert_eq!(search(&shared, "kim@").await, json!(["lee"]));

    assert_eq!(put(json!({ "name": "", "email": null })).await.status, 204);
    assert_eq!(details(&shared, "lee").await, json!([null, "kim@example.com"]));
    assert_eq!(put(json!({ "email": "Lee <lee@example.com>" })).await.outcome(), "BAD_USER_INPUT email");
    assert_eq!(put(json!({ "nmae": "Lee" })).await.outcome(), "BAD_USER_INPUT body");
    for method in [Method::GET, Method::PUT, Method::DELETE] {
        assert_eq!(Reply::to(shared.request(method, "/internal/users/lee").json(&json!({}))).await.status, 401);
    }
}

#[tokio::test]
async fn members_are_found_by_any_word_and_by_address_only_where_that_is_shown() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let zoe = org.welcome("auth0|1", "Zoë O’Brien-Ng", "cook@example.com").await;
    org.welcome("auth0|2", "Anna Andersson", "zoo@example.com").await;
    org.welcome("auth0|3", "王小明", "cookie@example.com").await;
    org.add("zo", "MEMBER").await;
    for (typed, found) in [
        ("zoe o'b", json!(["auth0|1"])),
        ("Ng, Zoë", json!(["auth0|1"])),
        ("an", json!(["auth0|2"])),
        ("小明", json!(["auth0|3"])),
        ("zo", json!(["auth0|1", "auth0|2", "zo"])),
        ("COOK", json!(["auth0|1", "auth0|3"])),
        ("Cook <cook@example.com>", json!(["auth0|1"])),
        (" auth0|2\n", json!(["auth0|2"])),
        ("auth0", json!([])),
        ("nna", json!([])),
        (".*", json!([])),
        ("", json!(["ada", "auth0|1", "auth0|2", "auth0|3", "zo"])),
    ] {
        assert_eq!(search(&org, typed).await, found, "{typed}");
    }
    assert_eq!((search(&zoe, "zo").await, search(&zoe, "cook").await), (json!(["auth0|1", "zo"]), json!(["auth0|1"])));
    let emails = pluck(&zoe.read("organization { members { email } }").await["members"], "email");
    assert_eq!(emails, json!([null, "cook@example.com", null, null, null]));
    org.does(r#"removeMember(userId: "auth0|2") { id }"#).await;
    assert_eq!(search(&org, "anna").await, json!([]));
}

/// Every entry of a connection, two at a time.
async fn page_through(org: &Org, query: &str, pointer: &str, field: &str) -> Vec<String> {
    let (mut all, mut after) = (Vec::new(), Value::Null);
    loop {
        let fields = format!("{{ nodes {{ {field} }} pageInfo {{ hasNextPage endCursor }} }}");
        let page = org.read(gql!(query, after).replace("FIELDS", &fields)).await.pointer(pointer).unwrap().clone();
        all.extend(pluck(&page["nodes"], field).as_array().unwrap().iter().map(text));
        after = page["pageInfo"]["endCursor"].clone();
        if page["pageInfo"]["hasNextPage"] == false {
            return all;
        }
    }
}

#[tokio::test]
async fn a_search_is_paged_without_skipping_or_repeating() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let ids = ["1", "2", "3", "an", "4", "5", "6"];
    for id in ids {
        org.welcome(id, if id == "an" { "Other" } else { "Anna Ann-Andersson" }, &format!("x{id}@example.com")).await;
        org.invite(&format!("zoë{id}@example.com")).await;
    }
    org.invite("other@example.com").await;
    let members = r#"organization { searchMembers(search: "an", first: 2, after: $0) FIELDS }"#;
    assert_eq!(page_through(&org, members, "/searchMembers", "userId").await, ids);
    let invited = page_through(&org, r#"invitations(search: "ZOE", first: 2, after: $0) FIELDS"#, "", "email").await;
    assert_eq!(invited, ids.iter().rev().map(|id| format!("zoë{id}@example.com")).collect::<Vec<_>>());
    assert_eq!(org.read(r#"invitations(search: "", first: 0) { totalCount }"#).await["totalCount"], 8);
}

#[tokio::test]
async fn the_log_stores_ids_and_shows_names_of_former_members_too() {
    let app = App::start().await;
    let org = Org::found(&app.anonymous.with("x-user-name", "Ada Okafor"), "ada").await;
    org.welcome("lee", "Lee Park", "lee@example.com").await;
    org.does(r#"removeMember(userId: "lee") { id }"#).await;
    assert_eq!(
        org.read("organizationAuditEvents(limit: 3) { actorName targetName }").await,
        json!([
            { "actorName": "Ada Okafor", "targetName": "Lee Park" },
            { "actorName": "Lee Park", "targetName": "Lee Park" },
            { "actorName": "Ada Okafor", "targetName": null },
        ])
    );
    assert!(app.database.mentions("Lee Park").await.iter().all(|(collection, _)| collection == "member_profiles"));
}

#[tokio::test]
async fn a_members_address_is_not_invited_and_joining_ends_its_invitation() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (token, lee) = (org.invite("lee@example.com").await, org.as_person("lee", "Lee", "lee@example.com"));
    assert_eq!(lee.accepts(&org.link(1).await).await, "OK");
    assert_eq!(org.latest_events(2).await, json!(["INVITATION_REVOKED", "MEMBER_JOINED"]));
    assert_eq!(app.user("other").accepts(&token).await, "CONFLICT INVITATION_REVOKED");
    assert_eq!(org.tries(r#"sendInvitation(email: "Lee <LEE@example.com>") { id }"#).await, "CONFLICT ALREADY_MEMBER");
    app.org("ben").await.invite("lee@example.com").await;

    let added = org.does(r#"addMember(userId: "samlp|acme|kim@example.com ", role: VIEWER) { userId role }"#).await;
    assert_eq!(added, json!({ "userId": "samlp|acme|kim@example.com", "role": "VIEWER" }));
    assert_eq!(org.tries(r#"addMember(userId: "system") { id }"#).await, "BAD_USER_INPUT userId");
}

#[tokio::test]
async fn an_organization_is_found_without_its_accents() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for (name, typed) in [("Café Zoë", "cafe zoe"), ("Ada’s Łódź", "ada's lodz"), ("Ταβέρνα Ёлка", "ταβερνα елка")]
    {
        org.does(gql!("updateOrganization(input: {name: $0}) { id }", name)).await;
        let found = org.read(gql!("organizations(filter: {search: $0}) { nodes { name } }", typed)).await;
        assert_eq!(found["nodes"], json!([{ "name": name }]));
    }
}

#[tokio::test]
async fn a_name_is_found_without_its_apostrophe() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.welcome("zoe", "Zoë O’Brien", "z@example.com").await;
    org.welcome("luca", "Luca Dell'Acqua", "l@example.com").await;
    for (search, user) in [("obrien", "zoe"), ("zoe obr", "zoe"), ("obrien z", "zoe"), ("dellacqua", "luca")] {
        let found =
            org.read(gql!("organization { searchMembers(search: $0) { totalCount nodes { userId } } }", search)).await;
        assert_eq!(found["searchMembers"], json!({ "totalCount": 1, "nodes": [{ "userId": user }] }), "{search}");
    }
}
