//! What a manager assigned to themselves ends when they fall below ADMIN. `access_model` tries random orders too.

use serde_json::{Value, json};

use crate::support::{App, Client, Org, Release, pluck, text};

const SET_ROLES: &str = r#"setMemberCustomRoles(userId: "bob", roleIds: $0) { id }"#;
const SEAT: &str = r#"addTeamMember(teamId: $0, userId: "bob") { id }"#;
const LEAD: &str = r#"updateTeamMemberRole(teamId: $0, userId: "bob", role: LEAD) { id }"#;
const KITCHEN: &str = r#"updateMemberVerticalRole(input: {userId: "bob", verticalRole: KITCHEN}) { id }"#;

/// His vertical role, the names of his custom roles, and his place in each team.
async fn grants_of_bob(org: &Org) -> Value {
    let fields = "organization { viewerMembership { verticalRole customRoles { name } teams { name members { userId role } } } }";
    let mine = org.as_user("bob").read(fields).await["viewerMembership"].take();
    let seat = |team: &Value| {
        let seat = team["members"].as_array().unwrap().iter().find(|seat| seat["userId"] == "bob").unwrap();
        format!("{} {}", text(&team["name"]), text(&seat["role"]))
    };
    let mut seats: Vec<_> = mine["teams"].as_array().unwrap().iter().map(seat).collect();
    seats.sort();
    json!([mine["verticalRole"], pluck(&mine["customRoles"], "name"), seats])
}

async fn role(by: &Client, name: &str) -> String {
    text(&by.does(gql!("createCustomRole(input: {name: $0, permissions: [EDIT_BLOGS]}) { id }", name)).await["id"])
}

async fn team(by: &Client, name: &str) -> String {
    text(&by.does(gql!("createTeam(input: {name: $0}) { id }", name)).await["id"])
}

#[tokio::test]
async fn a_demotion_ends_and_audits_what_was_taken_and_keeps_what_was_given() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let bob = org.add("bob", "ADMIN").await;
    let (given, taken) = (role(&org, "Given").await, role(&org, "SelfAssigned").await);
    bob.does(gql!(SET_ROLES, [&taken])).await;
    // A form that sends the whole list again does not give what he held already.
    org.does(gql!(SET_ROLES, [&taken, &given])).await;
    bob.does(KITCHEN).await;
    for (name, seater, leader) in [("A", &*org, &bob), ("B", &bob, &bob), ("C", &bob, &*org)] {
        let id = team(&org, name).await;
        seater.does(gql!(SEAT, id)).await;
        leader.does(gql!(LEAD, id)).await;
    }
    bob.does(gql!("updateCustomRole(input: {roleId: $0, permissions: [EDIT_PRODUCTS]}) { id }", given)).await;

    org.set_role("bob", "MEMBER").await;
    assert_eq!(grants_of_bob(&org).await, json!([null, ["Given"], ["A MEMBER", "C LEAD"]]));
    assert!(org.allows("bob", "EDIT_PRODUCTS").await, "his edit of a role stays");
    let events =
        ["TEAM_MEMBER_REMOVED", "TEAM_ROLE_CHANGED", "CUSTOM_ROLES_CHANGED", "VERTICAL_ROLE_CHANGED", "ROLE_CHANGED"];
    assert_eq!(org.latest_events(5).await, json!(events));
    app.assert_consistent(&org).await;
}

#[tokio::test]
async fn it_ends_by_every_way_down_and_a_way_back_up_does_not_bring_it_back() {
    let app = App::start().await;
    let org = app.org("bob").await;
    let ada = org.add("ada", "MEMBER").await;
    org.does(KITCHEN).await;
    org.does(gql!(SEAT, team(&org, "A").await)).await;
    org.does(r#"transferOwnership(userId: "ada") { id }"#).await;
    assert_eq!(grants_of_bob(&org).await, json!(["KITCHEN", [], ["A MEMBER"]]), "he is still an ADMIN");

    org.set_role("bob", "VIEWER").await;
    Org::named(&ada, &org.id).set_role("bob", "MEMBER").await;
    assert_eq!(grants_of_bob(&org).await, json!([null, [], []]));
}

#[tokio::test]
async fn the_first_releases_log_tells_who_gave_each_grant() {
    let (app, org) = Release::first().open().await;
    org.set_role("bob", "MEMBER").await;
    assert_eq!(grants_of_bob(&org).await, json!([null, ["Rédacteur"], ["Floor MEMBER"]]));
    app.assert_consistent(&org).await;
}
