//! What the platform's other services use: AuthZEN, their own audit events, and a token each.

mod agreement;
mod audit_events;
mod checks;
mod scenario;
mod searches;
mod tokens;

use crate::support::{Org, text};

/// Makes a team that gives the permissions on the Malets, and gives its id.
async fn team(org: &Org, permissions: &[&str], malets: &[&str], members: &[&str]) -> String {
    let input = gql!(r#"{name: "Team #0", permissions: #1, maletIds: $2}"#, rand::random::<u32>(), permissions, malets);
    let id = text(&org.does(format!("createTeam(input: {input}) {{ id }}")).await["id"]);
    for member in members {
        org.does(gql!("addTeamMember(teamId: $0, userId: $1) { id }", id, member)).await;
    }
    id
}

/// Makes a custom role, and gives its id.
async fn custom_role(org: &Org, permissions: &[&str]) -> String {
    let input = gql!(r#"{name: "Role #0", permissions: #1}"#, rand::random::<u32>(), permissions);
    text(&org.does(format!("createCustomRole(input: {input}) {{ id }}")).await["id"])
}
