//! Filters, paging, PATCH and limits, as the RFCs have them.

use reqwest::Method;
use serde_json::{Value, json};

use super::Company;
use crate::support::{MINUTE, Reply, Scim, pluck, text};

#[tokio::test]
async fn filters_find_what_they_say_and_their_text_stays_text() {
    let Company { app, scim, .. } = &Company::start().await;
    let mut ids = Vec::new();
    for user in [
        json!({ "userName": "Zoë", "externalId": "X1", "name": { "familyName": "O'Neil" }, "emails": [{ "type": "work", "value": "z@a.example" }, { "type": "home", "value": "z@b.example" }] }),
        json!({ "userName": "a.*(b", "externalId": "x1", "active": false, "emails": [{ "type": "work", "value": "a@b.example", "primary": true }] }),
        json!({ "userName": "$where", "displayName": "Say \"hi\"" }),
    ] {
        app.pass(MINUTE);
        ids.push(text(&scim.does("POST", "/Users", user).await["id"]));
    }
    let newest = format!("meta.lastModified ge \"{}\"", app.now());
    for (filter, found) in [
        ("USERNAME Eq \"ZOE\u{308}\"", &[0][..]),
        (r#"externalId eq "x1""#, &[1]),
        (r#"userName co ".*(""#, &[1]),
        (r#"userName sw "." or userName co "\u0000""#, &[]),
        (r#"userName eq "$where""#, &[2]),
        (r#"displayName ew "\"HI\"""#, &[2]),
        (r#"userName gt "b""#, &[0]),
        (r#"userName ne "zoë""#, &[1, 2]),
        (r#"emails co "@B.example""#, &[0, 1]),
        (r#"emails[type eq "work" and value ew "b.example"]"#, &[1]),
        (r#"emails[not (type eq "work")]"#, &[0]),
        ("emails.primary eq true", &[1]),
        ("not (emails pr) or name pr and active eq true", &[0, 2]),
        ("externalId eq null", &[2]),
        (r#"urn:ietf:params:scim:schemas:core:2.0:User:name.familyName eq "o'neil""#, &[0]),
        (&newest, &[2]),
        (&format!("id eq {:?} and manager eq {:?}", ids[0], ids[1]), &[]),
        (&format!("id eq {:?} and not (title pr)", ids[0]), &[0]),
        (r#"urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:manager.value eq "x""#, &[]),
        (r#"phoneNumbers[type eq "work"].value eq "1" or emails.display pr or emails.primary eq true"#, &[1]),
        (r#"department ne "Sales""#, &[0, 1, 2]),
    ] {
        assert_eq!(scim.find("/Users", filter).await, found.iter().map(|&n| &*ids[n]).collect::<Vec<_>>(), "{filter}");
    }
    for filter in ["userName eq", r#"usrName eq "x""#, "active gt true", r#"meta.created eq "soon""#, "userName eq 7"] {
        assert_eq!(
            scim.tries("GET", &Scim::filtered("/Users", filter), Value::Null).await,
            "400 invalidFilter",
            "{filter}"
        );
    }
}

#[tokio::test]
async fn pages_neither_skip_nor_repeat_and_show_the_attributes_asked_for() {
    let Company { scim, .. } = &Company::start().await;
    for name in ["e", "d", "c", "b", "a"] {
        scim.does("POST", "/Users", json!({ "userName": name, "name": { "givenName": "G", "familyName": "F" } })).await;
    }
    for (query, names, start) in [
        ("startIndex=1&count=2", json!(["e", "d"]), 1),
        ("startIndex=3&count=2", json!(["c", "b"]), 3),
        ("startIndex=5&count=9999", json!(["a"]), 5),
        ("startIndex=9", json!([]), 9),
        ("startIndex=-4&count=1", json!(["e"]), 1),
        ("count=-1", json!([]), 1),
    ] {
        let page = scim.get(&format!("/Users?{query}")).await;
        assert_eq!(
            (pluck(&page["Resources"], "userName"), &page["totalResults"], &page["startIndex"]),
            (names, &json!(5), &json!(start))
        );
    }
    assert_eq!(scim.tries("GET", "/Users?count=many", Value::Null).await, "400 invalidValue");

    let mut only = scim.get("/Users?count=1&attributes=name.GIVENNAME,active").await["Resources"][0].take();
    only.as_object_mut().unwrap().retain(|name, _| !["id", "schemas"].contains(&&**name));
    assert_eq!(only, json!({ "name": { "givenName": "G" }, "active": true }));
    let without = scim.get("/Users?count=1&excludedAttributes=id,name.givenName").await["Resources"][0].take();
    assert_eq!((&without["name"], without["id"].is_string()), (&json!({ "familyName": "F" }), true));

    scim.group("G", &[]).await;
    let both = scim.does("POST", "/.search", json!({ "startIndex": 5, "attributes": ["meta.resourceType"] })).await;
    assert_eq!(pluck(&both["Resources"], "meta"), json!([{ "resourceType": "User" }, { "resourceType": "Group" }]));
}

#[tokio::test]
async fn a_refused_patch_changes_nothing() {
    let company = Company::start().await;
    let (scim, bob) = (&company.scim, company.employ("bob").await);
    scim.hire("taken").await;
    let (user, group) = (format!("/Users/{bob}"), format!("/Groups/{}", scim.group("Staff", &[&bob]).await));
    scim.group("Taken", &[]).await;
    let state = async || (scim.get(&user).await, scim.get(&group).await, company.org.latest_events(50).await);
    let before = state().await;

    for (path, second, refusal) in [
        (&user, json!({ "op": "replace", "path": "userName", "value": "TAKEN" }), "409 uniqueness"),
        (&user, json!({ "op": "remove", "path": "userName" }), "400 mutability"),
        (&user, json!({ "op": "replace", "path": "id", "value": "x" }), "400 mutability"),
        (&user, json!({ "op": "replace", "path": "active", "value": "maybe" }), "400 invalidValue"),
        (&user, json!({ "op": "replace", "path": "displayName", "value": "a\u{0}b" }), "400 invalidValue"),
        (&user, json!({ "op": "replace", "path": "displayName", "value": { "$gt": "" } }), "400 invalidValue"),
        (
            &user,
            json!({ "op": "add", "path": "emails", "value": (0..21).map(|n| json!({ "value": n })).collect::<Value>() }),
            "400 invalidValue",
        ),
        (&user, json!({ "op": "replace", "path": "emails[", "value": "x" }), "400 invalidPath"),
        (&user, json!({ "op": "replace", "path": "emails[type co \"w\"].value", "value": "x" }), "400 noTarget"),
        (&user, json!({ "op": "remove" }), "400 noTarget"),
        (&user, json!({ "op": "move", "path": "active" }), "400 invalidSyntax"),
        (&group, json!({ "op": "replace", "path": "displayName", "value": "taken" }), "409 uniqueness"),
        (&group, json!({ "op": "remove", "path": "members[value co \"0\"]" }), "400 invalidPath"),
    ] {
        let first = if *path == user {
            json!({ "op": "replace", "path": "active", "value": false })
        } else {
            json!({ "op": "remove", "path": "members" })
        };
        assert_eq!(scim.patch(path, json!([first, second])).await, refusal, "{second}");
    }
    assert_eq!(state().await, before);
    assert!(company.has_access("bob").await);
}

#[tokio::test]
async fn what_is_malformed_or_past_a_limit_is_refused_in_scims_shape() {
    let Company { scim, .. } = &Company::start().await;
    let deep = format!("{}id pr{}", "(".repeat(3000), ")".repeat(3000));
    for filter in [deep, ["id pr"; 101].join(" or "), format!("userName eq \"{}\"", "a".repeat(9000))] {
        let reply = scim.send("POST", "/Users/.search", json!({ "filter": filter })).await;
        let limits = "A filter can have 8192 bytes, 100 comparisons and 16 levels. Shorten it.";
        assert_eq!((reply.status, &reply.body["detail"]), (400, &json!(limits)));
    }
    assert_eq!(scim.tries("POST", "/Groups", json!({ "members": vec![0; 700_000] })).await, "413");
    let promised = scim.0.request(Method::POST, "/scim/v2/Users").header("content-length", (8 << 20) + 1);
    assert_eq!(Reply::to(promised).await.body["status"], "413");
    for (method, path, body, refusal) in [
        ("POST", "/Users", json!([]), "400 invalidSyntax"),
        ("POST", "/Users", Value::Null, "400 invalidSyntax"),
        ("POST", "/Users", json!({ "displayName": "No user name" }), "400 invalidValue"),
        ("POST", "/Users", json!({ "userName": "a".repeat(257) }), "400 invalidValue"),
        ("POST", "/Groups", json!({}), "400 invalidValue"),
        ("GET", "/Users/%ff", Value::Null, "404"),
        ("GET", "/Nothing", Value::Null, "404"),
        ("DELETE", "/Users", Value::Null, "405"),
        ("POST", "/Bulk", json!({}), "501"),
    ] {
        assert_eq!(scim.tries(method, path, body).await, refusal, "{method} {path}");
    }
}
