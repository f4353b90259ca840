use serde_json::json;

use crate::support::{App, HOUR, eventually, pluck, text};

#[tokio::test]
async fn a_custom_role_cannot_hold_what_would_get_its_holder_more() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let create = |name: &str, permission: &str| {
        gql!("createCustomRole(input: {name: $0, permissions: [#1]}) { id }", name, permission)
    };
    for permission in ["DELETE_ORG", "MANAGE_MEMBERS", "MANAGE_ROLES", "MANAGE_WEBHOOKS"] {
        assert_eq!(org.tries(create("Role", permission)).await, "BAD_USER_INPUT permissions");
    }
    assert_eq!(
        org.tries(r#"createTeam(input: {name: "T", permissions: [MANAGE_SETTINGS]}) { id }"#).await,
        "BAD_USER_INPUT permissions"
    );
    for n in 0..100 {
        org.does(create(&format!("Role {n}"), "VIEW_AUDIT_LOGS")).await;
    }
    assert_eq!(org.tries(create("ROLE 7", "VIEW_ORDERS")).await, "CONFLICT NAME_TAKEN");
    assert_eq!(org.tries(create("One more", "VIEW_ORDERS")).await, "LIMIT_EXCEEDED 100");
}

#[tokio::test]
async fn an_explanation_names_every_grant_or_the_cause_of_the_refusal() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    org.own_malet("shop").await;
    let role = org.does(r#"createCustomRole(input: {name: "Clerk", permissions: [VIEW_ORDERS]}) { id }"#).await;
    let team = org.does(r#"createTeam(input: {name: "Floor", maletIds: ["shop"], permissions: [VIEW_ORDERS, MANAGE_ORDERS]}) { id }"#).await;
    org.does(gql!(
        r#"setMemberCustomRoles(userId: "bob", roleIds: [$0]) { id } addTeamMember(teamId: $1, userId: "bob") { id }
        updateMemberVerticalRole(input: {userId: "bob", verticalRole: SERVER}) { id }"#,
        role["id"],
        team["id"]
    ))
    .await;
    let explain = async |permission: &str, malet: Option<&str>| {
        bob.read(gql!(r#"explainAccess(userId: "bob", permission: #0, maletId: $1) { reasons }"#, permission, malet))
            .await["reasons"]
            .take()
    };
    assert_eq!(
        explain("VIEW_ORDERS", Some("shop")).await,
        json!([
            "The vertical role SERVER gives VIEW_ORDERS.",
            "The custom role \"Clerk\" gives VIEW_ORDERS.",
            "On this Malet, the team \"Floor\" gives VIEW_ORDERS."
        ])
    );
    assert_eq!(explain("MANAGE_ORDERS", None).await[1], "The team \"Floor\" gives it only on its own Malets.");
    assert_eq!(explain("VIEW_ORDERS", Some("elsewhere")).await, json!(["The organization does not own that Malet."]));
}

#[tokio::test]
async fn a_lead_renames_a_team_and_changes_neither_its_grants_nor_its_leads() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let (lead, _) = (org.add("bob", "MEMBER").await, org.add("cy", "MEMBER").await);
    let team = text(&org.does(r#"createTeam(input: {name: "Floor"}) { id }"#).await["id"]);
    org.does(gql!(r#"addTeamMember(teamId: $0, userId: "bob") { id } updateTeamMemberRole(teamId: $0, userId: "bob", role: LEAD) { id }"#, team)).await;

    let changed = lead.does(gql!(r#"addTeamMember(teamId: $0, userId: "cy") { members { role } } updateTeam(input: {teamId: $0, name: "Bar"}) { id }"#, team)).await;
    assert_eq!(pluck(&changed["members"], "role"), json!(["LEAD", "MEMBER"]));
    for attempt in [
        "updateTeam(input: {teamId: $0, permissions: [MANAGE_ORDERS]}) { id }",
        r#"updateTeamMemberRole(teamId: $0, userId: "cy", role: LEAD) { id }"#,
        r#"removeTeamMember(teamId: $0, userId: "bob") { id }"#,
        "deleteTeam(teamId: $0) { id }",
    ] {
        assert_eq!(lead.tries(gql!(attempt, team)).await, "FORBIDDEN MANAGE_MEMBERS");
    }
    assert_eq!(org.does(gql!("deleteTeam(teamId: $0) { members { role } }", team)).await["members"], json!([]));
}

#[tokio::test]
async fn rights_end_at_the_expiry_and_the_membership_is_swept_up_after() {
    let app = App::with(&["--no-dispatcher"]).await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "MEMBER").await;
    let expire =
        |user: &str, time: String| gql!("setMembershipExpiry(userId: $0, expiresAt: $1) { expiresAt }", user, time);
    let end = (app.now() + HOUR).to_string();
    assert_eq!(org.tries(expire("bob", app.now().to_string())).await, "BAD_USER_INPUT expiresAt");
    for text in ["tomorrow", "9999-12-31T23:59:59-23:00"] {
        assert_eq!(org.tries(expire("bob", text.into())).await, "BAD_USER_INPUT expiresAt");
    }
    assert_eq!(org.tries(expire("ada", end.clone())).await, "CONFLICT ROLE_NOT_ELIGIBLE");
    assert_eq!(org.does(expire("bob", end.clone())).await["expiresAt"], end);
    assert_eq!(
        org.tries(r#"updateMemberRole(input: {userId: "bob", role: ADMIN}) { id }"#).await,
        "CONFLICT MEMBERSHIP_EXPIRES"
    );

    app.pass(HOUR);
    assert_eq!(org.authorize("bob", None, None).await["allowed"], false);
    assert_eq!(bob.query("teams { id }").await.outcome(), "FORBIDDEN");
    assert_eq!(bob.read("userOrganizations { id }").await, json!([]));

    let _sweeper = app.second_instance(&[]).await;
    eventually("it is swept up", async || org.latest_events(1).await == json!(["MEMBER_REMOVED"])).await;
    assert_eq!(org.read("organization { membersCount }").await["membersCount"], 1);
    let event = org.read("organizationAuditEvents(limit: 1) { eventType actorId targetUserId }").await;
    assert_eq!(event, json!([{ "eventType": "MEMBER_REMOVED", "actorId": "system", "targetUserId": "bob" }]));
}
