//! A module per page, and the routes that lead to them.

mod accept;
mod api_key;
mod api_keys;
mod audit;
mod deleted;
mod deliveries;
mod delivery;
mod directory;
mod directory_group;
mod directory_people;
mod download;
mod home;
mod invites;
mod malets;
mod member;
mod member_access;
mod members;
mod new_org;
mod overview;
mod restored;
mod role;
mod roles;
mod settings;
mod staff;
mod status;
mod team;
mod teams;
mod webhook;
mod webhook_settings;
mod webhooks;

use axum::{Router, response::Redirect, routing::get};

use crate::{ROOT, failure::Failure, form::Form, once, org_request::OrgRequest, request::ConsoleRequest};

const WEBHOOK: &str = "/console/org/{slug}/webhooks/{id}";

/// Answers GET with something other than a page, such as JSON, a download or a redirect.
macro_rules! answer {
    ($request:ty, $show:path) => {
        get(async |request: $request| $show(&request).await.map_err(Failure::from))
    };
}

/// Answers GET with `$show`, and POST with `$act`. A refused form or filter is shown again on its page, as it was sent.
macro_rules! page {
    ($request:ty, $show:path) => {
        get(async |mut request: $request| {
            let mut outcome = $show(&request).await;
            if outcome.as_ref().is_err_and(|error| request.refuse_query(error)) {
                outcome = $show(&request).await;
            }
            outcome.map_err(Failure::from)
        })
    };
    ($request:ty, $show:path, $act:path) => {
        page!($request, $show).post(async |mut request: $request| {
            let outcome = once::act(&request, request.org_id(), $act(&request)).await;
            match outcome {
                Ok(done) => Ok(done),
                Err(error) => {
                    let key = once::key_after(&request, &error);
                    request.form.refuse(error)?;
                    once::keeping(key, $show(&request)).await.map_err(Failure::from)
                }
            }
        })
    };
}

pub(crate) fn routes() -> Router {
    let (team, role) = (page!(OrgRequest, team::show, team::act), page!(OrgRequest, role::show, role::act));
    let webhook_settings = page!(OrgRequest, webhook_settings::show, webhook_settings::act);
    Router::new()
        .route(ROOT, page!(ConsoleRequest, home::show, home::act))
        .route("/console/", get(async || Redirect::to(ROOT)))
        .route("/console/invites/accept/{token}", page!(ConsoleRequest, accept::show, accept::act))
        .route("/console/deleted", page!(ConsoleRequest, deleted::list))
        .route("/console/deleted/{id}", page!(ConsoleRequest, deleted::show, deleted::act))
        .route("/console/staff", page!(ConsoleRequest, staff::show))
        .route("/console/slug", answer!(ConsoleRequest, new_org::check_slug))
        .route("/console/org/new", page!(ConsoleRequest, new_org::show, new_org::act))
        .route("/console/org/{slug}", page!(OrgRequest, overview::show))
        .route("/console/org/{slug}/restored", page!(OrgRequest, restored::show))
        .route("/console/org/{slug}/malets", page!(OrgRequest, malets::show, malets::act))
        .route("/console/org/{slug}/status", page!(OrgRequest, status::show, status::act))
        .route("/console/org/{slug}/members", page!(OrgRequest, members::show, members::act))
        .route("/console/org/{slug}/members/{id}", page!(OrgRequest, member::show, member::act))
        .route("/console/org/{slug}/person", answer!(OrgRequest, members::person))
        .route("/console/org/{slug}/invites", page!(OrgRequest, invites::show, invites::act))
        .route("/console/org/{slug}/teams", page!(OrgRequest, teams::show))
        .route("/console/org/{slug}/teams/new", team.clone())
        .route("/console/org/{slug}/teams/{id}", team)
        .route("/console/org/{slug}/roles", page!(OrgRequest, roles::show))
        .route("/console/org/{slug}/roles/new", role.clone())
        .route("/console/org/{slug}/roles/{id}", role)
        .route("/console/org/{slug}/directory", page!(OrgRequest, directory::show, directory::act))
        .route("/console/org/{slug}/directory/people", page!(OrgRequest, directory_people::show))
        .route(
            "/console/org/{slug}/directory/groups/{id}",
            page!(OrgRequest, directory_group::show, directory_group::act),
        )
        .route("/console/org/{slug}/webhooks", page!(OrgRequest, webhooks::show))
        .route("/console/org/{slug}/webhooks/new", webhook_settings.clone())
        .route("/console/org/{slug}/webhooks/deliveries", page!(OrgRequest, deliveries::show, delivery::act))
        .route("/console/org/{slug}/webhooks/deliveries/{delivery}", page!(OrgRequest, delivery::show, delivery::act))
        .route(WEBHOOK, page!(OrgRequest, webhook::show, webhook::act))
        .route("/console/org/{slug}/webhooks/{id}/settings", webhook_settings)
        .route("/console/org/{slug}/api-keys", page!(OrgRequest, api_keys::show))
        .route("/console/org/{slug}/api-keys/new", page!(OrgRequest, api_keys::show_form, api_keys::create))
        .route("/console/org/{slug}/api-keys/{id}", page!(OrgRequest, api_key::show, api_key::act))
        .route("/console/org/{slug}/audit", page!(OrgRequest, audit::show, audit::act))
        .route("/console/org/{slug}/audit/download", answer!(OrgRequest, download::show))
        .route("/console/org/{slug}/settings", page!(OrgRequest, settings::show, settings::act))
}

/// Whether the request is a webhook test, which takes as long as the endpoint does.
pub(crate) fn waits_for_endpoint(route: &str, form: &Form) -> bool {
    route == WEBHOOK && form.action() == "test"
}
