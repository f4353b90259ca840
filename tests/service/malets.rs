use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{App, Client, Nest, Receiver, Reply, eventually};

async fn owner_of(client: &Client, malet: &str, said: &str) -> Value {
    let entity = r#"_entities(representations: [{__typename: "Malet", id: $0, orgId: $1}]) { ... on Malet { organization { id } } }"#;
    client.read(gql!(entity, malet, said)).await[0]["organization"]["id"].take()
}

#[tokio::test]
async fn registering_is_idempotent_and_never_moves_a_malet() {
    let app = App::start().await;
    let (org, other) = (app.org("ada").await, app.org("bob").await);
    org.own_malet("shop").await;
    org.own_malet("shop").await;
    assert_eq!(org.register("shop", "ORGANIZATION", &other.id).await.status, 409);
    assert_eq!(org.register("shop", "USER", "ada").await.status, 409);
    assert_eq!(org.register("new", "ORGANIZATION", "unknown").await.status, 404);
    assert_eq!(org.register("new", "TEAM", "x").await.status, 400);
    let latest = org.read("organizationAuditEvents(limit: 1) { sequence actorId actor { id } }").await;
    assert_eq!(latest, json!([{ "sequence": 2, "actorId": "system", "actor": null }]));

    assert_eq!(owner_of(&app.anonymous, "shop", &other.id).await, org.id);
    assert_eq!(owner_of(&app.anonymous, "unregistered", &other.id).await, other.id);
    for _ in 0..2 {
        assert_eq!(Reply::to(app.service().request(Method::DELETE, "/internal/malets/shop")).await.status, 204);
    }
    assert_eq!(org.read("organization { maletsCount }").await["maletsCount"], 0);
}

#[tokio::test]
async fn a_transfer_needs_rights_on_both_sides_tells_both_and_can_be_reversed() {
    let (malets, receiver) = (Nest::start().await, Receiver::start().await);
    let app = App::with(&["--malets-addr", &malets.address]).await;
    let (source, target) = (app.org("ada").await, app.org("bob").await);
    source.register("shop", "USER", "ada").await;
    let to = |org: &str| {
        gql!(
            r#"transferMaletToOrganization(maletId: "shop", targetOrgId: $0) { ownership { ownerType ownerId } }"#,
            org
        )
    };
    assert_eq!(target.tries(to(&target.id)).await, "FORBIDDEN OWNER_REQUIRED");
    assert_eq!(source.tries(r#"transferMaletToUser(maletId: "unregistered") { id }"#).await, "NOT_FOUND");
    source.does(to(&source.id)).await;
    assert_eq!(source.tries(to(&target.id)).await, "FORBIDDEN MANAGE_MALETS");

    target.add("ada", "ADMIN").await;
    for org in [&source, &target] {
        org.subscribe(&receiver, "MALET_TRANSFERRED").await;
    }
    assert_eq!(
        source.does(to(&target.id)).await["ownership"],
        json!({ "ownerType": "ORGANIZATION", "ownerId": target.id })
    );
    assert!(receiver.wait_for(2).await.iter().all(|request| request.json()["maletId"] == "shop"));
    assert_eq!(source.tries(to(&source.id)).await, "FORBIDDEN OWNER_REQUIRED");

    target.does(r#"transferMaletToUser(maletId: "shop") { id }"#).await;
    assert_eq!(owner_of(&app.anonymous, "shop", &target.id).await, json!(null));
    eventually("the Malets service has heard", async || malets.received("malet_ownership_changed").len() == 3).await;
    let last = json!({ "maletId": "shop", "ownerType": "USER", "ownerId": "bob", "orgId": null, "version": 4 });
    assert_eq!(malets.received("malet_ownership_changed")[2], last);
    for org in [&source, &target] {
        app.assert_consistent(org).await;
    }
}

#[tokio::test]
async fn whoever_moved_their_own_malet_in_may_take_it_back_while_they_manage_malets() {
    let app = App::start().await;
    let (org, elsewhere) = (app.org("ada").await, app.org("bob").await);
    let (bob, cy) = (org.add("bob", "ADMIN").await, org.add("cy", "ADMIN").await);
    org.register("shop", "USER", "bob").await;
    let to = |org: &str| gql!(r#"transferMaletToOrganization(maletId: "shop", targetOrgId: $0) { id }"#, org);
    let back = r#"transferMaletToUser(maletId: "shop") { ownership { ownerId } }"#;
    bob.does(to(&org.id)).await;
    assert_eq!(bob.tries(to(&org.id)).await, "OK", "sending it again settles it");
    assert_eq!([cy.tries(back).await, bob.tries(to(&elsewhere.id)).await], ["FORBIDDEN OWNER_REQUIRED"; 2]);

    org.set_role("bob", "MEMBER").await;
    assert_eq!(bob.tries(back).await, "FORBIDDEN MANAGE_MALETS");
    org.set_role("bob", "ADMIN").await;
    assert_eq!(bob.does(back).await["ownership"]["ownerId"], "bob");

    bob.does(to(&elsewhere.id)).await;
    bob.does(to(&org.id)).await;
    assert_eq!(bob.tries(back).await, "FORBIDDEN OWNER_REQUIRED", "this time it came from an organization");
    app.assert_consistent(&org).await;
}
