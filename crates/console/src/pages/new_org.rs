//! Founding an organization.

use askama::Template;
use axum::{
    Json,
    response::{IntoResponse, Response},
};
use orgs_core::{
    Result,
    organization::{NewOrganization, SlugAvailability, Visibility},
};
use serde_json::json;

use super::{home, settings};
use crate::{
    form::Form,
    notice::Notice,
    place::home_of,
    view::{self, Choice, Fields, Frame},
    visit::Visit,
};

#[derive(Template)]
#[template(path = "new_org.html")]
struct NewOrg<'a> {
    frame: Frame<'a>,
    is_allowed: bool,
    form: Fields,
    categories: Vec<Choice>,
    visibilities: Vec<Choice>,
}

pub(super) async fn show(at: &Visit) -> Result<Response> {
    at.caller.signed_in()?;
    let (frame, is_allowed) =
        tokio::try_join!(at.frame("Create an organization"), at.orgs.can_create_organization(&at.caller))?;
    let form = at.fields("create", Form::default().with("visibility", [Visibility::Public]));
    at.render(&NewOrg {
        frame,
        is_allowed,
        form,
        categories: settings::categories(),
        visibilities: settings::visibilities(),
    })
}

pub(super) async fn act(at: &Visit) -> Result<Response> {
    let input = NewOrganization {
        name: at.form.get("name").to_owned(),
        slug: at.form.filled("slug").map(str::to_owned),
        profile: settings::profile(&at.form)?,
    };
    let org = at.orgs.create_organization(&at.caller, &input).await?;
    home::remember(at, org.id).await;
    Ok(Notice::Founded.at(&home_of(&org)))
}

/// For the script, as a name or a slug is typed.
pub(super) async fn check_slug(at: &Visit) -> Result<Response> {
    at.caller.signed_in()?;
    let SlugAvailability { slug, available, suggestions } = at.orgs.slug_availability(at.query.get("text")).await?;
    Ok(Json(json!({ "slug": slug, "available": available, "suggestions": suggestions })).into_response())
}
