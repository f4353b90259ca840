//! Moving Malets into and out of the organization.

use askama::Template;
use axum::response::Response;
use orgs_core::{Error, OrgId, Permission, Result};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout},
};

const MYSELF: &str = "me";

#[derive(Template)]
#[template(path = "malets.html")]
struct Malets<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    bring: Fields,
    give: Fields,
    malets: Vec<Choice>,
    receivers: Vec<Choice>,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    request.require(Permission::ManageMalets)?;
    let (layout, (malets, _)) = tokio::try_join!(request.layout("Transfer a Malet"), request.malet_choices())?;
    let others = layout
        .memberships
        .iter()
        .map(|one| &one.organization)
        .filter(|org| org.id != request.org.id && request.is_owner());
    let others = others.map(|org| Choice::new(org.id, format!("{} ({})", org.name, org.slug)));
    let receivers = [Choice::new(MYSELF, "My own account")].into_iter().chain(others).collect();
    let (bring, give) = (request.fields("bring", Form::default()), request.fields("give", Form::default()));
    request.render(&Malets { layout, request, bring, give, malets, receivers })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, form) = (&request.orgs, &request.caller, &request.form);
    request.require(Permission::ManageMalets)?;
    let id = form.filled("maletId").unwrap_or_default();
    let is_here = orgs.malet(id).await?.is_some_and(|malet| malet.organization_id == Some(request.org.id));
    let moved = match (form.action(), form.get("to")) {
        ("bring", _) => orgs.transfer_malet_to_organization(caller, id, request.org.id).await,
        ("give", _) if !is_here => Err(Error::bad_input("maletId", "The organization owns no Malet with this id.")),
        ("give", MYSELF) => orgs.transfer_malet_to_user(caller, id).await,
        ("give", to) => orgs.transfer_malet_to_organization(caller, id, OrgId::named(to)).await,
        _ => Err(Form::unknown_action()),
    };
    match moved {
        Ok(_) => Ok(Notice::MaletTransferred.at(&request.base)),
        Err(Error::Forbidden { reason: None, .. }) if form.action() == "give" => {
            Err(Error::bad_input("to", "You need the permission to manage Malets in that organization."))
        }
        Err(error) => Err(error),
    }
}
