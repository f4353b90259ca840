use serde_json::json;

use super::Company;
use crate::support::{Nest, Receiver};

const SUSPEND: &str = r#"suspendMember(userId: "bob") { id }"#;
const REINSTATE: &str = r#"reinstateMember(userId: "bob") { id }"#;

#[tokio::test]
async fn a_dismissal_is_the_directorys_doing_and_raises_the_usual_webhook() {
    let (company, receiver) = (Company::with(&[]).await, Receiver::start().await);
    let (org, bob) = (&company.org, company.employ("bob").await);
    org.set_role("bob", "ADMIN").await;
    company.colleague("bob").does(r#"sendInvitation(email: "friend@example.com") { id }"#).await;
    org.subscribe(&receiver, "MEMBER_SUSPENDED").await;
    company.scim.set_active(&bob, false).await;

    let event = |kind| json!({ "eventType": kind, "actorId": "directory", "actor": null });
    let log = org.read("organizationAuditEvents(limit: 3) { eventType actorId actor { id } }").await;
    assert_eq!(log, json!(["INVITATION_REVOKED", "MEMBER_SUSPENDED", "DIRECTORY_USER_UPDATED"].map(event)));
    assert_eq!(receiver.wait_for(1).await[0].json()["data"]["actorId"], "directory");
    company.scim.set_active(&bob, false).await;
    assert_eq!(org.read("organizationAuditEvents(limit: 3) { eventType actorId actor { id } }").await, log);
}

#[tokio::test]
async fn a_manager_and_the_directory_each_lift_only_their_own_suspension() {
    let company = Company::start().await;
    let (org, scim, bob) = (&company.org, &company.scim, company.employ("bob").await);
    // Each order of the four steps in which each suspends before it reinstates. Capitals are the manager's.
    for order in ["SsRr", "SsrR", "sSRr", "sSrR", "SRsr", "srSR"] {
        let (mut by_manager, mut by_directory) = (false, false);
        for step in order.chars() {
            if step.is_uppercase() {
                by_manager = step == 'S';
                org.does(if by_manager { SUSPEND } else { REINSTATE }).await;
            } else {
                by_directory = step == 's';
                assert_eq!(scim.set_active(&bob, !by_directory).await, "200");
            }
            assert_eq!(company.has_access("bob").await, !by_manager && !by_directory, "{order} at {step}");
        }
    }
    scim.set_active(&bob, false).await;
    assert_eq!(org.tries(REINSTATE).await, "CONFLICT DIRECTORY_MANAGED");
    scim.does("PUT", &format!("/Users/{bob}"), json!({ "userName": "bob@acme.example" })).await;
    scim.patch(&format!("/Users/{bob}"), json!([{ "op": "remove", "path": "active" }])).await;
    assert!(!company.has_access("bob").await, "saying nothing reinstates nobody");
    org.does(r#"removeMember(userId: "bob") { id }"#).await;
    let stored = company.app.database.find("organizations", bson::doc! {}).await;
    assert_eq!(stored[0].get_i64("suspendedCount").unwrap(), 0);
}

#[tokio::test]
async fn reinstating_past_the_plans_seats_is_refused_whole_and_dismissing_never_asks_payments() {
    let payments = Nest::start().await;
    payments.plan("pro", Some(2), None);
    let company = Company::with(&["--payments-addr", &payments.address]).await;
    let (scim, bob) = (&company.scim, company.employ("bob").await);
    let asked = payments.received("get_active_tier").len();
    scim.set_active(&bob, false).await;
    assert_eq!(payments.received("get_active_tier").len(), asked);
    company.employ("cy").await;

    assert_eq!(scim.set_active(&bob, true).await, "403");
    assert_eq!(scim.get(&format!("/Users/{bob}")).await["active"], false);
    let cause = "The organization's plan allows 2 member(s). Upgrade it to have more.";
    let shown = company.org.read("directory { lastRefusal { request cause } }").await;
    assert_eq!(shown["lastRefusal"], json!({ "request": "PATCH /Users", "cause": cause }));
}
