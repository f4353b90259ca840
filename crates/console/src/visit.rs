//! One request, as a page sees it.

use std::{net::SocketAddr, sync::Arc};

use askama::Template;
use axum::{
    extract::FromRequestParts,
    http::{StatusCode, request::Parts},
    response::{Html, IntoResponse, Response},
};
use orgs_core::{Caller, Error, Orgs, Page, PageRequest, Result, membership::Affiliation};

use crate::{
    failure::Failure,
    form::Form,
    view::{Fields, Frame},
};

pub(crate) const ORGANIZATIONS_A_PAGE: i32 = 100;

#[derive(Clone)]
pub(crate) struct Visit {
    pub(crate) orgs: Arc<Orgs>,
    pub(crate) dev: Option<SocketAddr>,
    pub(crate) caller: Caller,
    pub(crate) path: String,
    pub(crate) params: Vec<(String, String)>,
    pub(crate) query: Form,
    /// Empty unless this is a post.
    pub(crate) form: Form,
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Ok(parts.extensions.remove().ok_or_else(|| Error::internal("a page was reached without the shell"))?)
    }
}

impl Visit {
    pub(crate) fn param(&self, name: &str) -> Option<&str> {
        self.params.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// One of the page's forms: as it was sent if it has just been refused, and otherwise holding `current`.
    pub(crate) fn fields(&self, action: &'static str, current: Form) -> Fields {
        Fields::new(action, if self.form.action() == action { self.form.clone() } else { current })
    }

    /// The frame of a page that belongs to no organization. Its switcher shows the remembered one.
    pub(crate) async fn frame(&self, title: &str) -> Result<Frame<'_>> {
        let frame = Frame::bare(self, title);
        if self.caller.user.is_none() {
            return Ok(frame);
        }
        let (affiliations, context) = tokio::try_join!(self.switcher(), self.orgs.viewer_context(&self.caller))?;
        Ok(frame.with_switcher(affiliations, context.affiliation.map(|current| current.organization)))
    }

    /// The organizations that the header offers. The home page has the rest.
    pub(crate) async fn switcher(&self) -> Result<Page<Affiliation>> {
        let first = PageRequest { first: Some(ORGANIZATIONS_A_PAGE), after: None };
        self.orgs.user_organizations_page(&self.caller, None, &first).await
    }

    pub(crate) fn render(&self, page: &impl Template) -> Result<Response> {
        let status = self.form.refusal.as_ref().map_or(StatusCode::OK, |refusal| refusal.failure.status);
        Ok((status, Html(page.render().map_err(Error::internal)?)).into_response())
    }
}
