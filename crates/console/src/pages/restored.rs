//! What is left to do after a restore.

use askama::Template;
use axum::response::Response;
use orgs_core::{Permission, Result};

use crate::{
    org_request::OrgRequest,
    view::{self, Layout},
};

/// The steps to take after a restore, each with its section of the console, its title and its explanation.
const STEPS: [(&str, &str, &str); 6] = [
    (
        "members",
        "Review the members",
        "Everyone is back with their roles, including anyone who should have left in the meantime.",
    ),
    ("invites", "Invite again", "Its invitations and links were revoked."),
    ("settings", "Verify the domains", "Each must be verified again, and opened again for people to join by it."),
    ("webhooks", "Switch webhooks on", "They are off, and nothing waits to be sent."),
    ("api-keys", "Resume API keys", "They are paused until each is rotated or adopted."),
    ("directory", "Give the directory a new token", "If one was connected, its old token no longer works."),
];

#[derive(Template)]
#[template(path = "restored.html")]
struct Restored<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    if !request.caller.is_staff() {
        request.require(Permission::ManageSettings)?;
    }
    request.render(&Restored { layout: request.layout("After a restore").await?, request })
}
