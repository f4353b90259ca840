//! The catalog's names as values of the schema's enums.

use serde_json::{Value, json};

use super::{File, assign, publish};
use crate::support::{App, Client, Receiver, orgs_command, pluck, text};

async fn values(client: &Client, name: &str) -> Value {
    let query =
        gql!("__type(name: $0) { enumValues(includeDeprecated: true) { name description deprecationReason } }", name);
    client.read(query).await["enumValues"].take()
}

#[tokio::test]
async fn each_instance_shows_its_own_catalog_in_introspection_in_service_and_in_the_command() {
    let file = File::with("[events.BOOKED]\ndescription = 'A \"\"\"quoted\"\"\" \\ one'\ndeprecated = 'Use \"HELD\".'");
    let app = file.app().await;
    let built_in = app.second_instance(&[]).await;

    let expected =
        json!({ "name": "BOOKED", "description": "A \"\"\"quoted\"\"\" \\ one", "deprecationReason": "Use \"HELD\"." });
    for client in [app.anonymous.clone(), app.anonymous.with("apollo-federation-include-trace", "ftv1")] {
        assert_eq!(values(&client, "PlatformEventType").await[0], expected);
        let service = client.read("_service { __typename sdl }").await;
        let printed = orgs_command(&["schema"]).env("ORGS_CATALOG", file.path()).output().await.unwrap().stdout;
        assert_eq!(service, json!({ "__typename": "_Service", "sdl": String::from_utf8(printed).unwrap() }));
        assert!(text(&service["sdl"]).contains(r#"BOOKED @deprecated(reason: "Use \"HELD\".")"#));
    }
    assert_eq!(values(&built_in.anonymous, "PlatformEventType").await[0]["name"], "ORDER_CREATED");
    assert_eq!(pluck(&values(&app.anonymous, "VerticalRoleType").await, "name"), json!(["UNKNOWN"]));
    assert!(!values(&built_in.anonymous, "VerticalRoleType").await.to_string().contains("UNKNOWN"));
    assert!(!values(&built_in.anonymous, "Permission").await.to_string().contains("UNKNOWN"));
}

#[tokio::test]
async fn unknown_is_never_accepted_as_input() {
    let app = File::with("").app().await;
    let (org, receiver) = (app.org("ada").await, Receiver::start().await);
    let (webhook, _) = org.subscribe(&receiver, "MEMBER_JOINED").await;

    assert_eq!(assign(&org, "ada", "UNKNOWN").await, "BAD_USER_INPUT verticalRole");
    for mutation in [
        gql!(r#"createWebhookSubscription(input: {name: "A", url: $0, events: [UNKNOWN]}) { secret }"#, receiver.url),
        gql!("updateWebhookSubscription(input: {webhookId: $0, events: [MEMBER_JOINED, UNKNOWN]}) { id }", webhook),
    ] {
        assert_eq!(org.tries(mutation).await, "BAD_USER_INPUT events");
    }
    let search = org.query("findWebhookDeliveries(filter: {eventType: UNKNOWN}) { edges { cursor } }").await;
    assert_eq!(search.outcome(), "BAD_USER_INPUT eventType");
    assert_eq!(publish(&org, "UNKNOWN").await.outcome(), "BAD_USER_INPUT body");
}

#[tokio::test]
async fn the_printed_catalog_is_the_one_that_applies_without_a_file() {
    let printed = orgs_command(&["catalog"]).output().await.unwrap().stdout;
    let (file, plain) = (File::with(str::from_utf8(&printed).unwrap()), App::start().await);
    let copy = plain.second_instance(&["--catalog", file.path()]).await;
    assert_eq!(copy.anonymous.read("_service { sdl }").await, plain.anonymous.read("_service { sdl }").await);
}
