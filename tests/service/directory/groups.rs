use bson::{doc, oid::ObjectId};
use serde_json::{Value, json};

use super::Company;
use crate::support::{DAY, Org, eventually, pluck, text};

async fn custom_role(org: &Org, name: &str) -> String {
    text(&org.does(gql!("createCustomRole(input: {name: $0, permissions: [VIEW_ORDERS]}) { id }", name)).await["id"])
}

async fn team(org: &Org, name: &str) -> String {
    text(&org.does(gql!("createTeam(input: {name: $0}) { id }", name)).await["id"])
}

impl Company {
    /// Their base role, custom roles and teams.
    async fn holdings(&self, id: &str) -> Value {
        let member = self.member(id).await;
        json!([member["role"], pluck(&member["customRoles"], "name"), pluck(&member["teams"], "name")])
    }
}

#[tokio::test]
async fn the_highest_mapped_role_counts_and_a_member_is_a_member_at_most_after_the_last() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    org.welcome("cy", "Cy", "cy@acme.example").await;
    org.set_role("cy", "ADMIN").await;
    let (bob, cy) = (company.employ("bob").await, scim.hire("cy@acme.example").await);
    scim.group("Everyone", &[&bob, &cy]).await;
    let (temps, admins) = (scim.group("Temps", &[&bob]).await, scim.group("Admins", &[&bob]).await);
    let role = async |id| text(&company.member(id).await["role"]);
    assert_eq!(
        org.tries(gql!("mapDirectoryGroup(groupId: $0, role: OWNER) { id }", admins)).await,
        "BAD_USER_INPUT role"
    );

    org.map_group(&admins, "role: ADMIN").await;
    org.map_group(&temps, "role: VIEWER").await;
    assert_eq!([role("bob").await, role("cy").await], ["ADMIN"; 2], "a first sync demotes nobody");
    let by_hand = r#"updateMemberRole(input: {userId: "bob", role: MEMBER}) { id }"#;
    assert_eq!(org.tries(by_hand).await, "CONFLICT DIRECTORY_MANAGED");
    let token = text(&company.colleague("bob").does("createInviteLink(input: {}) { token }").await["token"]);
    scim.move_member("remove", &bob, &admins).await;
    assert_eq!(role("bob").await, "VIEWER");
    assert_eq!(org.as_user("eve").accepts(&token).await, "CONFLICT INVITATION_REVOKED");
    scim.move_member("remove", &bob, &temps).await;
    assert_eq!(role("bob").await, "VIEWER");
    org.does(by_hand).await;

    scim.move_member("add", &bob, &admins).await;
    org.map_group(&admins, "role: null").await;
    assert_eq!(role("bob").await, "MEMBER");
    org.map_group(&admins, "role: ADMIN").await;
    scim.does("DELETE", &format!("/Groups/{admins}"), Value::Null).await;
    assert_eq!([role("bob").await, role("cy").await], ["MEMBER", "ADMIN"]);
    company.app.assert_consistent(org).await;
}

#[tokio::test]
async fn only_the_custom_roles_and_teams_that_groups_give_are_managed() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    let (buyer, clerk) = (custom_role(org, "Buyer").await, custom_role(org, "Clerk").await);
    let (day, night) = (team(org, "Day").await, team(org, "Night").await);
    let bob = scim.hire("bob@acme.example").await;
    let group = scim.group("Buying", &[&bob]).await;
    org.map_group(&group, &gql!("customRoleIds: [$0], teamIds: [$1]", buyer, day)).await;
    company.joins(&company.colleague("bob")).await;
    assert_eq!(company.holdings("bob").await, json!(["MEMBER", ["Buyer"], ["Day"]]));

    let set_roles = |ids: &[&str]| gql!(r#"setMemberCustomRoles(userId: "bob", roleIds: $0) { id }"#, ids);
    for by_hand in [set_roles(&[&clerk]), gql!(r#"removeTeamMember(teamId: $0, userId: "bob") { id }"#, day)] {
        assert_eq!(org.tries(by_hand).await, "CONFLICT DIRECTORY_MANAGED");
    }
    org.does(set_roles(&[&buyer, &clerk])).await;
    org.does(gql!(r#"addTeamMember(teamId: $0, userId: "bob") { id }"#, night)).await;
    scim.move_member("remove", &bob, &group).await;
    assert_eq!(company.holdings("bob").await, json!(["MEMBER", ["Clerk"], ["Night"]]));

    org.does(gql!("deleteCustomRole(roleId: $0) { id }", buyer)).await;
    scim.move_member("add", &bob, &group).await;
    assert_eq!(company.holdings("bob").await, json!(["MEMBER", ["Clerk"], ["Day", "Night"]]));
    let groups = org.read("directory { groups { name role customRoleIds teamIds } }").await["groups"].take();
    assert_eq!(groups, json!([{ "name": "Buying", "role": null, "customRoleIds": [], "teamIds": [day] }]));
}

#[tokio::test]
async fn a_mapping_passes_over_whom_the_rules_bar_until_they_no_longer_do() {
    let company = Company::start().await;
    let (org, scim) = (&company.org, &company.scim);
    let (bob, cy) = (company.employ("bob").await, company.employ("cy").await);
    org.set_role("bob", "VIEWER").await;
    org.does(gql!(r#"setMembershipExpiry(userId: "cy", expiresAt: $0) { id }"#, (company.app.now() + DAY).to_string()))
        .await;
    org.map_group(&scim.group("Buying", &[&bob]).await, &gql!("customRoleIds: [$0]", custom_role(org, "Buyer").await))
        .await;
    org.set_role("cy", "VIEWER").await;
    org.map_group(&scim.group("Admins", &[&cy]).await, "role: ADMIN").await;
    org.map_group(&scim.group("Staff", &[&cy]).await, "role: MEMBER").await;
    assert_eq!(
        [company.holdings("bob").await, company.holdings("cy").await],
        [json!(["VIEWER", [], []]), json!(["MEMBER", [], []])]
    );

    org.set_role("bob", "MEMBER").await;
    org.does(r#"setMembershipExpiry(userId: "cy") { id }"#).await;
    assert_eq!(
        [company.holdings("bob").await, company.holdings("cy").await],
        [json!(["MEMBER", ["Buyer"], []]), json!(["ADMIN", [], []])]
    );
}

#[tokio::test]
async fn an_owner_who_steps_down_never_ends_with_more_than_was_asked() {
    let company = Company::start().await;
    let (org, bob) = (&company.org, company.employ("bob").await);
    org.map_group(&company.scim.group("Admins", &[&bob]).await, "role: ADMIN").await;
    org.set_role("bob", "OWNER").await;
    assert_eq!(
        org.tries(r#"updateMemberRole(input: {userId: "bob", role: VIEWER}) { id }"#).await,
        "CONFLICT DIRECTORY_MANAGED"
    );
    org.set_role("bob", "ADMIN").await;
}

/// More than one commit takes. They are copies of one real member and their record.
async fn crowd(company: &Company, group: &str) -> usize {
    let (database, first) = (&company.app.database, company.employ("first").await);
    let member = database.find("memberships", doc! { "userId": "first" }).await.remove(0);
    let record = database.find("directory_users", doc! {}).await.remove(0);
    let (mut members, mut records) = (Vec::new(), Vec::new());
    for user in (1..2100).map(|n| format!("u{n}")) {
        let (mut member, mut record) = (member.clone(), record.clone());
        member.extend(
            doc! { "_id": ObjectId::new(), "userId": &user, "memberKey": format!("{}:{user}", company.org.id) },
        );
        record.extend(doc! { "_id": ObjectId::new(), "userId": &user });
        record.get_document_mut("keys").unwrap().insert("userName", user);
        members.push(member);
        records.push(record);
    }
    database.collection("memberships").insert_many(members).await.unwrap();
    let mut ids: Vec<_> = records.iter().map(|record| record.get_object_id("_id").unwrap().to_hex()).collect();
    database.collection("directory_users").insert_many(records).await.unwrap();
    ids.push(first);
    company.scim.patch(&format!("/Groups/{group}"), json!([{ "op": "add", "path": "members", "value": ids }])).await;
    ids.len()
}

#[tokio::test]
async fn a_large_groups_rights_are_gone_when_it_is_answered_and_also_if_its_request_dies() {
    let company = Company::start().await;
    let (database, org, group) = (&company.app.database, &company.org, company.scim.group("All", &[]).await);
    let size = crowd(&company, &group).await as u64;
    let admins = async || database.count("memberships", doc! { "role": "ADMIN" }).await;
    org.map_group(&group, "role: ADMIN").await;
    assert_eq!(admins().await, size);

    // As a request leaves it that dies after its first commit.
    let viewers = doc! { "$set": { "mapping.role": "VIEWER" } };
    database.collection("directory_groups").update_one(doc! {}, viewers).await.unwrap();
    let records = database.find("directory_users", doc! {}).await;
    let ids: Vec<_> = records.iter().map(|record| record.get("_id")).collect();
    let pending =
        doc! { "organizationId": org.stored_id(), "directoryId": records[0].get("directoryId"), "recordIds": ids };
    database.collection("directory_pending").insert_one(pending).await.unwrap();
    let mut janitor = company.app.second_instance(&[]).await;
    eventually("the janitor has finished", async || admins().await == 0).await;
    janitor.server.stop().await;

    org.map_group(&group, "role: ADMIN").await;
    let emptied = company.scim.patch(&format!("/Groups/{group}"), json!([{ "op": "remove", "path": "members" }])).await;
    assert_eq!((emptied.as_str(), admins().await), ("204", 0));
    assert_eq!(
        database.count("org_audit_events", doc! { "eventType": "ROLE_CHANGED", "actorId": "directory" }).await,
        4 * size
    );
    assert_eq!(org.read("verifyAuditLog { intact }").await["intact"], true);
}

#[tokio::test]
async fn members_that_are_no_users_here_are_skipped_and_shown_and_the_rest_is_applied() {
    let company = Company::with(&["--no-dispatcher", "--console", "true"]).await;
    let (org, scim) = (&company.org, &company.scim);
    let (bob, cy, gone) = (company.employ("bob").await, company.employ("cy").await, scim.hire("gone").await);
    let (admins, nested) = (scim.group("Admins", &[&bob, &gone]).await, scim.group("Night <shift>", &[]).await);
    let path = format!("/Groups/{admins}");
    org.map_group(&admins, "role: ADMIN").await;
    scim.does("DELETE", &format!("/Users/{gone}"), Value::Null).await;
    let skipped =
        async || org.read("directory { groups { skippedMembers } }").await["groups"][0]["skippedMembers"].take();

    let members = json!([
        { "value": gone }, { "value": nested, "type": "Group" }, { "$ref": format!("https://example.com/Users/{cy}") },
        { "value": "00g1emaKYZTWRYYRRTSK7" }, { "value": "lee@acme.example" }, { "value": "kim_lee85" }, { "display": "Lee Quillon" }, 7, null,
    ]);
    let whole = json!({ "displayName": "Admins", "members": members });
    assert_eq!(pluck(&scim.does("PUT", &path, whole.clone()).await["members"], "value"), json!([cy]));
    assert_eq!([&company.member("bob").await["role"], &company.member("cy").await["role"]], ["MEMBER", "ADMIN"]);
    assert_eq!(skipped().await, json!(["(not an id)", "00g1emaKYZTWRYYRRTSK7", gone, nested]));
    assert_eq!(company.app.database.mentions("lee@").await, []);
    assert!(company.console_page("directory").await.contains("4 skipped"));
    let page = company.console_page(&format!("directory/groups/{admins}")).await;
    assert!(page.contains(&gone) && page.contains("Night &#60;shift&#62;"), "{page}");
    let log = org.latest_events(50).await;
    scim.does("PUT", &path, whole).await;
    assert_eq!(org.latest_events(50).await, log, "sending it again changes nothing");

    let operations = json!([
        { "op": "add", "path": "members", "value": [{ "value": "f".repeat(24) }] },
        { "op": "remove", "path": "members", "value": [{ "value": cy }, { "value": nested }, { "display": "Lee" }] },
        { "op": "remove", "path": "members[value eq \"00g1emaKYZTWRYYRRTSK7\" and type eq \"Group\"]" },
        { "op": "remove", "path": "members[type eq \"Group\" or display eq \"Night\"]" },
    ]);
    assert_eq!(scim.patch(&path, operations).await, "204");
    assert_eq!(
        (company.member("cy").await["role"].take(), skipped().await),
        (json!("MEMBER"), json!([gone, "f".repeat(24)]))
    );
    scim.patch(&path, json!([{ "op": "replace", "path": "members", "value": [] }])).await;
    assert_eq!(skipped().await, json!([]));
}
