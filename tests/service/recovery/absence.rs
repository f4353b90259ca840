//! An organization that can still be restored must look just as it does once it is purged.

use bson::doc;
use serde_json::{Value, json};

use super::delete_fixture;
use crate::support::{
    App, DAY, Key,
    authzen::check,
    eventually,
    fixture::{AppWithPeers, Fixture},
    operations::OPERATIONS,
};

/// These are about deleted organizations, or make something of their own.
const LEFT_OUT: [&str; 5] =
    ["deletedOrganizations", "restoreOrganization", "createOrganization", "ensureOrganization", "sendTestSms"];

/// What every way in answers about the organization, each with a name for the question.
async fn all_answers(app: &App, fixture: &Fixture, key: &Key) -> Vec<(String, Value)> {
    let (org, values, mut answers) = (&fixture.org, &fixture.values, Vec::new());
    let invited = org.as_user("stranger").with("x-user-email", &format!("{}@{}", fixture.marker, values["host"]));
    let staff = app.staff().with("x-org-id", &org.id);
    let callers = [&**org, &org.as_user(&values["user"]), &org.as_user(&key.id), key, &invited, &staff, &app.anonymous];
    for (number, client) in callers.into_iter().enumerate() {
        for operation in OPERATIONS.iter().filter(|row| !LEFT_OUT.iter().any(|name| row.name.ends_with(name))) {
            let reply = operation.run(client, values).await;
            answers
                .push((format!("{} by caller {number}", operation.text), json!([reply.outcome(), reply.body["data"]])));
        }
        let door = client.get("/auth/verify").await;
        answers.push((
            format!("the front door for caller {number}"),
            json!([door.status, door.header("x-org-permissions")]),
        ));
    }
    let service = &app.anonymous;
    for user in [&format!("{}-owner", fixture.marker), &values["user"], &key.id] {
        let question = check(user, "VIEW_AUDIT_LOGS", &org.resource());
        let sought = check(user, "VIEW_AUDIT_LOGS", &json!({ "type": "organization" }));
        let found = [
            org.authorize(user, None, None).await,
            json!(service.decides(&question).await),
            json!(service.search("action", &question, 50).await),
            json!(service.search("subject", &question, 50).await),
            json!(service.search("resource", &sought, 50).await),
        ];
        answers.push((format!("checks and searches for {user}"), json!(found)));
    }
    let order = json!({ "type": "ORDER_CREATED", "organizationId": org.id, "data": {} });
    let others = [
        service.verify_secret(&key.secret).await,
        json!(fixture.scim.tries("GET", "/Users", Value::Null).await),
        json!(service.service().post("/internal/events", &order).await.outcome()),
        json!(service.register("new-shop", "ORGANIZATION", &org.id).await.outcome()),
        org.read("userOrganizationsConnection { totalCount }").await,
    ];
    answers.push(("the secret, the directory's token, an event, a Malet and a count".into(), json!(others)));
    answers
}

#[tokio::test]
#[ignore = "scripts/check-slow runs it"]
async fn while_it_waits_a_deleted_organization_answers_every_operation_search_token_and_key_as_a_purged_one_does() {
    let world = AppWithPeers::start().await;
    let (app, fixture) = (&world.app, world.fixture().await);
    let key = fixture.org.create_key("permissions: [MANAGE_MEMBERS, VIEW_AUDIT_LOGS]").await;
    delete_fixture(&fixture).await;

    let (own, stored) = (doc! { "organizationId": fixture.org.stored_id() }, app.database.mentions("").await);
    let while_waiting = all_answers(app, &fixture, &key).await;
    assert!(stored == app.database.mentions("").await, "something changed");
    assert_eq!(app.database.count("memberships", own.clone()).await, 6);

    app.pass(30 * DAY);
    let _janitor = app.second_instance(&[]).await;
    let purged = doc! { "_id": fixture.org.stored_id(), "purged": true, "isRestorable": false };
    eventually("it is purged", async || app.database.count("org_tombstones", purged.clone()).await == 1).await;
    assert_eq!(app.database.count("memberships", own).await, 0);
    for (waiting, purged) in while_waiting.into_iter().zip(all_answers(app, &fixture, &key).await) {
        assert_eq!(waiting, purged);
    }
}
