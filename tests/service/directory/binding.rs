use bson::doc;
use reqwest::Method;
use serde_json::{Value, json};

use super::Company;
use crate::support::{Reply, eventually};

#[tokio::test]
async fn a_record_is_bound_as_soon_as_a_member_has_its_address_by_any_route() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    org.welcome("early", "Early", "early@acme.example").await;
    org.welcome("renamed", "Renamed", "old@acme.example").await;
    org.add("quiet", "MEMBER").await;
    let busy = org.add("busy", "ADMIN").await.with("x-user-email", "busy@acme.example");
    for id in ["early", "renamed", "quiet", "busy"] {
        scim.does(
            "POST",
            "/Users",
            json!({ "userName": id, "active": false, "emails": [{ "value": format!("{id}@acme.example") }] }),
        )
        .await;
    }
    assert!(!company.has_access("early").await);

    company.colleague("quiet").does(gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id)).await;
    assert!(!company.has_access("quiet").await);

    let renaming = org.service().request(Method::PUT, "/internal/users/renamed");
    assert_eq!(Reply::to(renaming.json(&json!({ "email": "renamed@acme.example" }))).await.status, 204);
    assert!(!company.has_access("renamed").await);

    busy.does(r#"updateOrganization(input: {tagline: "Hello"}) { id }"#).await;
    let _janitor = company.app.second_instance(&[]).await;
    eventually("the admin is suspended", async || !company.has_access("busy").await).await;
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn no_id_and_no_later_address_lets_a_record_take_another_account() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    org.welcome("cy", "Cy", "cy@acme.example").await;
    scim.does("POST", "/Users", json!({ "userName": "cy", "externalId": "cy", "id": "cy", "active": false })).await;
    let bob = company.employ("bob").await;
    scim.does("PUT", &format!("/Users/{bob}"), json!({ "userName": "cy@acme.example", "active": false })).await;
    assert_eq!(company.member("cy").await["directoryManaged"], false);
    assert_eq!(
        company.with_access(&["bob", "cy"]).await,
        [""; 0],
        "while it is inactive, it suspends all whom it matches"
    );
    scim.set_active(&bob, true).await;
    scim.does("PUT", &format!("/Users/{bob}"), json!({ "userName": "bob" })).await;
    scim.does("DELETE", &format!("/Users/{bob}"), Value::Null).await;
    assert_eq!(company.with_access(&["bob", "cy"]).await, ["cy"]);

    for field in
        [r#"addMember(userId: "directory") { id }"#, r#"inviteMember(input: {targetUserId: "directory"}) { id }"#]
    {
        assert!(org.tries(field).await.starts_with("BAD_USER_INPUT"));
    }
    assert_eq!(org.as_user("directory").query("userOrganizations { id }").await.outcome(), "BAD_USER_INPUT x-user-id");
}

#[tokio::test]
async fn the_directory_never_changes_suspends_or_removes_an_owner() {
    let company = Company::with(&["--console", "true"]).await;
    let (org, scim) = (&company.org, &company.scim);
    let bob = company.employ("bob").await;
    org.set_role("bob", "OWNER").await;
    org.map_group(&scim.group("Temps", &[&bob]).await, "role: VIEWER").await;
    assert_eq!(scim.set_active(&bob, false).await, "200");
    assert!(org.allows("bob", "DELETE_ORG").await);
    assert!(company.console_page("directory").await.contains("it never suspends an owner"));

    org.set_role("bob", "ADMIN").await;
    assert_eq!((company.member("bob").await["role"].take(), company.has_access("bob").await), (json!("VIEWER"), false));

    let cy = company.employ("cy").await;
    org.set_role("cy", "OWNER").await;
    scim.does("DELETE", &format!("/Users/{cy}"), Value::Null).await;
    assert!(org.allows("cy", "DELETE_ORG").await);
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn a_released_member_is_changed_by_hand_and_by_nothing_else() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    let bob = company.employ("bob").await;
    let group = scim.group("Admins", &[&bob]).await;
    org.map_group(&group, "role: ADMIN").await;
    scim.set_active(&bob, false).await;
    let released = org.does(r#"releaseFromDirectory(userId: "bob") { role directoryManaged }"#).await;
    assert_eq!(released, json!({ "role": "ADMIN", "directoryManaged": false }));
    org.does(r#"reinstateMember(userId: "bob") { id }"#).await;
    org.set_role("bob", "VIEWER").await;

    company.colleague("bob").does(gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id)).await;
    org.map_group(&group, "role: MEMBER").await;
    scim.set_active(&bob, true).await;
    scim.set_active(&bob, false).await;
    scim.does("DELETE", &format!("/Users/{bob}"), Value::Null).await;
    assert_eq!((company.member("bob").await["role"].take(), company.has_access("bob").await), (json!("VIEWER"), true));
}

#[tokio::test]
async fn an_erasure_deletes_each_record_of_the_person() {
    let company = Company::with(&[]).await;
    let (org, scim) = (&company.org, &company.scim);
    let lee = company.employ("lee").await;
    scim.does("PUT", &format!("/Users/{lee}"), json!({ "userName": "lq", "displayName": "Lee Quillon" })).await;
    let elsewhere = company.app.org("cy").await.connect_directory().await;
    let emails = json!([{ "value": "x@else.example", "primary": true }, { "value": "Lee@acme.example" }]);
    elsewhere
        .does("POST", "/Users", json!({ "userName": "7", "name": { "familyName": "Quillon" }, "emails": emails }))
        .await;
    assert_eq!(
        elsewhere.tries("POST", "/Users", json!({ "userName": "7", "displayName": "Quillon" })).await,
        "409 uniqueness"
    );
    let kept = scim.hire("kim@acme.example").await;

    org.erase("lee", &[]).await;
    org.until_erased("lee").await;
    for needle in ["uillon", "ee@acme.example"] {
        assert_eq!(company.app.database.mentions(needle).await, []);
    }
    assert_eq!(company.app.database.count("directory_users", doc! {}).await, 1);
    assert_eq!(scim.find("/Users", "userName pr").await, [kept]);
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn erasing_a_second_account_with_the_same_address_puts_the_first_beyond_no_dismissal() {
    let company = Company::with(&[]).await;
    let bob = company.employ("bob").await;
    company.org.erase("bobs-other-account", &["bob@acme.example"]).await;
    company.org.until_erased("bobs-other-account").await;
    assert_eq!(company.scim.set_active(&bob, false).await, "200");
    assert!(!company.has_access("bob").await);
}

#[tokio::test]
async fn someone_who_is_hired_again_is_bound_to_the_active_record() {
    let company = Company::with(&[]).await;
    for (name, active) in [("before", false), ("again", true)] {
        let emails = json!([{ "value": "bob@acme.example" }]);
        company.scim.does("POST", "/Users", json!({ "userName": name, "active": active, "emails": emails })).await;
    }
    company.org.add("bob", "ADMIN").await;
    company.colleague("bob").does(r#"updateOrganization(input: {tagline: "Back"}) { id }"#).await;
    eventually("he is bound", async || company.member("bob").await["directoryManaged"] == true).await;
    assert!(company.has_access("bob").await);
}
