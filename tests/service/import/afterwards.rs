//! What an imported organization is like.

use bson::doc;
use serde_json::json;

use super::{Export, FAR_AHEAD, LONG_AGO, owned_by_ada};
use crate::support::{App, MailServer, pluck, text};

#[tokio::test]
async fn ids_roles_and_dates_are_kept_and_nothing_is_sent() {
    let (mail, mut export) = (MailServer::start().await, Export::platform(2));
    let app = App::with(&mail.flags()).await;
    export.member("Shop_1", "temp", "VIEWER", json!({ "_id": "65e0b2000000000000000001", "expiresAt": FAR_AHEAD }));
    export.member("Shop_1", "away", "ADMIN", json!({ "suspendedAt": LONG_AGO }));
    export.import(&app.database).await;
    for queue in ["mail", "webhook_deliveries", "webhook_fan_outs", "platform_events"] {
        assert_eq!(app.database.count(queue, doc! {}).await, 0, "{queue}");
    }

    let org = owned_by_ada(&app, "Shop_1");
    assert_eq!(
        org.read("organization { id orgID slug visibility membersCount maletsCount createdAt createdByUserId }").await,
        json!({
            "id": "Shop_1", "orgID": "ORG-1", "slug": "shop-1", "visibility": "PUBLIC", "membersCount": 5, "maletsCount": 1,
            "createdAt": LONG_AGO, "createdByUserId": "ada",
        })
    );
    let own = org.as_user("temp").read("organization { viewerMembership { id joinedAt expiresAt } }").await;
    assert_eq!(
        own["viewerMembership"],
        json!({ "id": "65e0b2000000000000000001", "joinedAt": LONG_AGO, "expiresAt": FAR_AHEAD })
    );
    assert_eq!([org.allows("cook-1", "ACCESS_KDS").await, org.allows("away", "VIEW_ANALYTICS").await], [true, false]);
    let found = org.read(r#"organization { searchMembers(search: "okaf") { nodes { userId } } }"#).await;
    assert_eq!(pluck(&found["searchMembers"]["nodes"], "userId"), json!(["bob"]));
    assert_eq!(org.read("webhookSubscriptions { isActive }").await, json!([{ "isActive": false }]));
    assert_eq!(org.tries(r#"deleteOrganization(id: "Shop_1") { id }"#).await, "CONFLICT OWNS_MALETS");

    assert_eq!(app.user("dee").accepts("token-1").await, "OK");
    assert_ne!(app.user("eve").accepts("token-1").await, "OK");
    assert_eq!(app.database.mentions("\"token-0\"").await, [], "a token is stored in the clear");
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn old_events_are_chained_by_time_and_id_and_the_chain_goes_on() {
    let (app, mut export) = (App::start().await, Export::from("nestjs"));
    export.shop("cafe", json!({}));
    let (first, second) = ("65e0c3000000000000000001", "65e0c3000000000000000002");
    export.event(
        "cafe",
        "PLAN_UPGRADED",
        json!({ "createdAt": "2024-05-01T00:00:00Z", "metadata": { "plan": "gold" } }),
    );
    export.event("cafe", "MEMBER_INVITED", json!({ "_id": second, "metadata": { "tokens": ["an-old-token"], "api_key": "an-old-token", "inviteUrl": "https://example.com/an-old-token" } }));
    export.event("cafe", "MEMBER_JOINED", json!({ "_id": first, "actorId": "cy", "targetUserId": "cy" }));
    export.import(&app.database).await;

    let org = owned_by_ada(&app, "cafe");
    org.add("bob", "MEMBER").await;
    let events = org.read("organizationAuditEvents { id eventType actorId metadata createdAt }").await;
    assert_eq!(
        pluck(&events, "eventType"),
        json!(["MEMBER_JOINED", "ORG_IMPORTED", "SERVICE_EVENT", "MEMBER_INVITED", "MEMBER_JOINED"])
    );
    assert_eq!(
        [&events[4]["id"], &events[4]["actorId"], &events[4]["createdAt"], &events[3]["id"]],
        [first, "cy", LONG_AGO, second]
    );
    assert_eq!(
        (&events[2]["metadata"]["action"], &events[2]["metadata"]["details"]),
        (&json!("imported.PLAN_UPGRADED"), &json!({ "plan": "gold" }))
    );
    assert_eq!(app.database.mentions("an-old-token").await, []);
    assert_eq!(org.read("verifyAuditLog { intact }").await["intact"], true);
    // The old log says that Cy joined and never left, and the memberships are what counts.
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn an_old_event_cannot_pose_as_the_import_and_its_metadata_may_be_plain_text() {
    let (app, mut export) = (App::start().await, Export::from("nestjs"));
    export.shop("cafe", json!({}));
    export.event("cafe", "ORG_IMPORTED", json!({ "metadata": "from a spreadsheet" }));
    export.import(&app.database).await;
    let events = owned_by_ada(&app, "cafe").read("organizationAuditEvents { eventType metadata }").await;
    assert_eq!(pluck(&events, "eventType"), json!(["ORG_IMPORTED", "SERVICE_EVENT"]));
    assert_eq!(events[1]["metadata"]["details"], json!({ "value": "from a spreadsheet" }));
}

#[tokio::test]
async fn an_organization_with_the_slug_new_has_its_pages_in_the_console() {
    let (app, mut export) = (App::with(&["--console", "true"]).await, Export::from("nestjs"));
    export.shop("cafe", json!({ "slug": "new" }));
    export.import(&app.database).await;
    let page = text(&app.user("ada").get("/console/org/New").await.body);
    assert!(page.contains("<code>new</code>") && page.contains(r#"href="/console/org/New""#), "{page}");
}

#[tokio::test]
async fn an_erasure_finds_a_person_in_all_that_was_imported() {
    let (app, mut export) = (App::start().await, Export::from("nestjs"));
    let address = "lee@example.com";
    export.shop("cafe", json!({ "settings": { "billing": { "email": address } } }));
    export.shop("deli", json!({}));
    export.member("cafe", "lee", "MEMBER", json!({ "name": "Lee Park", "email": address }));
    export.event("cafe", "MEMBER_INVITED", json!({ "metadata": { "email": address } }));
    export.event("cafe", "BADGE_PRINTED", json!({ "targetUserId": "lee", "metadata": { "text": "Lee Park" } }));
    export.event("deli", "INVITE_SENT", json!({ "metadata": { "to": [address] } }));
    export.event(
        "cafe",
        "MEMBER_JOINED",
        json!({ "metadata": { "user": { "name": "Lee Park", "mail": "Lee@Example.com" }, "by": "ada@example.com" } }),
    );
    export.invitation("deli", "waiting", json!({ "email": address }));
    export.invitation("deli", "declined", json!({ "email": address, "status": "DECLINED" }));
    export.import(&app.database).await;
    assert_ne!(app.database.mentions(address).await, []);

    app.anonymous.erase("lee", &[]).await;
    app.anonymous.until_erased("lee").await;
    assert_eq!([app.database.mentions(address).await, app.database.mentions("Lee Park").await], [[], []]);
    assert_eq!(app.database.mentions("Lee@Example.com").await, []);
    assert_eq!(app.database.mentions("ada@example.com").await.len(), 1, "another's address stays");
    for id in ["cafe", "deli"] {
        assert_eq!(owned_by_ada(&app, id).read("verifyAuditLog { intact }").await["intact"], true, "{id}");
    }
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn an_imported_invitation_ends_when_its_sender_is_removed() {
    let (app, mut export) = (App::start().await, Export::platform(2));
    export.invitation("Shop_1", "from-bob", json!({ "invitedBy": "bob", "role": "ADMIN" }));
    export.import(&app.database).await;
    let org = owned_by_ada(&app, "Shop_1");
    org.does(r#"removeMember(userId: "bob") { id }"#).await;
    assert_ne!(app.user("bob").accepts("from-bob").await, "OK");
    assert_eq!(text(&org.read("pendingInvitations { token }").await[0]["token"]), "token-1");
}
