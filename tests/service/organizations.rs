use serde_json::{Value, json};

use crate::support::{App, Client, pluck, text};

async fn create(client: &Client, input: Value) -> crate::support::Reply {
    let document = "mutation($input: CreateOrganizationInput!) { createOrganization(input: $input) { \
        id orgID name slug category membersCount maletsCount status visibility metadata viewerMembership { role } } }";
    client.execute(document, json!({ "input": input })).await
}

#[tokio::test]
async fn the_founder_owns_a_new_organization() {
    let app = App::start().await;
    let org =
        create(&app.user("ada"), json!({ "name": "  Cafe\u{301} Москва ", "category": " Restaurant " })).await.value();
    assert_eq!([&org["name"], &org["slug"], &org["category"]], ["Café Москва", "cafe-moskva", "restaurant"]);
    assert_eq!([&org["status"], &org["visibility"], &org["viewerMembership"]["role"]], ["ENABLED", "PUBLIC", "OWNER"]);
    assert_eq!([&org["membersCount"], &org["maletsCount"]], [1, 0]);
    let reference = text(&org["orgID"]);
    assert!(reference.strip_prefix("ORG-").is_some_and(|rest| rest.len() == 6 && rest == rest.to_uppercase()));
}

#[tokio::test]
async fn bad_input_names_its_field_and_stores_nothing() {
    let app = App::start().await;
    for (field, value) in [
        ("name", json!(" ")),
        ("name", json!("x".repeat(101))),
        ("name", json!("a\nb")),
        ("slug", json!("no spaces")),
        ("slug", json!("admin")),
        ("description", json!("x".repeat(2001))),
        ("tagline", json!("x".repeat(201))),
        ("logoUrl", json!("javascript:alert(1)")),
        ("metadata", json!([1])),
        ("metadata", json!({ "a": "x".repeat(16 * 1024) })),
    ] {
        let mut input = json!({ "name": "Fine" });
        input[field] = value;
        assert_eq!(create(&app.user("ada"), input).await.outcome(), format!("BAD_USER_INPUT {field}"));
    }
    assert_eq!(app.database.mentions("ada").await, []);
}

#[tokio::test]
async fn a_derived_slug_gives_way_and_a_given_one_does_not() {
    let app = App::start().await;
    create(&app.user("ada"), json!({ "name": "Coffee Shop" })).await.value();
    for (name, start) in [("Coffee Shop", "coffee-shop-"), ("API", "api-"), ("X", "x-"), ("…", "org-")] {
        assert!(
            text(&create(&app.user("bob"), json!({ "name": name })).await.value()["slug"]).starts_with(start),
            "{name}"
        );
    }
    assert_eq!(
        create(&app.user("cy"), json!({ "name": "N", "slug": " Coffee-Shop " })).await.outcome(),
        "CONFLICT SLUG_TAKEN"
    );

    let taken = app.anonymous.read(r#"slugAvailability(slug: "Coffee  SHOP!") { slug available suggestions }"#).await;
    assert_eq!(
        (&taken["slug"], &taken["available"], crate::support::length(&taken["suggestions"])),
        (&json!("coffee-shop"), &json!(false), 3)
    );
    assert_eq!(
        app.anonymous.read(gql!("slugAvailability(slug: $0) { available }", taken["suggestions"][0])).await["available"],
        true
    );
    assert_eq!(app.anonymous.read(r#"organizationBySlug(slug: " COFFEE-shop") { name }"#).await["name"], "Coffee Shop");
}

#[tokio::test]
async fn a_name_is_taken_only_among_what_the_caller_created_and_still_owns() {
    let app = App::start().await;
    let ada = app.user("ada");
    let ada = ada.with("x-org-id", &text(&create(&ada, json!({ "name": "Straße" })).await.value()["id"]));
    assert_eq!(create(&ada, json!({ "name": "STRASSE" })).await.outcome(), "CONFLICT NAME_TAKEN");

    ada.does(r#"inviteMember(input: {targetUserId: "bob"}) { id } transferOwnership(userId: "bob") { id }"#).await;
    assert_eq!(create(&ada, json!({ "name": "STRASSE" })).await.outcome(), "OK");
    assert_eq!(create(&app.user("bob"), json!({ "name": "Straße" })).await.outcome(), "OK");
}

#[tokio::test]
async fn an_update_leaves_clears_or_sets_each_field_and_logs_only_what_changed() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.does(
        r#"updateOrganization(input: {description: "Old", tagline: "Kept", settings: {billing: {taxId: "1"}}}) { id }"#,
    )
    .await;
    let update = r#"updateOrganization(input: {description: null, tagline: "Kept", settings: {notifications: {phone: "+1 415-555-0123"}}})
        { description tagline settings { billing { taxId } notifications { email phone } } }"#;
    let settings = json!({ "billing": { "taxId": "1" }, "notifications": { "email": true, "phone": "+14155550123" } });
    assert_eq!(org.does(update).await, json!({ "description": null, "tagline": "Kept", "settings": settings }));

    org.does(update).await;
    let events = org.read("organizationAuditEvents { metadata }").await;
    assert_eq!(crate::support::length(&events), 3);
    assert_eq!(events[0]["metadata"].as_object().unwrap().keys().collect::<Vec<_>>(), ["description", "settings"]);
    assert_eq!(org.tries("updateOrganization(input: {name: null}) { id }").await, "BAD_USER_INPUT name");
}

#[tokio::test]
async fn metadata_comes_back_as_it_went_in_whatever_its_keys() {
    let app = App::start().await;
    let metadata = json!({ "z": 1, "$set": { "$oid": "x" }, "a.b": [1.5, null, u64::MAX], "": "é😀", "\u{0}": {}, "__proto__": true });
    let org = create(&app.user("ada"), json!({ "name": "N", "metadata": metadata })).await.value();
    let stored = app.user("ada").read(gql!("organization(id: $0) { metadata }", org["id"])).await;
    assert_eq!(stored["metadata"].to_string(), metadata.to_string());

    // As text throughout, since this key is special to the test's own JSON library too.
    let special = r#"{"$serde_json::private::RawValue":"x"}"#;
    let update = r#"{"query":"mutation($m: JSON) { updateOrganization(input: {metadata: $m}) { metadata } }","variables":{"m":M}}"#;
    let ada = app.user("ada").with("x-org-id", &text(&org["id"]));
    let audited = r#"createWebhookSubscription(input: {name: "N", url: $0, events: [ORG_UPDATED]}) { secret }"#;
    ada.does(gql!(audited, crate::support::Receiver::start().await.url)).await;
    for metadata in [special, "{}"] {
        let request = ada.request(reqwest::Method::POST, "/graphql").header("content-type", "application/json");
        let answer =
            request.body(update.replace(":M", &format!(":{metadata}"))).send().await.unwrap().text().await.unwrap();
        assert_eq!(answer, format!(r#"{{"data":{{"updateOrganization":{{"metadata":{metadata}}}}}}}"#));
    }
    let export = text(&ada.read("exportAuditLog(format: JSONL) { content }").await["content"]);
    assert_eq!(orgs_core::audit::verify_file(export.as_bytes(), None, |_| ()).unwrap().events, 4);
}

#[tokio::test]
async fn search_is_literal_and_paging_neither_skips_nor_repeats() {
    let app = App::start().await;
    for name in ["A.* (one)", "École two", "Three", "Four"] {
        create(&app.user("ada"), json!({ "name": name, "category": if name.len() < 6 { "tour" } else { "author" } }))
            .await
            .value();
    }
    let names = async |filter: &str| {
        pluck(
            &app.anonymous.read(format!("organizations(filter: {filter}) {{ nodes {{ name }} }}")).await["nodes"],
            "name",
        )
    };
    assert_eq!(names(r#"{search: ".* ("}"#).await, json!(["A.* (one)"]));
    assert_eq!(names(r#"{search: "éCOLE"}"#).await, json!(["École two"]));
    assert_eq!(names(r#"{search: "ecole-t"}"#).await, json!(["École two"]));
    assert_eq!(names(r#"{category: " Tour"}"#).await, json!(["Three", "Four"]));

    let page = "organizations(first: 2, after: $0) { totalCount edges { node { id name } } pageInfo { endCursor hasNextPage hasPreviousPage } }";
    let first = app.anonymous.read(gql!(page, Value::Null)).await;
    app.user("ada").does(gql!("deleteOrganization(id: $0) { id }", first["edges"][1]["node"]["id"])).await;
    let second = app.anonymous.read(gql!(page, first["pageInfo"]["endCursor"])).await;
    assert_eq!(pluck(&pluck(&second["edges"], "node"), "name"), json!(["Three", "Four"]));
    assert_eq!([&first["totalCount"], &second["totalCount"]], [4, 3]);
    assert_eq!(
        [&first["pageInfo"]["hasNextPage"], &second["pageInfo"]["hasNextPage"], &second["pageInfo"]["hasPreviousPage"]],
        [true, false, true]
    );

    for (arguments, field) in [("first: -1", "first"), ("first: 501", "first"), (r#"after: "x""#, "after")] {
        assert_eq!(
            app.anonymous.query(format!("organizations({arguments}) {{ totalCount }}")).await.outcome(),
            format!("BAD_USER_INPUT {field}")
        );
    }
}

#[tokio::test]
async fn the_status_gates_other_services_and_not_the_role() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    for (status, allowed) in [("UNDER_REVIEW", true), ("PENDING", false), ("SUSPENDED", false)] {
        app.set_status(&org, status).await;
        let verdict = org.authorize("bob", Some("VIEW_ANALYTICS"), None).await;
        assert_eq!(
            verdict,
            json!({ "allowed": allowed, "role": "MEMBER", "verticalRole": null, "permissions": ["VIEW_ANALYTICS"] })
        );
        assert_eq!(org.authorize("bob", None, None).await["allowed"], true);
        let outcome = org.tries(gql!("updateOrganization(input: {tagline: $0}) { id }", status)).await;
        assert_eq!(outcome, if status == "SUSPENDED" { "FORBIDDEN ORG_SUSPENDED" } else { "OK" });
    }
    assert_eq!(bob.tries(r#"removeMember(userId: "bob") { id }"#).await, "OK");
}

#[tokio::test]
async fn members_and_staff_see_a_status_notice_and_never_the_reason_until_it_is_enabled_again() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (viewer, staff) = (org.add("bob", "VIEWER").await, app.staff().with("x-org-id", &org.id));
    let set = async |arguments: &str| {
        staff.tries(format!("setOrganizationStatus(orgId: {:?}, {arguments}) {{ id }}", org.id)).await
    };
    let seen_by = async |client: &crate::support::Client| {
        client.read("organization { statusNotice }").await["statusNotice"].take()
    };
    assert_eq!(set(r#"status: UNDER_REVIEW, reason: "Suspected fraud", notice: "Please call us.""#).await, "OK");
    assert_eq!(set("status: SUSPENDED").await, "OK");
    let stranger = org.as_user("stranger");
    assert_eq!(
        [seen_by(&viewer).await, seen_by(&staff).await, seen_by(&stranger).await],
        [json!("Please call us."), json!("Please call us."), json!(null)]
    );
    assert!(!viewer.read("organizationActivityFeed { metadata }").await.to_string().contains("fraud"));

    assert_eq!(set(r#"status: ENABLED, notice: "Welcome back""#).await, "BAD_USER_INPUT notice");
    assert_eq!(set("status: ENABLED").await, "OK");
    assert_eq!(set("status: SUSPENDED").await, "OK");
    assert_eq!(seen_by(&viewer).await, json!(null));
}
