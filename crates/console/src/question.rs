//! Asks for confirmation before a side effect that depends on what was typed. The question is a page, so it needs no script.

use askama::Template;
use axum::response::Response;
use orgs_core::{Error, Result};

use crate::{edits::stand_in, form::Form, once, org_request::OrgRequest, view::Layout};

const INPUT: &str = "confirmed";
const BACK: &str = "no";

#[derive(Template)]
#[template(path = "question.html")]
struct Question<'a> {
    layout: Layout<'a>,
    form: Form,
    effects: &'a [String],
    button: &'a str,
    /// A hash of the effects, which the confirming form sends back. A confirmation therefore counts only for exactly these
    /// effects.
    answer: String,
}

impl OrgRequest {
    /// Returns a page that asks the sender to confirm `effects`, each of which is a sentence. Returns `None` if there are no
    /// effects, the sender has confirmed these ones, or the form came from a script.
    pub(crate) async fn ask(&self, button: &str, effects: &[String]) -> Result<Option<Response>> {
        let answer = stand_in(&effects.join("\n"));
        if self.form.get(INPUT) == BACK {
            return Err(Error::bad_input(
                "form",
                "You went back, so nothing was changed. What you typed is still here.",
            ));
        }
        if effects.is_empty() || !once::is_from_page(self) || self.form.get(INPUT) == answer {
            return Ok(None);
        }
        let (layout, form) = (self.layout("Are you sure?").await?, self.form.clone().without(&[INPUT]));
        self.render(&Question { layout, form, effects, button, answer }).map(Some)
    }
}
