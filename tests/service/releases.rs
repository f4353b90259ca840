//! Data that a release stored opens, whole, with today's code. `tests/interop` compares its schema and settings.

use bson::doc;
use serde_json::json;

use crate::support::{HOUR, Nest, OTHER_KEY, Receiver, Release, eventually, orgs_command, pluck, text};

#[tokio::test]
async fn a_releases_questions_about_its_data_get_the_answers_that_it_gave() {
    for release in Release::all() {
        let (app, _) = release.open().await;
        release.assert_answers(&app).await;
    }
}

#[tokio::test]
async fn a_releases_tokens_limits_and_log_go_on() {
    for release in Release::all() {
        let (app, org) = release.open().await;
        let (invitation, link) = (release.fact("invitationToken"), release.fact("linkToken"));
        assert_eq!(app.user("zoe").with("x-user-email", "zoë@example.com").accepts(&invitation).await, "OK");
        assert_eq!(app.user("eve").accepts(&link).await, "CONFLICT INVITATION_REVOKED", "she was removed since");
        assert_eq!(app.user("jo").accepts(&link).await, "OK");
        let same_name = r#"createOrganization(input: {name: "CAFÉ ZÜRICH"}) { id }"#;
        assert_eq!(org.tries(same_name).await, "CONFLICT NAME_TAKEN");
        assert_eq!(org.authorize("cy", Some("MANAGE_ORDERS"), Some("bistro")).await["allowed"], true);
        assert_eq!(app.service().get("/internal/tenants/cafe.example").await.body["id"], org.id);

        let (webhook, receiver) = (release.fact("webhook"), Receiver::start().await);
        let again = json!({ "id": "order-1", "type": "ORDER_CREATED", "organizationId": org.id, "data": {} });
        let before = org.deliveries(&webhook).await;
        assert_eq!(app.service().post("/internal/events", &again).await.body["deliveries"], 1);
        assert_eq!(org.deliveries(&webhook).await, before);

        org.does(gql!("updateWebhookSubscription(input: {webhookId: $0, url: $1}) { id }", webhook, receiver.url))
            .await;
        let test = gql!("testWebhookSubscription(webhookId: $0) { success }", webhook);
        for expected in ["OK"; 9].into_iter().chain(["LIMIT_EXCEEDED 10"]) {
            assert_eq!(org.tries(&test).await, expected);
        }
        app.assert_consistent(&org).await;
    }
}

#[tokio::test]
async fn what_a_release_left_in_its_outbox_is_sent_and_what_it_deleted_is_purged() {
    for release in Release::all() {
        let ((app, org), receiver, alerts) = (release.open().await, Receiver::start().await, Nest::start().await);
        let webhook = release.fact("webhook");
        org.does(gql!("updateWebhookSubscription(input: {webhookId: $0, url: $1}) { id }", webhook, receiver.url))
            .await;
        let mut waiting = org.deliveries(&webhook).await.as_array().unwrap().clone();
        waiting.retain(|delivery| delivery["status"] != "SUCCESS");
        assert_eq!(pluck(&json!(waiting), "status"), json!(["PENDING", "RETRYING"]));

        app.pass(2 * HOUR);
        let _worker =
            app.second_instance(&["--alerts-addr", &alerts.address, "--encryption-key", &release.fact("key")]).await;
        for request in receiver.wait_for(2).await {
            let stored = waiting.iter().find(|delivery| delivery["id"] == request.header("webhook-id")).unwrap();
            assert_eq!(request.body, text(&stored["payload"]));
            assert!(release.facts["secrets"].as_array().unwrap().iter().all(|one| request.is_signed_by(&text(one))));
        }
        eventually("alerts has heard", async || !alerts.received("organization_deleted").is_empty()).await;
        assert_eq!(alerts.received("org_created")[0]["orgId"], release.facts["deleted"]);
        eventually("it is purged", async || app.database.count("org_tombstones", doc! { "purged": true }).await == 1)
            .await;
        app.assert_consistent(&org).await;
    }
}

#[tokio::test]
async fn resealing_leaves_nothing_in_any_collection_that_needs_the_old_key() {
    for release in Release::all() {
        let (database, keys) = (release.open().await.0.database, format!("{OTHER_KEY},{}", release.fact("key")));
        let format = database.find("meta", doc! { "_id": "format" }).await;
        let old = format[0].get_array("keyFingerprints").unwrap()[0].as_str().unwrap();
        assert!(database.mentions(old).await.len() > 5);

        let mut reseal = orgs_command(&["reseal", "--mongodb-uri", &database.uri, "--encryption-key", &keys]);
        assert!(reseal.args(["--database", database.handle.name()]).output().await.unwrap().status.success());
        assert_eq!(database.mentions(old).await, []);
    }
}
