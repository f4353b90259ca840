//! Two instances on one database, each with names that the other lacks. Every test runs with either as the one that lacks.

use futures_util::future::join_all;
use serde_json::json;

use super::{File, assign, give_role, give_team, lists, publish};
use crate::support::{App, Org, Receiver, eventually, length, pluck, text};

/// A file with the names that both instances have, and with a permission, a role and an event that only this one has.
fn file(own: &str) -> File {
    let (own, shared) = (
        format!("[permissions.{own}]\n[events.{own}]\n[verticals.salon.roles.{own}]\npermissions = ['{own}']\n"),
        "[permissions.ONE]\n[permissions.TWO]\n[events.ONE]\n[events.TWO]\n[verticals.salon.roles.ONE]\n",
    );
    // The shared names stand in another order too.
    File::with(&if own.contains("LEFT") {
        own + shared
    } else {
        shared.replace("ONE]\n[permissions.TWO", "TWO]\n[permissions.ONE") + &own
    })
}

/// A salon in which everything holds `name`, which only the instance behind `knowing` has.
struct Rollout {
    name: &'static str,
    /// The name that only the instance behind `lacking` has.
    other: &'static str,
    knowing: Org,
    /// This one alone sends webhooks.
    lacking: Org,
    role: String,
    team: String,
    webhook: String,
    receiver: Receiver,
    apps: [App; 2],
}

impl Rollout {
    async fn both_ways() -> [Self; 2] {
        [Self::of("LEFT", "RIGHT").await, Self::of("RIGHT", "LEFT").await]
    }

    async fn of(name: &'static str, other: &'static str) -> Self {
        let app = App::with(&["--no-dispatcher", "--catalog", file(name).path()]).await;
        let second = app.second_instance(&["--catalog", file(other).path()]).await;
        let (knowing, receiver) = (app.org("ada").await, Receiver::start().await);
        knowing.does(r#"updateOrganization(input: {category: "salon"}) { id }"#).await;
        for user in ["sam", "rob", "tim"] {
            knowing.add(user, "MEMBER").await;
        }
        assert_eq!(assign(&knowing, "sam", name).await, "OK");
        let both = format!("{name}, ONE");
        let (role, team) = (give_role(&knowing, "rob", &both).await, give_team(&knowing, "tim", &both).await);
        let (webhook, _) = knowing.subscribe(&receiver, &both).await;
        let lacking = knowing.at(&second.anonymous);
        Self { name, other, knowing, lacking, role, team, webhook, receiver, apps: [app, second] }
    }

    /// The outcomes of editing the custom role, the team and the webhook. `LIST` in `fields` is each one's list.
    async fn edit(&self, by: &Org, fields: &str) -> Vec<String> {
        let edit = |mutation: &str, key: &str, id: &str, list: &str| {
            by.tries(format!(r#"{mutation}(input: {{{key}: "{id}", {}}}) {{ id }}"#, fields.replace("LIST", list)))
        };
        join_all([
            edit("updateCustomRole", "roleId", &self.role, "permissions"),
            edit("updateTeam", "teamId", &self.team, "permissions"),
            edit("updateWebhookSubscription", "webhookId", &self.webhook, "events"),
        ])
        .await
    }

    /// Whether the knowing instance allows `name` to Sam, Rob and Tim, who hold it by a vertical role, a custom role and a team.
    async fn holders(&self) -> Vec<bool> {
        let ask =
            async |user| self.knowing.authorize(user, Some(self.name), Some(&self.knowing.id)).await["allowed"] == true;
        join_all(["sam", "rob", "tim"].map(ask)).await
    }

    async fn events(&self) -> usize {
        length(&self.knowing.read("organizationAuditEvents(limit: 100) { id }").await)
    }
}

#[tokio::test]
async fn a_name_that_an_instance_lacks_grants_nothing_there_is_not_shown_and_fails_nothing() {
    for rollout in Rollout::both_ways().await {
        let org = &rollout.lacking;
        assert_eq!(rollout.holders().await, [true; 3]);
        assert_eq!(lists(org).await, json!([["ONE"], ["ONE"], ["ONE"]]));
        for (user, permissions) in [("sam", json!([])), ("rob", json!(["ONE"])), ("tim", json!(["ONE"]))] {
            let expected =
                json!({ "allowed": true, "role": "MEMBER", "verticalRole": null, "permissions": permissions });
            assert_eq!(org.authorize(user, None, Some(&org.id)).await, expected);
            // In its catalog, this name has the place that the stored one has in the other's.
            assert_eq!(org.authorize(user, Some(rollout.other), Some(&org.id)).await["allowed"], false);
        }
        let sam = org.as_user("sam");
        let own = sam.read("organization { viewerMembership { verticalRole permissions } }").await;
        assert_eq!(own["viewerMembership"], json!({ "verticalRole": null, "permissions": [] }));
        let verified = sam.get("/auth/verify").await;
        assert_eq!((verified.status, verified.header("x-org-permissions")), (200, ""));
        let why = sam.read(r#"explainAccess(userId: "sam", permission: ONE) { reasons }"#).await;
        assert_eq!(why["reasons"][1], "The member's vertical role is not in the catalog, so it gives nothing.");
        rollout.apps[0].database.assert_in_order().await;
    }
}

#[tokio::test]
async fn an_edit_keeps_what_its_editor_could_not_see() {
    for rollout in Rollout::both_ways().await {
        let (knowing, lacking, name) = (&rollout.knowing, &rollout.lacking, rollout.name);
        let before = rollout.events().await;
        assert_eq!(rollout.edit(lacking, "LIST: [ONE]").await, ["OK"; 3]);
        assert_eq!(rollout.events().await, before, "saving what it saw is no change");

        assert_eq!(rollout.edit(lacking, r#"name: "Renamed""#).await, ["OK"; 3]);
        assert_eq!(rollout.edit(lacking, &format!("LIST: [{}]", rollout.other)).await, ["OK"; 3]);
        assert_eq!(lists(knowing).await, json!([[name], [name], [name]]));
        assert_eq!(rollout.edit(lacking, "LIST: null").await, ["OK", "OK", "BAD_USER_INPUT events"]);
        assert_eq!(rollout.edit(lacking, "LIST: []").await, ["OK", "OK", "BAD_USER_INPUT events"]);

        // The Malet leaves the team and comes back, the secret is rotated, and Sam is edited in every other way.
        lacking.does(gql!("transferMaletToUser(maletId: $0) { id }", lacking.id)).await;
        lacking.does(gql!("transferMaletToOrganization(maletId: $0, targetOrgId: $0) { id }", lacking.id)).await;
        lacking
            .as_person("sam", "Sam", "sam@example.com")
            .does(gql!("switchOrganization(orgId: $0) { lastMaletId }", lacking.id))
            .await;
        for mutation in [
            gql!("updateTeam(input: {teamId: $0, maletIds: [$1]}) { id }", rollout.team, lacking.id),
            gql!("rotateWebhookSecret(webhookId: $0) { secret }", rollout.webhook),
            gql!(r#"addTeamMember(teamId: $0, userId: "sam") { id }"#, rollout.team),
            gql!(r#"removeTeamMember(teamId: $0, userId: "sam") { id }"#, rollout.team),
            gql!(r#"setMemberCustomRoles(userId: "sam", roleIds: []) { id }"#),
            gql!(r#"setMembershipExpiry(userId: "sam", expiresAt: "2099-01-01T00:00:00Z") { id }"#),
            gql!(r#"suspendMember(userId: "sam") { id }"#),
            gql!(r#"reinstateMember(userId: "sam") { id }"#),
        ] {
            lacking.does(mutation).await;
        }
        assert_eq!(lists(knowing).await, json!([[name], [name], [name]]));
        assert_eq!(rollout.holders().await, [true; 3]);
        rollout.apps[0].database.assert_in_order().await;
    }
}

#[tokio::test]
async fn what_one_instance_has_taken_away_the_other_does_not_bring_back_even_in_a_race() {
    for rollout in Rollout::both_ways().await {
        let (knowing, lacking) = (&rollout.knowing, &rollout.lacking);
        let (taking, adding) = ("LIST: [TWO]".to_owned(), format!("LIST: [TWO, {}]", rollout.other));
        for _ in 0..5 {
            assert_eq!(rollout.edit(knowing, &format!("LIST: [TWO, {}]", rollout.name)).await, ["OK"; 3]);
            assert_eq!(rollout.edit(lacking, &taking).await, ["OK"; 3]);
            let outcomes = tokio::join!(rollout.edit(knowing, &taking), rollout.edit(lacking, &adding));
            assert_eq!([outcomes.0, outcomes.1].concat(), ["OK"; 6]);
            assert_eq!(lists(knowing).await, json!([["TWO"], ["TWO"], ["TWO"]]));
            assert_eq!(lists(lacking).await.to_string().matches(rollout.other).count(), 3);
        }
    }
}

#[tokio::test]
async fn a_lead_may_save_a_team_as_they_see_it_on_either_instance() {
    for rollout in Rollout::both_ways().await {
        let (knowing, team) = (&rollout.knowing, &rollout.team);
        let save = |list: &str| {
            gql!(r#"updateTeam(input: {teamId: $0, name: "Front", permissions: [#1]}) { id }"#, team, list)
        };
        knowing.does(save(&format!("ONE, TWO, {}", rollout.name))).await;
        knowing.does(gql!(r#"updateTeamMemberRole(teamId: $0, userId: "tim", role: LEAD) { id }"#, team)).await;
        let lead = rollout.lacking.as_user("tim");
        assert_eq!(lead.tries(save("ONE, TWO")).await, "OK");
        assert_eq!(lead.tries(save("ONE")).await, "FORBIDDEN MANAGE_MEMBERS");
    }
}

#[tokio::test]
async fn whatever_ends_a_vertical_role_ends_one_that_the_instance_lacks() {
    for rollout in Rollout::both_ways().await {
        let (knowing, lacking) = (&rollout.knowing, &rollout.lacking);
        let role = |role| gql!(r#"updateMemberRole(input: {userId: "sam", role: #0}) { id }"#, role);
        let vertical =
            |role| gql!(r#"updateMemberVerticalRole(input: {userId: "sam", verticalRole: #0}) { id }"#, role);
        let rejoin = gql!(r#"inviteMember(input: {targetUserId: "sam"}) { id }"#);
        let recategorize = r#"updateOrganization(input: {category: "tour"}) { id }"#;
        assert_eq!(lacking.tries(recategorize).await, "CONFLICT CATEGORY_IN_USE");

        for ending in [
            vec![vertical("null")],
            vec![vertical("ONE")],
            vec![role("VIEWER"), role("MEMBER")],
            vec![gql!(r#"removeMember(userId: "sam") { id }"#), rejoin],
        ] {
            assert_eq!(assign(knowing, "sam", rollout.name).await, "OK");
            for mutation in &ending {
                lacking.does(mutation).await;
            }
            assert!(!knowing.allows("sam", rollout.name).await, "{ending:?}");
        }
        // What an admin gave themselves ends when they are demoted.
        knowing.set_role("sam", "ADMIN").await;
        assert_eq!(assign(&knowing.as_user("sam"), "sam", rollout.name).await, "OK");
        lacking.set_role("sam", "MEMBER").await;
        lacking.set_role("rob", "VIEWER").await;
        lacking.set_role("rob", "MEMBER").await;
        lacking.does(gql!(r#"removeTeamMember(teamId: $0, userId: "tim") { id }"#, rollout.team)).await;
        assert_eq!(rollout.holders().await, [false; 3]);
        assert_eq!(lacking.tries(recategorize).await, "OK");
        rollout.apps[0].database.assert_in_order().await;
    }
}

#[tokio::test]
async fn an_instance_delivers_and_redelivers_an_event_that_it_lacks_and_calls_it_unknown() {
    for rollout in Rollout::both_ways().await {
        let (knowing, lacking, name) = (&rollout.knowing, &rollout.lacking, rollout.name);
        assert_eq!(publish(lacking, name).await.outcome(), "BAD_USER_INPUT body");
        assert_eq!(publish(knowing, name).await.body["deliveries"], 1);
        assert_eq!(rollout.receiver.wait_for(1).await[0].json()["type"], name);

        let log = gql!("webhookDeliveries(webhookId: $0) { id status eventType payload }", rollout.webhook);
        eventually("it is recorded", async || lacking.read(&log).await[0]["status"] == "SUCCESS").await;
        let seen = lacking.read(&log).await[0].take();
        assert!(seen["eventType"] == "UNKNOWN" && text(&seen["payload"]).contains(name));
        let again = lacking.does(gql!("redeliverWebhook(deliveryId: $0) { eventType }", seen["id"])).await;
        assert_eq!(again["eventType"], "UNKNOWN");
        assert_eq!(rollout.receiver.wait_for(2).await[1].json()["type"], name);
        assert_eq!(pluck(&knowing.read(&log).await, "eventType"), json!([name]));

        // With no event that this instance knows, the webhook can still be edited there.
        knowing
            .does(gql!("updateWebhookSubscription(input: {webhookId: $0, events: [#1]}) { id }", rollout.webhook, name))
            .await;
        assert_eq!(rollout.edit(lacking, r#"name: "Renamed", LIST: []"#).await, ["OK"; 3]);
        assert_eq!(lists(knowing).await[2], json!([name]));
    }
}

#[tokio::test]
async fn a_role_that_a_file_has_moved_to_another_vertical_grants_nothing_in_the_old_one() {
    let rollout = Rollout::of("LEFT", "RIGHT").await;
    let moved = File::with("[permissions.LEFT]\n[verticals.spa.roles.LEFT]\npermissions = ['LEFT']");
    let app = rollout.apps[0].second_instance(&["--catalog", moved.path()]).await;
    let sam = rollout.knowing.at(&app.anonymous).as_user("sam");

    assert!(!rollout.knowing.at(&app.anonymous).allows("sam", "LEFT").await);
    assert_eq!(sam.get("/auth/verify").await.header("x-org-permissions"), "");
    let own = sam.read("organization { viewerMembership { verticalRole permissions } }").await;
    assert_eq!(own["viewerMembership"], json!({ "verticalRole": "LEFT", "permissions": [] }));
    let why = sam.read(r#"explainAccess(userId: "sam", permission: LEFT) { reasons }"#).await;
    assert_eq!(why["reasons"][1], "The vertical role LEFT gives nothing outside the category \"spa\".");
}
