use bson::doc;
use serde_json::{Value, json};

use crate::support::{App, length, pluck};

#[tokio::test]
async fn each_vertical_role_adds_its_permissions_in_its_own_category_only() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    let assign =
        |role: &str| gql!(r#"updateMemberVerticalRole(input: {userId: "bob", verticalRole: #0}) { id }"#, role);
    assert_eq!(org.tries(assign("GUIDE")).await, "BAD_USER_INPUT verticalRole");

    for (category, role, adds) in [
        ("tour", "GUIDE", "VIEW_MANIFESTS CONTACT_GUESTS"),
        ("tour", "BOOKING_MANAGER", "VIEW_MANIFESTS MANAGE_BOOKINGS CONTACT_GUESTS"),
        ("restaurant", "KITCHEN", "VIEW_ORDERS ACCESS_KDS UPDATE_ORDER_STATUS CREATE_ORDERS"),
        ("restaurant", "SERVER", "VIEW_ORDERS UPDATE_ORDER_STATUS CREATE_ORDERS"),
        ("photographer", "PHOTOGRAPHER", "UPLOAD_IMAGES MANAGE_GALLERIES ACCESS_PROOFING"),
        ("photographer", "PHOTOGRAPHY_EDITOR", "MANAGE_GALLERIES ACCESS_PROOFING"),
        ("author", "COAUTHOR", "EDIT_BLOGS EDIT_PRODUCTS"),
        ("author", "AUTHOR_EDITOR", "EDIT_BLOGS"),
    ] {
        org.does(gql!("updateOrganization(input: {category: $0}) { id }", category)).await;
        org.does(assign(role)).await;
        let expected: Value = ["VIEW_ANALYTICS"].into_iter().chain(adds.split(' ')).collect();
        assert_eq!(
            bob.read("organization { viewerMembership { permissions } }").await["viewerMembership"]["permissions"],
            expected
        );
        assert_eq!(
            org.tries(r#"updateOrganization(input: {category: "other"}) { id }"#).await,
            "CONFLICT CATEGORY_IN_USE"
        );
        org.does(assign("null")).await;
    }
}

#[tokio::test]
async fn demotion_to_viewer_clears_the_vertical_role_and_says_so() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.add("bob", "MEMBER").await;
    let kitchen = r#"updateMemberVerticalRole(input: {userId: "bob", verticalRole: KITCHEN}) { id }"#;
    org.does(kitchen).await;
    org.set_role("bob", "VIEWER").await;
    org.set_role("bob", "VIEWER").await;
    assert_eq!(org.latest_events(3).await, json!(["VERTICAL_ROLE_CHANGED", "ROLE_CHANGED", "VERTICAL_ROLE_CHANGED"]));
    assert!(!org.allows("bob", "ACCESS_KDS").await);
    assert_eq!(org.tries(kitchen).await, "CONFLICT ROLE_NOT_ELIGIBLE");
}

#[tokio::test]
async fn only_an_owner_makes_changes_or_removes_an_owner_and_never_the_last() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let admin = org.add("bob", "ADMIN").await;
    let (demote, remove) =
        (r#"updateMemberRole(input: {userId: "ada", role: ADMIN}) { id }"#, r#"removeMember(userId: "ada") { id }"#);
    for attempt in [demote, remove, r#"updateMemberRole(input: {userId: "bob", role: OWNER}) { id }"#] {
        assert_eq!(admin.tries(attempt).await, "FORBIDDEN OWNER_REQUIRED");
    }
    for attempt in [demote, remove] {
        assert_eq!(org.tries(attempt).await, "CONFLICT LAST_OWNER");
    }
    for attempt in [
        r#"inviteMember(input: {targetUserId: "cy", role: OWNER}) { id }"#,
        r#"sendInvitation(email: "cy@example.com", role: "owner") { id }"#,
        r#"sendInvitations(emails: ["cy@example.com"], role: OWNER) { email }"#,
        "createInviteLink(input: {role: OWNER}) { id }",
    ] {
        assert_eq!(org.tries(attempt).await, "BAD_USER_INPUT role");
    }

    let members = org.does(r#"transferOwnership(userId: "bob") { members { role } }"#).await;
    assert_eq!(pluck(&members["members"], "role"), json!(["ADMIN", "OWNER"]));
    assert_eq!(org.latest_events(3).await, json!(["ROLE_CHANGED", "ROLE_CHANGED", "MEMBER_JOINED"]));
}

#[tokio::test]
async fn leaving_does_not_look_failed() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "VIEWER").await;
    let left = bob.does(r#"removeMember(userId: "bob") { membersCount members { id } membersConnection { totalCount } ownedMalets { nodes { id } } }"#).await;
    assert_eq!(
        left,
        json!({ "membersCount": 1, "members": [], "membersConnection": { "totalCount": 0 }, "ownedMalets": { "nodes": [] } })
    );
    assert_eq!(org.tries(r#"removeMember(userId: "bob") { id }"#).await, "NOT_FOUND");
    assert_eq!(org.tries(r#"inviteMember(input: {targetUserId: "ada"}) { id }"#).await, "CONFLICT ALREADY_MEMBER");
}

#[tokio::test]
async fn the_argument_wins_over_the_header_and_a_bad_header_breaks_only_what_needs_it() {
    let app = App::start().await;
    let (own, other) = (app.org("ada").await, app.org("bob").await);
    let rename = gql!(r#"updateOrganization(input: {orgId: $0, name: "SelfAssigned over"}) { id }"#, other.id);
    assert_eq!(own.tries(&rename).await, "FORBIDDEN MANAGE_SETTINGS");
    assert_eq!(other.with("x-org-id", &own.id).does(&rename).await["id"], other.id);

    let stale = own.with("x-org-id", "not an id");
    assert_eq!(length(&stale.read("userOrganizations { id }").await), 1);
    assert_eq!(stale.query("pendingInvitations { id }").await.outcome(), "FORBIDDEN MANAGE_MEMBERS");
    assert_eq!(app.user("ada").query("pendingInvitations { id }").await.outcome(), "BAD_USER_INPUT orgId");
}

#[tokio::test]
async fn a_plain_list_is_whole_up_to_ten_thousand_and_then_names_its_paged_twin() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    let founder = app.database.find("memberships", doc! {}).await.remove(0);
    let copies = (1..10_000).map(|n| {
        let mut copy = founder.clone();
        copy.extend(doc! { "_id": bson::oid::ObjectId::new(), "userId": format!("u{n}"), "memberKey": format!("{}:u{n}", org.id), "role": "MEMBER" });
        copy
    });
    app.database.collection("memberships").insert_many(copies).await.unwrap();
    app.database
        .collection("organizations")
        .update_one(doc! {}, doc! { "$set": { "membersCount": 10_000_i64 } })
        .await
        .unwrap();
    assert_eq!(length(&org.read("organization { members { role } }").await["members"]), 10_000);

    org.add("one more", "VIEWER").await;
    let reply = org.query("organization { members { role } }").await;
    assert_eq!(reply.outcome(), "LIMIT_EXCEEDED 10000");
    assert!(reply.message().contains("membersConnection"));
    let page = org.read("organization { all: membersConnection { totalCount nodes { id } } membersConnection(role: VIEWER) { totalCount } }").await;
    assert_eq!(
        (&page["all"]["totalCount"], length(&page["all"]["nodes"]), &page["membersConnection"]["totalCount"]),
        (&json!(10_001), 50, &json!(1))
    );
}
