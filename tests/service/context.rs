use serde_json::json;

use crate::support::{App, Nest};

const CONTEXT: &str = "viewerContext { lastMaletId membership { organizationId } }";

#[tokio::test]
async fn the_working_context_is_remembered_until_the_membership_ends_and_never_stands_in_for_the_header() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    let (bob, personal) = (app.user("bob"), json!({ "lastMaletId": null, "membership": null }));
    assert_eq!(bob.read(CONTEXT).await, personal);

    bob.does(gql!(r#"switchOrganization(orgId: $0, maletId: "shop") { lastMaletId }"#, org.id)).await;
    bob.does(gql!("switchOrganization(orgId: $0) { lastMaletId }", org.id)).await;
    assert_eq!(bob.read(CONTEXT).await, json!({ "lastMaletId": "shop", "membership": { "organizationId": org.id } }));
    assert_eq!(bob.query("teams { id }").await.outcome(), "BAD_USER_INPUT orgId");

    org.does(r#"removeMember(userId: "bob") { id }"#).await;
    assert_eq!(bob.read(CONTEXT).await, personal);
    assert_eq!(org.does("switchOrganization(orgId: null) { lastMaletId membership { id } }").await, personal);
}

#[tokio::test]
async fn ensuring_gives_the_oldest_own_creation_and_never_adopts_a_namesake() {
    let app = App::start().await;
    let ensure = r#"ensureOrganization(name: "Store") { id }"#;
    let (ada, bob) = (app.user("ada"), app.user("bob"));
    let first = ada.does(ensure).await;
    app.org("ada").await;
    assert_eq!(ada.does(ensure).await, first);

    ada.does(gql!(r#"inviteMember(input: {orgId: $0, targetUserId: "bob"}) { id } transferOwnership(orgId: $0, userId: "bob") { id }"#, first["id"])).await;
    assert_ne!(bob.does(ensure).await, first);
    assert_ne!(ada.does(ensure).await, first);
}

#[tokio::test]
async fn the_paid_policy_admits_staff_members_and_payers_and_says_so_beforehand() {
    let payments = Nest::start().await;
    let app = App::with(&["--creation-policy", "paid", "--payments-addr", &payments.address]).await;
    let verdicts = async |client: crate::support::Client| {
        let before = client.read("viewerContext { canCreateOrganization }").await["canCreateOrganization"] == true;
        (before, client.tries(r#"ensureOrganization(name: "Store") { id }"#).await)
    };
    payments.plan("starter", None, None);
    assert_eq!(verdicts(app.user("ada")).await, (false, "FORBIDDEN UPGRADE_REQUIRED".into()));
    assert_eq!(verdicts(app.staff()).await, (true, "OK".into()));
    assert_eq!(payments.received("get_active_tier")[0], json!({ "userId": "ada" }));

    app.org("staff").await.add("ada", "VIEWER").await;
    assert_eq!(verdicts(app.user("ada")).await, (true, "OK".into()));
    payments.plan("enterprise", None, None);
    assert_eq!(verdicts(app.user("bob")).await, (true, "OK".into()));
}
