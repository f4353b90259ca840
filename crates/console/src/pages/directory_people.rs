//! The people whom the directory has sent, with their groups and whether they have joined.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, Result,
    directory::{DirectoryGroup, DirectoryUser},
    domain::Domain,
    membership::Membership,
};

use crate::{
    org_request::OrgRequest,
    view::{self, Layout, Pager},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "directory_people.html")]
struct DirectoryPeople<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    people: Vec<Person>,
    pager: Pager,
}

struct Person {
    name: String,
    user_name: String,
    groups: Vec<String>,
    member: Option<Membership>,
    standing: Standing,
}

/// The tone and the text of a badge, and a sentence that explains it.
type Standing = (&'static str, &'static str, &'static str);

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, paging) = (&request.orgs, &request.caller, request.query.page(A_PAGE));
    let directory = orgs.directory(caller, request.org.id).await?.ok_or(Error::NotFound("directory"))?;
    let (layout, page, groups, domains) = tokio::try_join!(
        request.layout("People from the directory"),
        orgs.directory_people(caller, request.org.id, request.query.get("search"), &paging),
        orgs.directory_groups(caller, &directory),
        orgs.domains(caller, &request.org),
    )?;
    let pager = Pager::of(&request.query, &page);
    let person = |(record, member): (DirectoryUser, Option<Membership>)| Person {
        name: name_of(&record),
        groups: groups_of(&record, &groups),
        standing: standing(&record, member.as_ref(), &domains, directory.is_out_of_date),
        user_name: record.attributes.user_name,
        member,
    };
    request.render(&DirectoryPeople {
        layout,
        request,
        pager,
        people: page.into_items().into_iter().map(person).collect(),
    })
}

fn name_of(record: &DirectoryUser) -> String {
    let attributes = &record.attributes;
    let parts: Vec<_> =
        attributes.name.given_name.iter().chain(&attributes.name.family_name).map(String::as_str).collect();
    let names = [attributes.display_name.clone(), attributes.name.formatted.clone(), Some(parts.join(" "))];
    names.into_iter().flatten().find(|name| !name.trim().is_empty()).unwrap_or_else(|| attributes.user_name.clone())
}

fn groups_of(record: &DirectoryUser, all: &[DirectoryGroup]) -> Vec<String> {
    all.iter()
        .filter(|group| record.group_ids.contains(&group.id))
        .map(|group| group.attributes.display_name.clone())
        .collect()
}

fn standing(
    record: &DirectoryUser,
    member: Option<&Membership>,
    domains: &[Arc<Domain>],
    is_out_of_date: bool,
) -> Standing {
    let hosts: Vec<_> = record.binding_addresses().filter_map(|address| address.host()).collect();
    let has_verified_host = domains.iter().any(|domain| domain.verified_at.is_some() && hosts.contains(&domain.host));
    match member {
        _ if record.is_replaced => ("", "Replaced", "A newer record has taken over their account."),
        _ if record.is_released => ("", "Released", "An owner has released them, so this record no longer counts."),
        _ if !record.is_active => ("bad", "Deactivated", "The directory has deactivated them."),
        Some(member) if member.suspended_at.is_some() => ("bad", "Suspended", "They have joined, and are suspended."),
        Some(_) => ("good", "Joined", ""),
        None if record.user_id.is_some() => {
            ("warn", "Has left", "They were a member, and may need an invitation to come back.")
        }
        None if hosts.is_empty() => ("warn", "Cannot join", "The directory has sent no e-mail address for them."),
        None if !has_verified_host => {
            ("warn", "Cannot join", "Their address is not at a verified domain. Verify it, or invite them.")
        }
        None if is_out_of_date => ("warn", "Cannot join", "The directory needs a new token first."),
        None => ("", "Not joined yet", "Once they sign in with their address, their first page offers to join."),
    }
}
