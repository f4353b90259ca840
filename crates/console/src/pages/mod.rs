//! A module per page, and the routes that lead to them.

mod accept;
mod audit;
mod download;
mod home;
mod invites;
mod member;
mod members;
mod new_org;
mod overview;
mod role;
mod roles;
mod settings;
mod team;
mod teams;
mod webhook;
mod webhook_settings;
mod webhooks;

use axum::{Router, response::Redirect, routing::get};

use crate::{ROOT, failure::Failure, form::Form, place::Place, visit::Visit};

const WEBHOOK: &str = "/console/org/{slug}/webhooks/{id}";

/// Answers GET with `$show`, and POST with `$act`. What that refuses is shown again, with the form as it was sent.
macro_rules! page {
    ($visit:ty, $show:path) => {
        get(async |at: $visit| $show(&at).await.map_err(Failure::from))
    };
    ($visit:ty, $show:path, $act:path) => {
        page!($visit, $show).post(async |mut at: $visit| {
            let outcome = $act(&at).await;
            match outcome {
                Ok(done) => Ok(done),
                Err(error) => {
                    at.form.refuse(error)?;
                    $show(&at).await.map_err(Failure::from)
                }
            }
        })
    };
}

pub(crate) fn routes() -> Router {
    let (team, role) = (page!(Place, team::show, team::act), page!(Place, role::show, role::act));
    let webhook_settings = page!(Place, webhook_settings::show, webhook_settings::act);
    Router::new()
        .route(ROOT, page!(Visit, home::show, home::act))
        .route("/console/", get(async || Redirect::to(ROOT)))
        .route("/console/invites/accept/{token}", page!(Visit, accept::show, accept::act))
        .route("/console/slug", page!(Visit, new_org::check_slug))
        .route("/console/org/new", page!(Visit, new_org::show, new_org::act))
        .route("/console/org/{slug}", page!(Place, overview::show))
        .route("/console/org/{slug}/members", page!(Place, members::show, members::act))
        .route("/console/org/{slug}/members/{id}", page!(Place, member::show, member::act))
        .route("/console/org/{slug}/invites", page!(Place, invites::show, invites::act))
        .route("/console/org/{slug}/teams", page!(Place, teams::show))
        .route("/console/org/{slug}/teams/new", team.clone())
        .route("/console/org/{slug}/teams/{id}", team)
        .route("/console/org/{slug}/roles", page!(Place, roles::show))
        .route("/console/org/{slug}/roles/new", role.clone())
        .route("/console/org/{slug}/roles/{id}", role)
        .route("/console/org/{slug}/webhooks", page!(Place, webhooks::show))
        .route("/console/org/{slug}/webhooks/new", webhook_settings.clone())
        .route(WEBHOOK, page!(Place, webhook::show, webhook::act))
        .route("/console/org/{slug}/webhooks/{id}/settings", webhook_settings)
        .route("/console/org/{slug}/audit", page!(Place, audit::show, audit::act))
        .route("/console/org/{slug}/audit/download", page!(Place, download::show))
        .route("/console/org/{slug}/settings", page!(Place, settings::show, settings::act))
}

/// Whether the request is a webhook test, which takes as long as the endpoint does.
pub(crate) fn waits_for_endpoint(route: &str, form: &Form) -> bool {
    route == WEBHOOK && form.action() == "test"
}
