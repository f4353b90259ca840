//! A platform's own permissions, vertical roles and events.

mod commands;
mod disagreement;
mod salon;
mod schema;

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::{App, Client, Org, Reply, text};

const SALON: &str = include_str!("../../../examples/salon.toml");

/// A catalog on disk.
struct File(NamedTempFile);

impl File {
    fn with(text: &str) -> Self {
        let file = NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Self(file)
    }

    /// The built-in catalog, with the salon appended.
    fn salon() -> Self {
        Self::with(&format!("{}{SALON}", orgs_core::catalog::BUILT_IN))
    }

    fn path(&self) -> &str {
        self.0.path().to_str().unwrap()
    }

    async fn app(&self) -> App {
        App::with(&["--catalog", self.path()]).await
    }
}

/// A salon that Ada owns, in which Sam is a stylist.
async fn salon(app: &App) -> Org {
    let org = app.org("ada").await;
    org.does(r#"updateOrganization(input: {category: "Salon"}) { id }"#).await;
    org.add("sam", "MEMBER").await;
    assert_eq!(assign(&org, "sam", "STYLIST").await, "OK");
    org
}

async fn assign(by: &Client, user: &str, role: &str) -> String {
    by.tries(gql!("updateMemberVerticalRole(input: {userId: $0, verticalRole: #1}) { id }", user, role)).await
}

/// Makes a custom role that this member holds, and gives its id.
async fn give_role(org: &Org, user: &str, permissions: &str) -> String {
    let role = org.does(gql!("createCustomRole(input: {name: $0, permissions: [#1]}) { id }", user, permissions)).await;
    org.does(gql!("setMemberCustomRoles(userId: $0, roleIds: [$1]) { id }", user, role["id"])).await;
    text(&role["id"])
}

/// Makes a team on a new Malet, which has the organization's id, and puts this member in it. Gives the team's id.
async fn give_team(org: &Org, user: &str, permissions: &str) -> String {
    org.own_malet(&org.id).await;
    let input = gql!(r#"{name: "Desk", maletIds: [$0], permissions: [#1]}"#, org.id, permissions);
    let team = org.does(format!("createTeam(input: {input}) {{ id }}")).await;
    org.does(gql!("addTeamMember(teamId: $0, userId: $1) { id }", team["id"], user)).await;
    text(&team["id"])
}

async fn publish(org: &Org, kind: &str) -> Reply {
    org.service().post("/internal/events", &json!({ "type": kind, "organizationId": org.id, "data": {} })).await
}

/// The lists of the organization's first custom role, team and webhook.
async fn lists(org: &Org) -> Value {
    json!([
        org.read("customRoles { permissions }").await[0]["permissions"],
        org.read("teams { permissions }").await[0]["permissions"],
        org.read("webhookSubscriptions { events }").await[0]["events"],
    ])
}
