use serde_json::json;

use crate::support::{App, Release, length, pluck, text};

const ADD: &str = "inviteMember(input: {targetUserId: $0}) { members { userId } }";

#[tokio::test]
async fn a_padded_id_names_its_user_everywhere_but_in_a_permission_check() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let team = text(&org.does(r#"createTeam(input: {name: "Crew"}) { id }"#).await["id"]);
    for padded in ["u-17 ", "\u{200b}u-17\u{a0}", "\tu-17\r\n"] {
        assert_eq!(pluck(&org.does(gql!(ADD, padded)).await["members"], "userId"), json!(["ada", "u-17"]));
        for mutation in [
            "updateMemberRole(input: {userId: $0, role: MEMBER}) { id }",
            "updateMemberVerticalRole(input: {userId: $0, verticalRole: SERVER}) { id }",
            "setMemberCustomRoles(userId: $0, roleIds: []) { id }",
            "setMembershipExpiry(userId: $0) { id }",
            r#"addTeamMember(teamId: " #1 ", userId: $0) { id }"#,
            "removeTeamMember(teamId: $1, userId: $0) { id }",
        ] {
            assert_eq!(org.tries(gql!(mutation, padded, team)).await, "OK", "{mutation}");
        }
        let explained =
            org.read(gql!("explainAccess(userId: $0, permission: VIEW_ANALYTICS) { allowed }", padded)).await;
        assert_eq!(explained["allowed"], true);
        assert_ne!(
            org.read(gql!("auditLog(filter: {targetUserId: $0}) { totalCount }", padded)).await["totalCount"],
            0
        );
        assert_eq!(length(&app.staff().read(gql!("userOrganizations(userId: $0) { id }", padded)).await), 1);
        assert!(!org.allows(padded, "VIEW_ANALYTICS").await);
        let left = org.as_user("u-17").does(gql!("removeMember(userId: $0) { members { id } }", padded)).await;
        assert_eq!(left["members"], json!([]));
    }
    assert_eq!(org.tries(r#"transferOwnership(userId: "ada ") { id }"#).await, "BAD_USER_INPUT userId");
}

#[tokio::test]
async fn nobody_is_blank_or_the_service_itself() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for id in [" ", "\u{200b}", "\u{3164}", "system", " system "] {
        assert_eq!(org.tries(gql!(ADD, id)).await, "BAD_USER_INPUT targetUserId", "{id:?}");
    }
    let found = r#"createOrganization(input: {name: "Mine"}) { id }"#;
    assert_eq!(app.user("system").tries(found).await, "BAD_USER_INPUT x-user-id");
    assert_eq!(org.register("shop", "USER", "system").await.outcome(), "BAD_USER_INPUT ownerId");
}

#[tokio::test]
async fn an_id_that_is_stored_as_given_wins() {
    let (_app, org) = Release::first().open().await;
    let padded = async || {
        let members = pluck(&org.read("organization { members { userId } }").await["members"], "userId");
        members.as_array().unwrap().iter().map(text).filter(|id| id.contains("padded")).collect::<Vec<_>>()
    };
    assert_eq!(org.tries(gql!(ADD, " padded ")).await, "CONFLICT ALREADY_MEMBER");
    org.add("padded", "MEMBER").await;
    let remove = r#"removeMember(userId: " padded ") { id }"#;
    assert_eq!(org.as_user("padded").tries(remove).await, "FORBIDDEN MANAGE_MEMBERS");
    assert_eq!(padded().await, [" padded ", "padded"]);
    org.does(remove).await;
    assert_eq!(padded().await, ["padded"]);
}

#[tokio::test]
async fn a_padded_malet_id_names_its_malet() {
    let app = App::start().await;
    let org = app.org("ada").await;
    org.own_malet("shop").await;
    let team = org.does(r#"createTeam(input: {name: "Crew", maletIds: ["shop ", "\u200bshop"]}) { maletIds }"#).await;
    assert_eq!(team["maletIds"], json!(["shop"]));
    let context = org.does(gql!(r#"switchOrganization(orgId: $0, maletId: " stall\n") { lastMaletId }"#, org.id)).await;
    assert_eq!(context["lastMaletId"], "stall");
    for malet in ["shop ", ""] {
        assert_eq!(org.authorize("ada", Some("VIEW_ORDERS"), Some(malet)).await["allowed"], false);
    }
    assert_eq!(org.does(r#"transferMaletToUser(maletId: "shop ") { id }"#).await["id"], "shop");
}

#[tokio::test]
async fn a_long_number_is_text_in_a_csv_export() {
    let app = App::start().await;
    let org = app.org("108234567890123456789").await;
    org.add("007", "MEMBER").await;
    let csv = text(&org.read("exportAuditLog(format: CSV) { content }").await["content"]);
    assert!(csv.contains(r#""MEMBER_JOINED","'108234567890123456789","'007""#), "{csv}");
}
