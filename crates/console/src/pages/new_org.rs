//! Founding an organization.

use askama::Template;
use axum::{
    Json,
    response::{IntoResponse, Response},
};
use orgs_core::{
    Error, Result,
    organization::{NewOrganization, SlugAvailability, Visibility, derive_slug, parse_slug},
};
use serde_json::json;

use super::{home, settings};
use crate::{
    form::Form,
    notice::Notice,
    once,
    org_request::home_of,
    request::ConsoleRequest,
    view::{self, Choice, Fields, Layout},
};

#[derive(Template)]
#[template(path = "new_org.html")]
struct NewOrg<'a> {
    layout: Layout<'a>,
    is_allowed: bool,
    form: Fields,
    categories: Vec<Choice>,
    category_hint: String,
    visibilities: Vec<Choice>,
}

pub(super) async fn show(request: &ConsoleRequest) -> Result<Response> {
    request.caller.signed_in()?;
    let (layout, is_allowed) = tokio::try_join!(
        request.layout("Create an organization"),
        request.orgs.can_create_organization(&request.caller)
    )?;
    let form = request.fields("create", Form::default().with("visibility", [Visibility::Public]));
    let categories = settings::categories(request.catalog());
    request.render(&NewOrg {
        layout,
        is_allowed,
        form,
        category_hint: category_hint(&categories),
        categories,
        visibilities: settings::visibilities(),
    })
}

fn category_hint(categories: &[Choice]) -> String {
    let names: Vec<_> = categories.iter().map(|category| category.value.as_str()).collect();
    match names.as_slice() {
        [] => "Optional.".into(),
        [one] => format!("Optional. {} comes with roles of its own.", view::capitalized(one)),
        [others @ .., last] if others.len() < 6 => {
            format!("Optional. {} and {last} come with roles of their own.", view::capitalized(&others.join(", ")))
        }
        _ => "Optional. The suggested ones come with roles of their own.".into(),
    }
}

pub(super) async fn act(request: &ConsoleRequest) -> Result<Response> {
    let input = NewOrganization {
        name: request.form.get("name").to_owned(),
        slug: slug_of(request)?,
        profile: settings::profile(&request.form)?,
    };
    let org = request.orgs.create_organization(&request.caller, &input).await?;
    home::remember(request, org.id).await;
    Ok(Notice::Founded.at(&home_of(&org)))
}

/// The slug to ask for. If our page sent none, this is the slug derived from the name, with no random suffix: the page has
/// already offered alternatives if that slug is taken.
fn slug_of(request: &ConsoleRequest) -> Result<Option<String>> {
    match (request.form.filled("slug"), request.form.filled("name")) {
        (None, Some(name)) if once::is_from_page(request) => {
            let unfit = |_| Error::bad_input("slug", "This name gives no slug that can be used. Choose one.");
            parse_slug(&derive_slug(name)).map(Some).map_err(unfit)
        }
        (typed, _) => Ok(typed.map(str::to_owned)),
    }
}

/// Tells the page's script whether a slug is available, while a name or a slug is being typed.
pub(super) async fn check_slug(request: &ConsoleRequest) -> Result<Response> {
    request.caller.signed_in()?;
    let SlugAvailability { slug, available, suggestions } =
        request.orgs.slug_availability(request.query.get("text")).await?;
    let problem = request
        .query
        .filled("slug")
        .and_then(|typed| parse_slug(typed).err())
        .map(|error| view::capitalized(&error.to_string()));
    Ok(Json(json!({ "slug": slug, "problem": problem, "available": available, "suggestions": suggestions }))
        .into_response())
}
