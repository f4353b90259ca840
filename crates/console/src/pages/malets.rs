//! Moving Malets into and out of the organization.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, OrgId, Page, PageRequest, Permission, Result,
    access::OrgRole,
    malet::{Malet, Owner},
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    request::ConsoleRequest,
    view::{self, Choice, Fields, Layout},
};

const MYSELF: &str = "me";
const PERSONAL_SHOWN: i32 = 100;

#[derive(Template)]
#[template(path = "malets.html")]
struct Malets<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    bring: Fields,
    give: Fields,
    malets: Vec<Choice>,
    /// The Malets that the caller owns personally.
    personal: Vec<Choice>,
    receivers: Vec<Choice>,
}

/// The first page of the Malets that the caller owns personally.
pub(super) async fn personal(request: &ConsoleRequest) -> Result<Page<Malet>> {
    request.orgs.personal_malets(&request.caller, &PageRequest { first: Some(PERSONAL_SHOWN), after: None }).await
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    request.require(Permission::ManageMalets)?;
    let (layout, (malets, _), own) =
        tokio::try_join!(request.layout("Transfer a Malet"), request.malet_choices(), personal(request))?;
    let personal = own.edges.iter().map(|(_, malet)| Choice::new(&malet.id, &malet.id)).collect();
    let others = layout
        .memberships
        .iter()
        .map(|one| &one.organization)
        .filter(|org| org.id != request.org.id && request.is_owner());
    let others = others.map(|org| Choice::new(org.id, format!("{} ({})", org.name, org.slug)));
    let receivers = [Choice::new(MYSELF, "My own account")].into_iter().chain(others).collect();
    let (bring, give) = (request.fields("bring", Form::default()), request.fields("give", Form::default()));
    request.render(&Malets { layout, request, bring, give, malets, personal, receivers })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, form) = (&request.orgs, &request.caller, &request.form);
    request.require(Permission::ManageMalets)?;
    let id = form.filled("maletId").unwrap_or_default();
    let malet = orgs.malet(id).await?;
    let is_here = malet.as_ref().is_some_and(|malet| malet.organization_id == Some(request.org.id));
    let (button, effects) = match (form.action(), &malet) {
        ("bring", Some(malet)) if !is_here => ("Transfer here", bringing(request, malet).await?),
        ("give", _) if is_here => ("Transfer away", giving(request, id).await?),
        _ => ("", Vec::new()),
    };
    if let Some(question) = request.ask(button, &effects).await? {
        return Ok(question);
    }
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

/// The effects to confirm before a Malet moves into this organization. The list is empty if the caller may not know who owns
/// the Malet, and so cannot move it either.
async fn bringing(request: &OrgRequest, malet: &Malet) -> Result<Vec<String>> {
    let (orgs, id, here) = (&request.orgs, &malet.id, &request.org.name);
    let from = match orgs.malet_owner(&request.caller, malet).await? {
        Some(Owner::Organization(org)) => orgs.organization(&request.caller, org).await?,
        Some(Owner::User(_)) => None,
        None => return Ok(Vec::new()),
    };
    let (source, way_back) = match from {
        Some(org) => (format!("{}, and its teams and API keys,", org.name), one_way(here, request.is_owner())),
        None => ("your own account".into(), "You can take it back for as long as you may manage Malets here.".into()),
    };
    Ok(vec![
        format!("The Malet “{id}” leaves {source} for {here}, whose members will work on it by their roles."),
        way_back,
    ])
}

async fn giving(request: &OrgRequest, id: &str) -> Result<Vec<String>> {
    let (orgs, caller, to) = (&request.orgs, &request.caller, request.form.get("to"));
    let leaving = |receiver: &str| {
        format!("The Malet “{id}” leaves {}, and its teams and API keys, for {receiver}.", request.org.name)
    };
    if to == MYSELF {
        return Ok(vec![leaving("your own account")]);
    }
    let Some(receiver) = orgs.organization(caller, OrgId::named(to)).await? else { return Ok(Vec::new()) };
    let is_owner =
        orgs.viewer_grants(caller, &receiver).await?.is_some_and(|grants| grants.membership.role == OrgRole::Owner);
    Ok(vec![leaving(&format!("{} ({})", receiver.name, receiver.slug)), one_way(&receiver.name, is_owner)])
}

fn one_way(receiver: &str, is_its_owner: bool) -> String {
    let you = if is_its_owner { "You are one." } else { "You are not one, so you cannot undo this." };
    format!("Only an owner of {receiver} can move it out again. {you}")
}
