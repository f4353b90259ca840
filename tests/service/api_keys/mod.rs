//! API keys.

mod callers;
mod checks;
mod managing;
mod secrets;
mod sponsors;
mod table;

use crate::support::{Client, text};

/// Gives the token of a link that many can use.
async fn link_by(caller: &Client) -> String {
    text(&caller.does("createInviteLink(input: {maxUses: 100}) { token }").await["token"])
}

async fn status_of(instance: &Client, token: &str) -> String {
    text(&instance.read(gql!("invitationPreview(token: $0) { status }", token)).await["status"])
}
