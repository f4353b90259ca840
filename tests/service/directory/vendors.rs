//! What Okta's and Entra's manuals say that they send. None of it was recorded from a live tenant.

use serde_json::{Value, json};

use super::Company;
use crate::support::{Database, Org, Process, Scim, pluck, text};

const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

async fn with_bob() -> (Company, String) {
    let company = Company::start().await;
    let path = format!("/Users/{}", company.employ("bob").await);
    (company, path)
}

#[tokio::test]
async fn entras_capitals_and_booleans_in_text_are_understood() {
    let (company, bob) = with_bob().await;
    for (word, has_access) in [("False", false), ("True", true)] {
        company.scim.patch(&bob, json!([{ "op": "Replace", "path": "active", "value": word }])).await;
        assert_eq!(
            (company.has_access("bob").await, company.scim.get(&bob).await["active"].take()),
            (has_access, json!(has_access))
        );
    }
}

#[tokio::test]
async fn entras_remove_with_a_list_removes_only_those_members() {
    let Company { scim, .. } = &Company::start().await;
    let (bob, cy) = (scim.hire("bob").await, scim.hire("cy").await);
    let group = format!("/Groups/{}", scim.group("Staff", &[&bob, &cy]).await);
    for listed in [json!([]), json!([{ "$ref": null, "value": bob }])] {
        assert_eq!(scim.patch(&group, json!([{ "op": "Remove", "path": "members", "value": listed }])).await, "204");
    }
    assert_eq!(pluck(&scim.get(&group).await["members"], "value"), json!([cy]));
}

#[tokio::test]
async fn entras_keys_without_a_path_are_one_change_each() {
    let (Company { scim, .. }, bob) = &with_bob().await;
    let value = json!({
        "name.givenName": "Robert",
        "urn:ietf:params:scim:schemas:core:2.0:User:name.familyName": "Ng",
        "urn:ietf:params:scim:schemas:core:2.0:User": { "externalId": "E7" },
        format!("{ENTERPRISE}:displayName"): "Not the core attribute",
    });
    scim.patch(bob, json!([{ "op": "replace", "value": value }])).await;
    let user = scim.get(bob).await;
    assert_eq!(
        json!([user["name"], user["externalId"], user["displayName"]]),
        json!([{ "givenName": "Robert", "familyName": "Ng" }, "E7", null])
    );
}

#[tokio::test]
async fn entras_path_that_matches_no_address_makes_the_entry() {
    let (Company { scim, .. }, bob) = &with_bob().await;
    for (verb, address) in [("Add", "b@acme.example"), ("Replace", "rob@acme.example")] {
        scim.patch(bob, json!([{ "op": verb, "path": "emails[type eq \"work\"].value", "value": address }])).await;
        assert_eq!(scim.get(bob).await["emails"], json!([{ "type": "work", "value": address }]));
    }
    scim.patch(bob, json!([{ "op": "Remove", "path": "emails[type eq \"work\"].value" }])).await;
    assert_eq!(scim.get(bob).await["emails"], Value::Null);
}

#[tokio::test]
async fn entras_filters_mean_what_they_read() {
    let Company { scim, .. } = &Company::start().await;
    let emails = json!([{ "type": "work", "value": "w@acme.example" }, { "type": "home", "value": "h@home.example" }]);
    let bob = text(&scim.does("POST", "/Users", json!({ "userName": "bob", "emails": emails })).await["id"]);
    assert_eq!(scim.find("/Users", r#"emails[type eq "work"].value eq "W@acme.example""#).await, [&*bob]);
    assert_eq!(scim.find("/Users", r#"emails[type eq "work"].value eq "h@home.example""#).await, [""; 0]);
    let (staff, empty) = (scim.group("Staff", &[&bob]).await, scim.group("Empty", &[]).await);
    assert_eq!(scim.find("/Groups", &format!("id eq {staff:?} and members eq {bob:?}")).await, [staff]);
    assert_eq!(scim.find("/Groups", &format!("id eq {empty:?} and members eq {bob:?}")).await, [""; 0]);
}

#[tokio::test]
async fn attributes_that_are_not_kept_and_no_operations_at_all_are_no_error() {
    let (Company { scim, .. }, bob) = &with_bob().await;
    let before = scim.get(bob).await;
    let unkept = json!([
        { "op": "Add", "path": "phoneNumbers[type eq \"mobile\"].value", "value": "555" },
        { "op": "Add", "path": format!("{ENTERPRISE}:manager"), "value": [{ "value": "7" }] },
        { "op": "Remove", "path": "title" },
    ]);
    for operations in [unkept, json!([]), Value::Null] {
        assert_eq!(scim.patch(bob, operations).await, "200");
    }
    assert_eq!(scim.get(bob).await, before);
}

#[tokio::test]
async fn oktas_value_without_a_path_suspends() {
    let (company, bob) = with_bob().await;
    company.scim.patch(&bob, json!([{ "op": "replace", "value": { "active": false } }])).await;
    assert!(company.member("bob").await["suspendedAt"].is_string());
}

#[tokio::test]
async fn what_okta_echoes_of_the_read_only_is_ignored() {
    let (Company { scim, .. }, bob) = &with_bob().await;
    let id = scim.group("Staff", &[]).await;
    let before = scim.get(bob).await;
    let mut echo = before.clone();
    (echo["id"], echo["meta"], echo["groups"]) =
        (json!("other"), json!({ "created": "2001" }), json!([{ "value": id }]));
    assert_eq!(scim.does("PUT", bob, echo).await, before);
    scim.patch(&format!("/Groups/{id}"), json!([{ "op": "replace", "value": { "id": id, "displayName": "Crew" } }]))
        .await;
    assert_eq!(scim.find("/Groups", r#"displayName eq "crew""#).await, [id]);
}

#[tokio::test]
async fn oktas_password_reaches_no_answer_no_document_and_no_log() {
    let database = Database::empty().await;
    let process = Process::serve(&database, &[]).await;
    let scim = Org::found(&process.anonymous, "ada").await.connect_directory().await;
    for _twice in 0..2 {
        let reply = scim.send("POST", "/Users", json!({ "userName": "bob", "password": "t0ps3cret" })).await;
        assert!([201, 409].contains(&reply.status) && !reply.body.to_string().contains("t0ps3cret"));
    }
    assert_eq!(database.mentions("t0ps3cret").await, []);
    let log = process.log();
    assert!(log.contains("/scim/v2") && !log.contains("t0ps3cret") && !log.contains("Bearer"));
}

#[tokio::test]
async fn either_content_type_is_read_and_a_user_name_in_another_case_is_the_same_user() {
    let Company { scim, .. } = &Company::start().await;
    let made = scim.0.post("/scim/v2/Users", &json!({ "userName": "Bob@Acme.example" })).await;
    assert_eq!((made.status, made.header("content-type")), (201, "application/scim+json"));
    assert_eq!(made.body["meta"]["location"], made.header("location"));
    assert_eq!(scim.find("/Users", r#"userName eq "bob@ACME.example""#).await, [text(&made.body["id"])]);
    assert_eq!(scim.tries("POST", "/Users", json!({ "userName": "BOB@acme.example" })).await, "409 uniqueness");
}

#[tokio::test]
async fn oktas_sequence_runs_from_first_sync_to_dismissal() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    for probe in ["/Users?startIndex=1&count=2", "/Groups?startIndex=1&count=100"] {
        assert_eq!(scim.get(probe).await["Resources"], json!([]));
    }
    let lookup = Scim::filtered("/Users", r#"userName eq "bob@acme.example""#) + "&startIndex=1&count=100";
    assert_eq!(scim.get(&lookup).await["totalResults"], 0);
    let new = json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"],
        "userName": "bob@acme.example",
        "name": { "givenName": "Bob", "familyName": "Ng" },
        "emails": [{ "primary": true, "value": "bob@acme.example", "type": "work" }],
        "displayName": "Bob Ng", "locale": "en-US", "externalId": "00u1", "groups": [], "password": "x", "active": true,
    });
    let id = text(&scim.does("POST", "/Users", new).await["id"]);
    let group = scim.group("Managers", &[]).await;
    let (user, group_path) = (format!("/Users/{id}"), format!("/Groups/{group}"));
    scim.patch(
        &group_path,
        json!([{ "op": "add", "path": "members", "value": [{ "value": id, "display": "bob@acme.example" }] }]),
    )
    .await;
    org.map_group(&group, "role: ADMIN").await;
    assert_eq!(company.colleague("bob").read("joinableOrganizations { role }").await, json!([{ "role": "ADMIN" }]));
    company.joins(&company.colleague("bob")).await;

    let mut profile = scim.get(&user).await;
    profile["name"]["middleName"] = json!("Lee");
    assert_eq!(scim.does("PUT", &user, profile).await["groups"][0]["display"], "Managers");
    assert!(org.allows("bob", "MANAGE_MEMBERS").await);
    scim.patch(&group_path, json!([{ "op": "remove", "path": format!("members[value eq {id:?}]") }])).await;
    assert_eq!((org.allows("bob", "MANAGE_MEMBERS").await, company.has_access("bob").await), (false, true));
    scim.patch(&user, json!([{ "op": "replace", "value": { "active": false } }])).await;
    assert!(!company.has_access("bob").await);
    assert_eq!(scim.get(&lookup).await["Resources"][0]["active"], false);
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn entras_sequence_runs_from_first_sync_to_dismissal() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    org.welcome("bob", "Bob Ng", "bob@acme.example").await;
    assert_eq!(scim.find("/Users", r#"userName eq "3f6c1d52-7a0e-4c1b-9d55-0b8e2f4a6c17""#).await, [""; 0]);
    let new = json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", ENTERPRISE],
        "externalId": "bng", "userName": "bng@acme.onmicrosoft.example", "active": true,
        "emails": [{ "primary": true, "type": "work", "value": "Bob@acme.example" }],
        "meta": { "resourceType": "User" }, "roles": [], ENTERPRISE: { "department": "Sales" },
    });
    let id = text(&scim.does("POST", "/Users", new).await["id"]);
    let lookup = Scim::filtered("/Groups", r#"displayName eq "Managers""#) + "&excludedAttributes=members";
    assert_eq!(scim.get(&lookup).await["totalResults"], 0);
    let group = text(
        &scim
            .does(
                "POST",
                "/Groups",
                json!({ "externalId": "g1", "displayName": "Managers", "meta": { "resourceType": "Group" } }),
            )
            .await["id"],
    );
    org.map_group(&group, "role: ADMIN").await;
    assert_eq!(scim.move_member("Add", &id, &group).await, "204");
    assert!(org.allows("bob", "MANAGE_MEMBERS").await);
    assert_eq!(scim.get(&lookup).await["Resources"][0].get("members"), None);

    let user = format!("/Users/{id}");
    scim.patch(
        &user,
        json!([{ "op": "Replace", "path": "emails[type eq \"work\"].value", "value": "rob@acme.example" }]),
    )
    .await;
    scim.patch(&user, json!([{ "op": "Replace", "path": "active", "value": "False" }])).await;
    assert!(!company.has_access("bob").await);
    assert_eq!(scim.tries("DELETE", &user, Value::Null).await, "204");
    assert_eq!((company.member("bob").await, scim.tries("GET", &user, Value::Null).await), (Value::Null, "404".into()));
    assert_eq!(scim.get(&format!("/Groups/{group}")).await["members"], json!([]));
    company.app.assert_consistent(org).await;
}
