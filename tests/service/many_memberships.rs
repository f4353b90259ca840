//! Anyone can add a user to any number of organizations.

use std::collections::HashSet;

use bson::{doc, oid::ObjectId};
use serde_json::{Value, json};

use crate::support::{App, length, pluck, text};

const MANY: usize = 10_050;

/// Copies a private organization of which bob is a member.
async fn add_bob_to_many(app: &App) {
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
    let original = app.database.find("organizations", doc! {}).await.remove(0);
    let member = app.database.find("memberships", doc! { "userId": "bob" }).await.remove(0);
    let (mut orgs, mut members) = (vec![original; MANY - 1], vec![member; MANY - 1]);
    for (org, member) in orgs.iter_mut().zip(&mut members) {
        let id = ObjectId::new();
        org.extend(doc! { "_id": id, "slug": id.to_hex(), "orgID": id.to_hex() });
        member.extend(doc! { "_id": ObjectId::new(), "organizationId": id, "memberKey": format!("{id}:bob") });
    }
    app.database.collection("organizations").insert_many(orgs).await.unwrap();
    app.database.collection("memberships").insert_many(members).await.unwrap();
}

#[tokio::test]
async fn a_user_in_very_many_organizations_can_still_work_and_no_read_takes_them_all() {
    let app = App::with(&["--no-dispatcher", "--console", "true"]).await;
    add_bob_to_many(&app).await;
    let (bob, ada) = (app.user("bob"), app.user("ada"));

    let work = async {
        let (whole, neighbour) =
            tokio::join!(bob.query("userOrganizations { id }"), ada.read("userOrganizations { id }"));
        assert_eq!((whole.outcome().as_str(), length(&neighbour)), ("LIMIT_EXCEEDED 10000", 1));
        assert!(whole.message().contains("userOrganizationsConnection"));
        assert_eq!(bob.read("viewerContext { canCreateOrganization }").await["canCreateOrganization"], true);
        assert_eq!(bob.read("organizations(first: 1) { totalCount }").await["totalCount"], MANY);
        let own = bob.does(r#"createOrganization(input: {name: "Mine"}) { id }"#).await;
        assert_eq!(bob.does(r#"ensureOrganization(name: "Other") { id }"#).await, own);
        assert!(text(&bob.get("/console").await.body).contains("after="), "the console offers a next page");
    };
    let profile = app.database.profile(work).await;
    assert_eq!(profile.iter().filter_map(|entry| entry.get_i32("nreturned").ok()).max(), Some(10_001));

    for list in ["userOrganizationsConnection", "organizations"] {
        let (mut ids, mut after) = (Vec::new(), Value::Null);
        for _ in 0..=MANY / 500 {
            let page =
                bob.read(gql!("#0(first: 500, after: $1) { nodes { id } pageInfo { endCursor } }", list, after)).await;
            ids.extend(pluck(&page["nodes"], "id").as_array().unwrap().iter().map(text));
            after = page["pageInfo"]["endCursor"].clone();
        }
        assert_eq!(
            json!([ids.len(), HashSet::<&String>::from_iter(&ids).len()]),
            json!([MANY + 1, MANY + 1]),
            "{list}"
        );
    }
}
