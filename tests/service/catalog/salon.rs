//! One instance, whose file has a vertical that the service has never heard of.

use async_graphql::{EmptyMutation, EmptySubscription, Object, Request, Schema};
use orgs_guard::{Authorizer, AuthorizerError, Identity, RequireNamedPermission};
use serde_json::json;

use super::{File, SALON, assign, give_role, give_team, publish, salon};
use crate::support::{Receiver, SERVICE_TOKEN, pluck};

#[tokio::test]
async fn a_stylist_may_manage_appointments_by_every_way_of_asking_and_only_in_their_own_salon() {
    let app = File::salon().app().await;
    let (org, other) = (salon(&app).await, salon(&app).await);
    for (user, role) in [("val", "VIEWER"), ("max", "MEMBER"), ("adi", "ADMIN"), ("rob", "MEMBER"), ("tim", "MEMBER")] {
        org.add(user, role).await;
    }
    give_role(&org, "rob", "MANAGE_APPOINTMENTS").await;
    give_team(&org, "tim", "MANAGE_APPOINTMENTS").await;
    assert_eq!(assign(&other, "sam", "null").await, "OK");

    for (org, user, is_allowed) in [
        (&org, "ada", true),
        (&org, "adi", true),
        (&org, "sam", true),
        (&org, "rob", true),
        (&org, "tim", false),
        (&org, "max", false),
        (&org, "val", false),
        (&other, "sam", false),
    ] {
        let own = org.as_user(user);
        let explained =
            own.read(gql!("explainAccess(userId: $0, permission: MANAGE_APPOINTMENTS) { allowed }", user)).await;
        let listed = own.read("organization { viewerMembership { permissions } }").await.to_string();
        let answers = [
            org.allows(user, "MANAGE_APPOINTMENTS").await,
            explained["allowed"] == true,
            listed.contains("MANAGE_APPOINTMENTS"),
            own.get("/auth/verify").await.header("x-org-permissions").contains("MANAGE_APPOINTMENTS"),
        ];
        assert_eq!(answers, [is_allowed; 4], "{user}");
        assert!(org.allows(user, "VIEW_ROSTER").await);
    }
    assert!(!other.allows("rob", "VIEW_ROSTER").await);
    assert_eq!(org.authorize("tim", Some("MANAGE_APPOINTMENTS"), Some(&org.id)).await["allowed"], true);
    assert_eq!(
        org.authorize("sam", None, None).await,
        json!({
            "allowed": true, "role": "MEMBER", "verticalRole": "STYLIST",
            "permissions": ["VIEW_ANALYTICS", "MANAGE_APPOINTMENTS", "VIEW_ROSTER"],
        })
    );
    assert_eq!(assign(&org.as_user("sam"), "max", "STYLIST").await, "FORBIDDEN MANAGE_ROLES");
    assert_eq!(assign(&org, "val", "STYLIST").await, "CONFLICT ROLE_NOT_ELIGIBLE");
    assert_eq!(assign(&org, "max", "KITCHEN").await, "BAD_USER_INPUT verticalRole");
}

#[tokio::test]
async fn a_directorys_group_gives_a_custom_role_with_the_platforms_permission() {
    let app = File::salon().app().await;
    let org = salon(&app).await;
    let role = give_role(&org, "sam", "MANAGE_APPOINTMENTS").await;
    org.welcome("kim", "Kim", "kim@example.com").await;
    let scim = org.connect_directory().await;
    let group = scim.group("Reception", &[&scim.hire("kim@example.com").await]).await;
    assert!(!org.allows("kim", "MANAGE_APPOINTMENTS").await);
    org.map_group(&group, &gql!("customRoleIds: [$0]", role)).await;
    assert!(org.allows("kim", "MANAGE_APPOINTMENTS").await);
}

struct Desk;

#[Object]
impl Desk {
    #[graphql(guard = r#"RequireNamedPermission("MANAGE_APPOINTMENTS")"#)]
    async fn book(&self) -> bool {
        true
    }

    #[graphql(guard = r#"RequireNamedPermission("MANAGE_APOINTMENTS")"#)]
    async fn misspelt(&self) -> bool {
        true
    }
}

#[tokio::test]
async fn the_guard_crate_takes_a_permission_by_name_and_refuses_for_one_that_the_catalog_lacks() {
    let app = File::salon().app().await;
    let org = salon(&app).await;
    org.add("max", "MEMBER").await;
    let authorizer = Authorizer::new(&org.url, SERVICE_TOKEN).unwrap();
    let desk = Schema::build(Desk, EmptyMutation, EmptySubscription).data(authorizer.clone()).finish();
    let refusal = async |user: &str, query: &str| {
        let headers = [("x-user-id", user), ("x-org-id", &org.id)];
        let headers =
            headers.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).into_iter().collect();
        json!(desk.execute(Request::new(query).data(Identity::from_headers(&headers).unwrap())).await)["errors"][0]["extensions"].clone()
    };

    assert_eq!(refusal("sam", "{ book }").await, json!(null));
    assert_eq!(refusal("max", "{ book }").await, json!({ "code": "FORBIDDEN", "permission": "MANAGE_APPOINTMENTS" }));
    assert_eq!(refusal("ada", "{ misspelt }").await, json!({ "code": "INTERNAL_SERVER_ERROR" }));
    let unknown = authorizer.allows_named("ada", &org.id, "FLY", None).await;
    assert!(matches!(unknown, Err(AuthorizerError::UnknownPermission(name)) if name == "FLY"));
}

#[tokio::test]
async fn the_platforms_event_reaches_its_own_organizations_subscribers_signed() {
    let app = File::salon().app().await;
    let (org, other, receiver) = (salon(&app).await, salon(&app).await, Receiver::start().await);
    let (_, secret) = org.subscribe(&receiver, "APPOINTMENT_BOOKED").await;

    assert_eq!(publish(&other, "APPOINTMENT_BOOKED").await.body["deliveries"], 0);
    assert_eq!(publish(&org, "ORDER_CREATED").await.body["deliveries"], 0);
    assert_eq!(publish(&org, "APPOINTMENT_BOOKED").await.body["deliveries"], 1);
    let got = &receiver.wait_for(1).await[0];
    assert!(got.is_signed_by(&secret) && got.json()["type"] == "APPOINTMENT_BOOKED");
    let search = "findWebhookDeliveries(filter: {eventType: APPOINTMENT_BOOKED}) { edges { node { eventType } } }";
    assert_eq!(org.read(search).await["edges"], json!([{ "node": { "eventType": "APPOINTMENT_BOOKED" } }]));
    assert_eq!(other.read(search).await["edges"], json!([]));
}

#[tokio::test]
async fn a_file_replaces_the_built_in_catalog_and_leaves_the_services_own_names() {
    let app = File::with(SALON).app().await;
    let org = salon(&app).await;
    let catalog = app.service().get("/internal/catalog").await.body;

    assert_eq!(catalog["verticalRoles"], json!([{ "name": "STYLIST", "description": "Works the chair" }]));
    assert_eq!(catalog["permissions"][0], json!({ "name": "DELETE_ORG", "description": "Delete the organization." }));
    assert_eq!(pluck(&catalog["permissions"], "name"), org.authorize("ada", None, None).await["permissions"]);
    assert_eq!(catalog["permissions"].as_array().unwrap().len(), 9);
    let events = pluck(&catalog["events"], "name").to_string();
    assert!(events.starts_with(r#"["APPOINTMENT_BOOKED","ORG_UPDATED""#) && events.ends_with(r#""WEBHOOK_TEST"]"#));

    let ask = async |permission: &str| {
        let question = json!({ "userId": "ada", "orgId": org.id, "permission": permission });
        app.service().post("/internal/authorize", &question).await
    };
    for name in ["VIEW_ORDERS", "UNKNOWN", "", "view_roster"] {
        assert_eq!(ask(name).await.outcome(), "BAD_USER_INPUT UNKNOWN_PERMISSION body", "{name}");
    }
    assert_eq!(
        ask("VIEW_ROSTR").await.body["detail"],
        "The catalog has no permission \"VIEW_ROSTR\". Did you mean VIEW_ROSTER?"
    );
    assert_eq!(publish(&org, "ORDER_CREATED").await.outcome(), "BAD_USER_INPUT body");
    assert_eq!(publish(&org, "MEMBER_JOINED").await.outcome(), "BAD_USER_INPUT type");
    let role = r#"createCustomRole(input: {name: "Boss", permissions: [MANAGE_ROLES]}) { id }"#;
    assert_eq!(org.tries(role).await, "BAD_USER_INPUT permissions");
}

#[tokio::test]
async fn a_deprecated_entry_works_as_before() {
    let app = File::with(&SALON.replace("description =", "deprecated =")).app().await;
    let (org, receiver) = (salon(&app).await, Receiver::start().await);
    give_role(&org, "sam", "MANAGE_APPOINTMENTS").await;
    org.subscribe(&receiver, "APPOINTMENT_BOOKED").await;
    assert!(org.allows("sam", "MANAGE_APPOINTMENTS").await);
    assert_eq!(publish(&org, "APPOINTMENT_BOOKED").await.body["deliveries"], 1);
}
