//! One request, as a page sees it.

use std::sync::Arc;

use askama::Template;
use axum::{
    extract::FromRequestParts,
    http::{StatusCode, request::Parts},
    response::{Html, IntoResponse, Response},
};
use orgs_core::{
    Caller, Error, OrgId, Orgs, Page, PageRequest, Result, catalog::Catalog, membership::MembershipWithOrg,
};

use crate::{
    DevMode, SignIn,
    failure::Failure,
    form::{Form, Refusal},
    view::{Fields, Layout},
};

pub(crate) const ORGANIZATIONS_A_PAGE: i32 = 100;

/// The core's names for a filter's fields, each with the input that it comes from.
const FILTER_INPUTS: [(&str, &str); 5] = [
    ("actorId", "actor"),
    ("targetUserId", "target"),
    ("text", "search"),
    ("eventId", "search"),
    ("eventType", "type"),
];

#[derive(Clone)]
pub(crate) struct ConsoleRequest {
    pub(crate) orgs: Arc<Orgs>,
    pub(crate) dev: Option<DevMode>,
    pub(crate) sign_in: Option<Arc<SignIn>>,
    pub(crate) caller: Caller,
    /// Whether the caller has signed in through the console, and so can sign out.
    pub(crate) has_session: bool,
    /// The console's public origin: the configured one, or else the one that this request's headers name.
    pub(crate) origin: String,
    pub(crate) path: String,
    pub(crate) params: Vec<(String, String)>,
    pub(crate) query: Form,
    /// A query that could not be used, as it was typed. `query` is then empty.
    pub(crate) refused_query: Option<Form>,
    /// The posted form. It is empty unless the request is a post.
    pub(crate) form: Form,
}

impl<S: Sync> FromRequestParts<S> for ConsoleRequest {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Ok(parts.extensions.remove().ok_or_else(|| Error::internal("a page was reached without the middleware"))?)
    }
}

impl ConsoleRequest {
    pub(crate) fn catalog(&self) -> &Catalog {
        self.orgs.catalog()
    }

    /// Always `None`, since this page is outside any organization. `OrgRequest` has a method of the same name for the
    /// `page!` macro.
    pub(crate) fn org_id(&self) -> Option<OrgId> {
        None
    }

    pub(crate) fn param(&self, name: &str) -> Option<&str> {
        self.params.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub(crate) fn has_picker(&self) -> bool {
        self.dev.as_ref().is_some_and(|dev| dev.has_picker)
    }

    pub(crate) fn sign_in_url(&self) -> Option<String> {
        self.sign_in.as_ref().map(|sign_in| sign_in.url_from(self))
    }

    /// The fields of one of the page's forms. They hold what was sent if that form has just been refused, and otherwise
    /// `current`.
    pub(crate) fn fields(&self, action: &'static str, current: Form) -> Fields {
        Fields::new(action, if self.form.action() == action { self.form.clone() } else { current })
    }

    /// The fields of a form that edits something. See `edits`.
    pub(crate) fn editing(&self, action: &'static str, current: &Form) -> Fields {
        Fields::editing(action, Some(&self.form).filter(|sent| sent.action() == action), current)
    }

    /// The values that a search or a filter shows in its inputs, even if they were refused.
    pub(crate) fn typed(&self) -> &Form {
        self.refused_query.as_ref().unwrap_or(&self.query)
    }

    /// Sets the query aside after an error about bad input, so that the page can be rendered without it. Returns whether the
    /// query is blamed for the error.
    pub(crate) fn refuse_query(&mut self, error: &Error) -> bool {
        let Error::BadInput { field, message } = error else { return false };
        let input = FILTER_INPUTS.iter().find(|(name, _)| name == field).map_or(*field, |(_, input)| input);
        let mut typed = std::mem::take(&mut self.query);
        let is_refused = !typed.names().is_empty()
            && typed.refuse(Error::bad_input(input, message.replacen(field, input, 1))).is_ok();
        self.refused_query = Some(typed);
        is_refused
    }

    pub(crate) fn refusal(&self) -> Option<&Refusal> {
        self.form.refusal.as_ref().or(self.typed().refusal.as_ref())
    }

    /// This page's address, with its search and its place in a list.
    pub(crate) fn here(&self) -> String {
        self.query.at(&self.path)
    }

    /// The layout of a page that belongs to no organization. Its switcher shows the organization in which the caller last
    /// worked.
    pub(crate) async fn layout(&self, title: &str) -> Result<Layout<'_>> {
        let layout = Layout::bare(self, title);
        if self.caller.user.is_none() {
            return Ok(layout);
        }
        let (memberships, context) = tokio::try_join!(self.switcher(), self.orgs.viewer_context(&self.caller))?;
        Ok(layout.with_switcher(memberships, context.current.map(|current| current.organization)))
    }

    /// The organizations that the header offers. The home page has the rest.
    pub(crate) async fn switcher(&self) -> Result<Page<MembershipWithOrg>> {
        let first = PageRequest { first: Some(ORGANIZATIONS_A_PAGE), after: None };
        match self.orgs.user_organizations_page(&self.caller, None, &first).await {
            // One damaged organization must not take away the pages of the user's others.
            Err(Error::Internal(cause)) => {
                tracing::error!(cause, "a page has no switcher");
                Ok(Page::empty())
            }
            page => page,
        }
    }

    pub(crate) fn render(&self, page: &impl Template) -> Result<Response> {
        let status = self.refusal().map_or(StatusCode::OK, |refusal| refusal.failure.status);
        Ok((status, Html(page.render().map_err(Error::internal)?)).into_response())
    }
}
