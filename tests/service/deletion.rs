use serde_json::json;

use crate::support::{App, Nest, Receiver, text};

#[tokio::test]
async fn deleting_frees_the_slug_and_keeps_the_log_for_staff() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    org.subscribe(&Receiver::start().await, "AUDIT_EVENT").await;
    assert_eq!(
        org.tries(gql!(r#"deleteOrganization(id: $0, confirmName: "Wrong") { id }"#, org.id)).await,
        "BAD_USER_INPUT confirmName"
    );

    let fields =
        "slug members { id } viewerMembership { id } settings { billing { email } } activityFeeds { totalCount }";
    let mut gone = org.does(format!("deleteOrganization(id: {:?}) {{ {fields} }}", org.id)).await;
    let slug = text(&gone["slug"].take());
    assert_eq!(
        gone,
        json!({ "slug": null, "members": [], "viewerMembership": null, "settings": null, "activityFeeds": { "totalCount": 0 } })
    );
    assert_eq!(org.read("userOrganizations { id }").await, json!([]));
    assert_eq!(
        org.authorize("ada", None, None).await,
        json!({ "allowed": false, "role": null, "verticalRole": null, "permissions": [] })
    );
    assert_eq!(app.database.count("webhook_deliveries", bson::doc! {}).await, 0);

    assert_eq!(org.latest_events(1).await, json!(["ORG_DELETED"]));
    assert_eq!(
        app.staff().read(gql!("verifyAuditLog(orgId: $0) { intact events }", org.id)).await,
        json!({ "intact": true, "events": 3 })
    );
    app.user("bob").does(gql!(r#"createOrganization(input: {name: "N", slug: $0}) { id }"#, slug)).await;
}

#[tokio::test]
async fn a_paid_plan_and_then_malets_stand_in_the_way() {
    let payments = Nest::start().await;
    let app = App::with(&["--payments-addr", &payments.address]).await;
    let org = app.org("ada").await;
    org.own_malet("shop").await;
    let delete = gql!("deleteOrganization(id: $0) { id }", org.id);
    assert_eq!(org.tries(&delete).await, "UNAVAILABLE");

    payments.plan("pro", None, None);
    let reply = org.mutate(&delete).await;
    assert_eq!(reply.outcome(), "CONFLICT ACTIVE_SUBSCRIPTION");
    assert_eq!(
        reply.message(),
        "Cannot delete organization with active PRO subscription. Cancel your subscription from the Billing page first."
    );

    payments.plan("starter", None, None);
    let reply = org.mutate(&delete).await;
    assert_eq!(reply.outcome(), "CONFLICT OWNS_MALETS");
    assert_eq!(
        reply.message(),
        "Cannot delete organization that owns 1 Malet(s). Transfer or delete all Malets before deleting the organization."
    );
}

#[tokio::test]
async fn the_strict_policy_wants_the_name_and_an_owner_who_is_alone() {
    let app = App::with(&["--delete-policy", "strict"]).await;
    let org = app.org("ada").await;
    org.add("bob", "VIEWER").await;
    let delete = gql!(
        "deleteOrganization(id: $0, confirmName: $1) { id }",
        org.id,
        org.read("organization { name }").await["name"]
    );
    assert_eq!(org.tries(gql!("deleteOrganization(id: $0) { id }", org.id)).await, "BAD_USER_INPUT confirmName");
    assert_eq!(org.tries(&delete).await, "CONFLICT HAS_MEMBERS");
    org.does(r#"removeMember(userId: "bob") { id }"#).await;
    assert_eq!(org.tries(&delete).await, "OK");
}
