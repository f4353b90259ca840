//! The audit log: filtering it, and checking its chain.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, PageRequest, Result, UserId,
    audit::{AuditEntry, AuditEventType, AuditFilter, Verification},
};

use crate::{
    form::Form,
    org_request::OrgRequest,
    people::People,
    view::{self, Choice, Fields, Layout, Pager, Sentence},
};

const A_PAGE: i32 = 25;
const NAMESAKES: u8 = 10;

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    entries: Vec<AuditEntry>,
    people: People,
    /// An entry for each of the filter's actor and target whose text matches several people.
    doubts: Vec<Doubt>,
    pager: Pager,
    filter: Fields,
    is_filtered: bool,
    kinds: Vec<Choice>,
    verification: Option<Verification>,
}

struct Doubt {
    field: &'static str,
    /// The id of each matching person, with a label that tells them from the others.
    people: Vec<(UserId, String)>,
    has_more: bool,
}

impl Audit<'_> {
    /// The example text of the actor and target inputs. Staff who are not members cannot search the members, so they must
    /// give an id.
    fn person_example(&self) -> &'static str {
        if self.request.grants.is_some() { "Name, address or id" } else { "User id" }
    }

    fn choosing(&self, field: &str, user: &UserId) -> String {
        self.request.query.clone().without(&[field, "after", "trail"]).with(field, [user]).at(&self.request.path)
    }
}

/// Whether the log has exactly this id as an actor or a target.
async fn is_id_in_log(request: &OrgRequest, typed: &str) -> Result<bool> {
    let (id, one) = (Some(typed.to_owned()), PageRequest { first: Some(1), after: None });
    for filter in [
        AuditFilter { target_user_id: id.clone(), ..Default::default() },
        AuditFilter { actor_id: id, ..Default::default() },
    ] {
        match request.orgs.audit_log(&request.caller, request.org.id, &filter, &one).await {
            Ok(page) if !page.edges.is_empty() => return Ok(true),
            Ok(_) | Err(Error::BadInput { .. }) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(false)
}

/// Resolves the text in a filter's field to a user id. An id takes precedence over a name, and former members are found too.
/// If several people match, they are added to `doubts`.
async fn person(request: &OrgRequest, field: &'static str, doubts: &mut Vec<Doubt>) -> Result<Option<String>> {
    let (orgs, caller, typed) = (&request.orgs, &request.caller, request.query.get(field));
    let cannot_search = request.query.filled(field).is_none() || request.grants.is_none();
    if cannot_search || ["system", "directory"].contains(&typed) || is_id_in_log(request, typed).await? {
        return Ok(Some(typed.to_owned()));
    }
    let few = PageRequest { first: Some(NAMESAKES.into()), after: None };
    let found = tokio::try_join!(
        orgs.search_members(caller, &request.org, typed, &few),
        orgs.search_former_members(caller, request.org.id, typed)
    );
    let (members, former) = found.map_err(|error| match error {
        Error::BadInput { message, .. } => Error::bad_input(field, message.replacen("search", field, 1)),
        error => error,
    })?;
    let has_more = members.has_next || former.len() > NAMESAKES.into();
    let present = members.edges.iter().map(|(_, one)| (one.user_id.clone(), view::who(one, request.grants.as_ref())));
    let former = former
        .into_iter()
        .take(NAMESAKES.into())
        .map(|(id, name)| (id.clone(), format!("{name} ({id}), who has left")));
    let people: Vec<_> = present.chain(former).collect();
    if let [(only, _)] = &people[..] {
        return Ok(Some(only.to_string()));
    }
    doubts.extend((!people.is_empty()).then_some(Doubt { field, people, has_more }));
    Ok(Some(typed.to_owned()))
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    render(request, None).await
}

/// Verifies the log. That changes nothing, but it reads the whole log, so it takes a post: no link or reload should start
/// it.
pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    if request.form.action() != "verify" {
        return Err(Form::unknown_action());
    }
    render(request, Some(request.orgs.verify_audit_log(&request.caller, request.org.id).await?)).await
}

async fn render(request: &OrgRequest, verification: Option<Verification>) -> Result<Response> {
    let (query, mut doubts) = (&request.query, Vec::new());
    let filter = AuditFilter {
        event_types: query.choice("type")?.into_iter().collect(),
        action: Some(query.get("action").to_owned()),
        actor_id: person(request, "actor", &mut doubts).await?,
        target_user_id: person(request, "target", &mut doubts).await?,
        since: query.time("since", "T00:00:00")?,
        until: query.time("until", "T23:59:59.999")?,
    };
    let paging = query.page(A_PAGE);
    let (layout, page) = tokio::try_join!(
        request.layout("Audit log"),
        request.orgs.audit_log(&request.caller, request.org.id, &filter, &paging)
    )?;
    let (pager, entries) = (Pager::of(query, &page), page.into_items());
    request.render(&Audit {
        layout,
        request,
        pager,
        doubts,
        people: People::in_log(request, &entries).await?,
        entries,
        filter: Fields::new("filter", request.typed().clone()),
        is_filtered: ["type", "action", "actor", "target", "since", "until"]
            .iter()
            .any(|name| query.filled(name).is_some()),
        kinds: Choice::optional("All events", AuditEventType::ALL),
        verification,
    })
}
