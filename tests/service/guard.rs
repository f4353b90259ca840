use orgs_guard::Authorizer;
use serde_json::json;

use crate::support::{App, Client, SERVICE_TOKEN, pluck};

#[path = "../../crates/guard/examples/kitchen.rs"]
#[expect(dead_code, reason = "the example's `main`")]
mod kitchen;

#[tokio::test]
async fn the_kitchen_admits_kitchen_refuses_server_and_refuses_all_when_this_service_is_down() {
    let mut app = App::start().await;
    let (org, other) = (app.org("ada").await, app.org("bob").await);
    for (user, role) in [("cook", "KITCHEN"), ("waiter", "SERVER")] {
        org.add(user, "MEMBER").await;
        org.does(gql!("updateMemberVerticalRole(input: {userId: $0, verticalRole: #1}) { id }", user, role)).await;
    }
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let anonymous = Client::new(&format!("http://{}", listener.local_addr().unwrap()));
    tokio::spawn(
        axum::serve(listener, kitchen::kitchen(Authorizer::new(&org.url, SERVICE_TOKEN).unwrap())).into_future(),
    );

    let (cook, queue) = (anonymous.as_user("cook"), gql!("kitchenQueue(orgId: $0)", org.id));
    assert_eq!(cook.query(&queue).await.outcome(), "OK");
    assert_eq!(cook.with("x-org-id", &org.id).query("kitchenQueue").await.outcome(), "OK");
    assert_eq!(cook.query("kitchenQueue").await.outcome(), "BAD_USER_INPUT orgId");
    let by_variable = cook
        .with("x-org-id", &org.id)
        .execute("query($org: ID) { kitchenQueue(orgId: $org) }", json!({ "org": other.id }))
        .await;
    assert_eq!(by_variable.outcome(), "FORBIDDEN ACCESS_KDS");
    assert_eq!(anonymous.as_user("waiter").query(&queue).await.outcome(), "FORBIDDEN ACCESS_KDS");
    assert_eq!(anonymous.query(&queue).await.outcome(), "UNAUTHENTICATED");

    app.server.stop().await;
    assert_eq!(cook.query(&queue).await.outcome(), "UNAVAILABLE");
}

#[tokio::test]
async fn the_guard_crate_names_the_permissions_of_the_built_in_catalog() {
    let catalog = App::start().await.service().get("/internal/catalog").await.body;
    assert_eq!(json!(orgs_guard::Permission::ALL), pluck(&catalog["permissions"], "name"));
}
