use bson::doc;
use serde_json::{Value, json};

use super::Company;
use crate::support::{MINUTE, Scim, eventually, text};

async fn works(scim: &Scim) -> bool {
    let outcome = scim.tries("GET", "/Users", Value::Null).await;
    assert!(["200", "401"].contains(&&*outcome), "{outcome}");
    outcome == "200"
}

#[tokio::test]
async fn a_token_is_stored_as_a_hash_and_a_new_one_keeps_the_records() {
    let Company { app, org, scim } = &Company::start().await;
    assert_eq!(
        org.read("directory { usersCount lastRequestAt }").await,
        json!({ "usersCount": 0, "lastRequestAt": null })
    );
    let bob = scim.hire("bob@acme.example").await;
    let token = text(&org.does("connectDirectory { token }").await["token"]);
    assert_eq!(app.database.mentions(&token).await, []);
    assert!(!works(scim).await);
    app.pass(MINUTE);
    assert_eq!(Scim::holding(org, &token).find("/Users", "id pr").await, [bob]);
    assert_eq!(
        org.read("directory { usersCount lastRequestAt }").await,
        json!({ "usersCount": 1, "lastRequestAt": app.now().to_string() })
    );
    for other in [Scim(org.with("x-user-privileged", "true")), Scim(app.service()), Scim::holding(org, "")] {
        assert!(!works(&other).await);
    }
}

#[tokio::test]
async fn a_token_ends_when_its_maker_can_no_longer_act_as_an_owner() {
    let company = Company::start().await;
    for ending in [
        r#"updateMemberRole(input: {userId: "ada", role: ADMIN}) { id }"#,
        r#"removeMember(userId: "ada") { id }"#,
        r#"suspendMember(userId: "ada") { id }"#,
        "transfer",
        "erase",
    ] {
        let org = company.app.org("ada").await;
        let (bob, scim) = (org.add("bob", "ADMIN").await, org.connect_directory().await);
        scim.hire("cy@acme.example").await;
        org.set_role("bob", "OWNER").await;
        org.set_role("bob", "ADMIN").await;
        org.set_role("bob", "OWNER").await;
        assert!(works(&scim).await, "another owner's demotion is nothing to it");
        match ending {
            "transfer" => drop(org.does(r#"transferOwnership(userId: "bob") { id }"#).await),
            "erase" => {
                company.org.does(gql!("deleteOrganization(id: $0) { id }", company.org.id)).await;
                assert_eq!(org.erase("ada", &[]).await.status, 202);
            }
            mutation => drop(bob.does(mutation).await),
        }
        assert!(!works(&scim).await, "{ending}");
        assert_eq!(bob.read("directory { usersCount hasToken }").await, json!({ "usersCount": 1, "hasToken": false }));
        let ended = bob.read("auditLog(filter: {eventTypes: [DIRECTORY_TOKEN_ENDED]}) { totalCount }").await;
        assert_eq!(ended["totalCount"], 1);
    }
    assert!(!works(&company.scim).await, "its organization is deleted");
}

#[tokio::test]
async fn disconnecting_releases_everyone_and_the_next_directory_starts_empty() {
    let company = Company::start().await;
    let (app, org, scim, bob) = (&company.app, &company.org, &company.scim, company.employ("bob").await);
    org.map_group(&scim.group("Admins", &[&bob]).await, "role: ADMIN").await;
    scim.set_active(&bob, false).await;
    org.does("disconnectDirectory { id }").await;
    assert_eq!((works(scim).await, org.read("directory { usersCount }").await), (false, Value::Null));
    assert_eq!(company.member("bob").await["directoryManaged"], false);
    org.does(r#"reinstateMember(userId: "bob") { id }"#).await;
    org.set_role("bob", "MEMBER").await;

    let next = org.connect_directory().await;
    assert_eq!(next.tries("GET", &format!("/Users/{bob}"), Value::Null).await, "404");
    next.hire("bob@acme.example").await;
    assert_eq!(company.member("bob").await["directoryManaged"], true);
    let _janitor = app.second_instance(&[]).await;
    eventually("the old one is deleted", async || app.database.count("directories", doc! {}).await == 1).await;
    let left =
        (app.database.count("directory_users", doc! {}).await, app.database.count("directory_groups", doc! {}).await);
    assert_eq!((left, app.database.count("directory_group_members", doc! {}).await), ((1, 0), 0));
}

#[tokio::test]
async fn one_organizations_token_reaches_nothing_of_anothers() {
    let company = Company::start().await;
    let bob = company.employ("bob").await;
    let group = company.scim.group("Staff", &[&bob]).await;
    let Scim(other) = company.app.org("eve").await.connect_directory().await;
    let other = Scim(other.as_user("ada").with("x-org-id", &company.org.id));
    let own = other.group("Staff", &[]).await;
    let theirs = async || company.app.database.mentions(&company.org.id).await;
    let before = theirs().await;

    let body = json!({ "userName": "x", "displayName": "x", "Operations": [{ "op": "replace", "value": { "active": false } }] });
    for path in [format!("/Users/{bob}"), format!("/Groups/{group}")] {
        for method in ["GET", "PUT", "PATCH", "DELETE"] {
            assert_eq!(other.tries(method, &path, body.clone()).await, "404", "{method} {path}");
        }
    }
    assert_eq!(other.move_member("add", &bob, &own).await, "204");
    assert_eq!(other.get(&format!("/Groups/{own}")).await["members"].as_array().map_or(0, Vec::len), 0);
    for filter in [format!("id eq {bob:?}"), format!("groups eq {group:?}"), "userName pr or not (id pr)".into()] {
        assert_eq!(other.find("/Users", &filter).await, [""; 0]);
    }
    assert_eq!(other.find("/Groups", &format!("members eq {bob:?} or id eq {group:?}")).await, [""; 0]);
    other.set_active(&other.hire("bob@acme.example").await, false).await;
    assert!(before == theirs().await);
}
