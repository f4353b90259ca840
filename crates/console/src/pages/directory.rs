//! The company's directory: its connection, its groups, and the members whom it does not fully manage.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Condition, Result,
    directory::{Attention, Directory, DirectoryGroup},
    membership::Membership,
    organization::Organization,
    text,
};

use crate::{
    edits::{SEEN, stand_in},
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Layout, Pager},
};

const A_PAGE: i32 = 25;
const GROUPS_SHOWN: usize = 100;

#[derive(Template)]
#[template(path = "directory.html")]
struct DirectoryPage<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    connection: Option<Connection>,
    may_change: bool,
}

struct Connection {
    directory: Directory,
    users: u64,
    /// The groups that match the search, the mapped ones first.
    groups: Vec<DirectoryGroup>,
    groups_not_shown: usize,
    offers_search: bool,
    passed_over: Members,
    unbound: Members,
}

struct Members {
    members: Vec<Arc<Membership>>,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "directory_token.html")]
struct Token<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    token: String,
}

impl OrgRequest {
    fn scim_url(&self) -> String {
        format!("{}/scim/v2", self.origin)
    }
}

fn connection_of(org: &Organization) -> String {
    org.directory_id.map(|id| id.to_string()).unwrap_or_default()
}

impl DirectoryPage<'_> {
    /// A stand-in for the directory that is connected now, for [`Form::check_seen`].
    fn seen(&self) -> String {
        stand_in(&connection_of(&self.request.org))
    }

    fn why_passed_over(&self, member: &Membership) -> String {
        let cause = member.linked_in(&self.request.org).and_then(|link| link.passed_over);
        cause.map(|cause| cause.to_string()).unwrap_or_default()
    }

    fn address_of(&self, member: &Membership) -> String {
        let email = self.request.grants.as_ref().and_then(|reader| member.email_for(reader));
        email.map_or_else(|| "No address shared yet".to_owned(), ToString::to_string)
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, directory) =
        tokio::try_join!(request.layout("Directory"), request.orgs.directory(&request.caller, request.org.id))?;
    let connection = if let Some(directory) = directory { Some(connection(request, directory).await?) } else { None };
    request.render(&DirectoryPage {
        layout,
        request,
        connection,
        may_change: request.is_owner() && !request.is_suspended(),
    })
}

async fn connection(request: &OrgRequest, directory: Directory) -> Result<Connection> {
    let (users, mut groups, passed_over, unbound) = tokio::try_join!(
        request.orgs.directory_users_count(&request.caller, &directory),
        request.orgs.directory_groups(&request.caller, &directory),
        members(request, Attention::PassedOver, "passed-over"),
        members(request, Attention::Unbound, "unbound"),
    )?;
    let (offers_search, search) = (groups.len() > 10, text::search_key(request.query.get("search")));
    groups.retain(|group| text::search_key(&group.attributes.display_name).contains(&search));
    groups.sort_by_key(|group| group.mapping.is_empty());
    let groups_not_shown = groups.len().saturating_sub(GROUPS_SHOWN);
    groups.truncate(GROUPS_SHOWN);
    Ok(Connection { directory, users, groups, groups_not_shown, offers_search, passed_over, unbound })
}

/// Loads a page of one of the two lists of members. The query's paging applies only to the list that its `list` parameter
/// names.
async fn members(request: &OrgRequest, attention: Attention, list: &str) -> Result<Members> {
    let query =
        if request.query.get("list") == list { request.query.clone() } else { Form::default().with("list", [list]) };
    let page = request.orgs.members_needing(&request.caller, request.org.id, attention, &query.page(A_PAGE)).await?;
    Ok(Members { pager: Pager::of(&query, &page), members: page.into_items() })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org) = (&request.orgs, &request.caller, request.org.id);
    let sent = request.form.clone();
    let as_seen = Condition::on_organization(move |org| {
        sent.check_seen(&connection_of(org), "Someone has connected or disconnected the directory")
    });
    match request.form.action() {
        "connect" => {
            // Read before the change: once a token is made, nothing may fail before it is shown.
            let layout = request.layout("Copy the directory's token").await?;
            request.render(&Token {
                layout,
                request,
                token: orgs.provided(as_seen, orgs.connect_directory(caller, org)).await?,
            })
        }
        "disconnect" => orgs
            .provided(as_seen, orgs.disconnect_directory(caller, org))
            .await
            .map(|_| Notice::Disconnected.at(&request.path)),
        _ => Err(Form::unknown_action()),
    }
}
