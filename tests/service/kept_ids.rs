//! An organization that has moved in keeps its id, which need not be 24 hex digits.

use bson::doc;
use serde_json::{Value, json};

use crate::support::{App, Client, MINUTE, MailServer, Receiver, eventually, fixture::AppWithPeers, pluck, text};

/// In MongoDB's order. The last two begin like an ObjectId.
const IDS: [&str; 6] =
    ["-", "7", "Acme_GmbH", "acme_gmbh", "ffffffffffffffffffffffff0000000000000000", "ffffffffffffffffffffffz"];

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn every_operation_works() {
    let world = AppWithPeers::start().await;
    world.assert_all_operations_work(|n| Some(format!("oRg_{n}-x"))).await;
    world.app.database.assert_in_order().await;
}

#[tokio::test]
async fn the_id_keeps_its_case_in_checks_answers_webhooks_and_mail() {
    let (mail, receiver) = (MailServer::start().await, Receiver::start().await);
    let app = App::with(&mail.flags()).await;
    let (upper, lower) = (app.org_with_id("Acme_GmbH", "ada").await, app.org_with_id("acme_gmbh", "bob").await);
    assert_eq!([upper.allows("ada", "DELETE_ORG").await, lower.allows("ada", "DELETE_ORG").await], [true, false]);
    assert_eq!(
        upper.read("organization { id members { organizationId } }").await["members"][0]["organizationId"],
        "Acme_GmbH"
    );

    let (_, secret) = upper.subscribe(&receiver, "AUDIT_EVENT").await;
    upper.with("x-user-email", "ada@example.com").does(r#"sendInvitation(email: "cy@example.com") { id }"#).await;
    let sent = receiver.wait_for(1).await.remove(0);
    assert!(sent.is_signed_by(&secret));
    assert_eq!(sent.json()["organizationId"], "Acme_GmbH");
    eventually("the mail has come", async || mail.all_from(&app).await.len() == 1).await;
    app.assert_consistent(&upper).await;

    upper.does(gql!("deleteOrganization(id: $0) { id }", upper.id)).await;
    app.pass(MINUTE);
    eventually("it is purged", async || app.database.count("org_tombstones", doc! { "purged": true }).await == 1).await;
    assert_eq!(pluck(&json!(app.database.find("memberships", doc! {}).await), "userId"), json!(["bob"]));
}

async fn ids_page_by_page(client: &Client) -> Vec<String> {
    let (mut ids, mut after) = (Vec::new(), Value::Null);
    for _ in 0..20 {
        let page = gql!(
            "organizations(first: 1, after: $0) { totalCount nodes { id } pageInfo { endCursor hasNextPage } }",
            after
        );
        let page = client.read(page).await;
        ids.push(text(&page["nodes"][0]["id"]));
        after = page["pageInfo"]["endCursor"].clone();
        if page["pageInfo"]["hasNextPage"] == false {
            assert_eq!(page["totalCount"], ids.len());
            break;
        }
    }
    ids
}

#[tokio::test]
async fn paging_and_an_erasure_go_on_from_the_last_kept_id_to_the_first_object_id() {
    check_paging_and_erasure(&App::start().await).await;
}

/// The database must be empty.
pub async fn check_paging_and_erasure(app: &App) {
    let mut orgs = Vec::new();
    for id in IDS {
        orgs.push(app.org_with_id(id, "ada").await);
    }
    orgs.extend([app.org("ada").await, app.org("ada").await]);
    let ids: Vec<_> = orgs.iter().map(|org| org.id.clone()).collect();
    assert_eq!(ids_page_by_page(&app.anonymous).await, ids);

    for org in &orgs {
        org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
        org.welcome("lee", "Lee Park", "lee@example.com").await;
    }
    assert_eq!(ids_page_by_page(&app.user("lee")).await, ids);
    app.anonymous.erase("lee", &[]).await;
    app.anonymous.until_erased("lee").await;
    assert_eq!(app.database.mentions("lee@example.com").await, []);
    assert_eq!(app.database.count("memberships", doc! { "userId": "lee" }).await, 0);
}
