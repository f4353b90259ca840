//! Creates a sample organization with something on every page, through the same operations as any other organization.

use std::time::Duration;

use axum::response::Redirect;
use orgs_core::{
    Caller, Error, OrgId, Orgs, Patch, Result, System,
    access::OrgRole,
    catalog::{Catalog, Entry, Name},
    custom_role::CustomRolePatch,
    invitation::NewLink,
    malet::OwnerKind,
    organization::{NewOrganization, Organization, ProfilePatch},
    team::{TeamPatch, TeamRole},
    webhook::{OwnEvent, SubscriptionPatch},
};
use secrecy::ExposeSecret;

use super::{BROKEN_INBOX, INBOX, PEOPLE, caller_named};
use crate::{DevMode, failure::Failure, org_request::home_of, request::ConsoleRequest};

pub(crate) const NAME: &str = "Blue Door Café";
const SEASON: Duration = Duration::from_secs(21 * 24 * 60 * 60);

pub(super) async fn create(request: ConsoleRequest) -> Result<Redirect, Failure> {
    let (orgs, caller) = (&*request.orgs, &request.caller);
    let DevMode { address, system, .. } = request.dev.as_ref().ok_or(Error::NotFound("page"))?;
    let profile = ProfilePatch {
        tagline: set("Coffee and small plates, in three neighbourhoods"),
        description: set("A sample organization. Its people and their addresses are made up."),
        category: Some(richest_vertical(orgs.catalog()).map(String::from)),
        ..Default::default()
    };
    let org = orgs.create_organization(caller, &NewOrganization { name: NAME.into(), slug: None, profile }).await?;

    // First, so that all that follows fills their delivery logs.
    for (name, path, events) in [
        ("Audit archive", INBOX, vec![OwnEvent::AuditEvent.name()]),
        ("Staff directory", BROKEN_INBOX, vec![OwnEvent::MemberJoined.name(), OwnEvent::MemberRemoved.name()]),
    ] {
        let url = set(format!("http://{address}{path}"));
        let webhook = SubscriptionPatch { name: set(name), url, events: set(events), ..Default::default() };
        orgs.create_webhook(caller, org.id, &webhook).await?;
    }
    orgs.add_domain(caller, org.id, "cafe.example.com").await?;
    let malets = open_malets(orgs, system, &org).await?;
    staff(orgs, caller, org.id, malets).await?;
    orgs.send_invitations(caller, org.id, &["gus@example.com".into(), "hana@example.com".into()], None).await?;
    orgs.switch_organization(caller, Some(org.id), None).await?;
    Ok(Redirect::to(&home_of(&org)))
}

fn set<T>(value: impl Into<T>) -> Patch<T> {
    Some(Some(value.into()))
}

/// The category whose vertical roles give the most permissions, which makes for the fullest pages.
fn richest_vertical(catalog: &Catalog) -> Option<&str> {
    let given = |category: &&str| -> usize {
        catalog.vertical_roles_of(Some(category)).map(|role| catalog.permissions_in(role.permissions).count()).sum()
    };
    catalog.all_vertical_roles().iter().map(|role| role.category.as_str()).max_by_key(given)
}

/// Picks permissions for the sample's team and custom role, from those that not every member holds. The team gets the first
/// two, and the role up to three from the group of the next one.
fn permissions_to_give(catalog: &Catalog) -> (Vec<Name>, Vec<Name>) {
    let everyones: Vec<_> = catalog.permissions_in(catalog.base_permissions(OrgRole::Member)).collect();
    let others = catalog.permissions.defined().filter(|entry| everyones.iter().all(|held| held.name != entry.name));
    let (name, rest) = (|entry: &Entry| entry.name.clone(), others.clone().skip(2));
    let group = rest.clone().next().map(|entry| &entry.group);
    (others.take(2).map(name).collect(), rest.filter(|entry| Some(&entry.group) == group).take(3).map(name).collect())
}

async fn open_malets(orgs: &Orgs, system: &System, org: &Organization) -> Result<Vec<String>> {
    let malets = ["harbour", "market", "station"].map(|place| format!("{}-{place}", org.slug));
    for malet in &malets {
        orgs.register_malet(system, malet, OwnerKind::Organization, &org.id.to_string()).await?;
    }
    Ok(malets.into())
}

async fn staff(orgs: &Orgs, caller: &Caller, org: OrgId, mut malets: Vec<String>) -> Result<()> {
    let owner = caller.signed_in()?.as_str();
    let others: Vec<_> = PEOPLE.iter().map(|person| person.id).filter(|&id| id != owner).collect();
    let &[admin, cook, server, seasonal, viewer, ..] = others.as_slice() else {
        return Err(Error::internal("the sample needs more people"));
    };
    for (user, role) in
        [(admin, OrgRole::Admin), (cook, OrgRole::Member), (server, OrgRole::Member), (viewer, OrgRole::Viewer)]
    {
        orgs.add_member(caller, org, "userId", user, Some(role)).await?;
        // A name comes only from its owner.
        orgs.switch_organization(&caller_named(user, None)?, Some(org), None).await?;
    }
    let (admin, lead) = (&caller_named(admin, None)?, &caller_named(server, None)?);
    let catalog = orgs.catalog();
    let jobs: Vec<_> = catalog.vertical_roles_of(richest_vertical(catalog)).collect();
    for (user, job) in [cook, server].into_iter().zip(jobs) {
        orgs.update_vertical_role(admin, org, user, Some(&job.name)).await?;
    }
    let (for_team, for_role) = permissions_to_give(catalog);

    let role = CustomRolePatch {
        name: set("Menu editor"),
        description: set("Keeps dishes and prices current."),
        permissions: set(for_role),
    };
    let role = orgs.create_custom_role(caller, org, &role).await?;
    orgs.set_member_custom_roles(caller, org, cook, &[role.id]).await?;

    malets.truncate(1);
    let team = TeamPatch {
        name: set("Harbour crew"),
        description: set("Runs the floor at the harbour."),
        malet_ids: set(malets),
        permissions: set(for_team),
    };
    let team = orgs.create_team(admin, org, &team).await?;
    orgs.add_team_member(admin, org, team.id, server).await?;
    orgs.update_team_member_role(admin, org, team.id, server, TeamRole::Lead).await?;

    let link = orgs.create_invite_link(caller, org, &NewLink { max_uses: Some(10), ..Default::default() }).await?;
    orgs.accept_invitation(&caller_named(seasonal, None)?, orgs.invitation_token(&link)?.expose_secret()).await?;
    orgs.set_membership_expiry(admin, org, seasonal, Some(orgs.now() + SEASON)).await?;
    orgs.add_team_member(lead, org, team.id, seasonal).await.map(drop)
}
