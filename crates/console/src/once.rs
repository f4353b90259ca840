//! Makes a form take effect once, however often a reload or a double click sends it. It uses the API's idempotency keys.

use askama::{Template, filters::HtmlSafe};
use axum::response::Response;
use orgs_core::{
    Error, OrgId, Reason, Result,
    idempotency::{IdempotencyKey, KeyedMutation},
};

use crate::{notice, request::ConsoleRequest};

const INPUT: &str = "once";

tokio::task_local! {
    static KEPT: Option<IdempotencyKey>;
}

/// The hidden input that carries a form's idempotency key.
#[derive(Template)]
#[template(ext = "html", source = r#"<input type="hidden" name="{{ INPUT }}" value="{{ key }}">"#)]
pub(crate) struct KeyInput {
    key: IdempotencyKey,
}

impl HtmlSafe for KeyInput {}

pub(crate) fn key() -> KeyInput {
    KeyInput { key: KEPT.try_with(Clone::clone).ok().flatten().unwrap_or_else(IdempotencyKey::random) }
}

/// Whether the form comes from one of our pages, and not from a script.
pub(crate) fn is_from_page(request: &ConsoleRequest) -> bool {
    request.form.has(INPUT)
}

fn sent(request: &ConsoleRequest) -> Option<IdempotencyKey> {
    IdempotencyKey::parse(request.form.get(INPUT).as_bytes()).ok()
}

/// Identifies the form's change under its idempotency key. The key covers the form as it was sent, so the same form with
/// other values is a new change. If one form makes several changes, `part` tells them apart.
pub(crate) fn mutation_of(request: &ConsoleRequest, part: &str) -> Option<KeyedMutation> {
    let field = format!("{part} {}", request.form.at(&request.path));
    Some(KeyedMutation::new(request.caller.user.as_ref()?, &sent(request)?, &field, ""))
}

/// Runs a form's action under the form's idempotency key. `org` is the page's organization.
pub(crate) async fn act(
    request: &ConsoleRequest,
    org: Option<OrgId>,
    work: impl Future<Output = Result<Response>>,
) -> Result<Response> {
    let acting = async {
        match work.await {
            Err(error) if error.is_refusal() => Err(request.orgs.in_place_of_refusal(org).await?.unwrap_or(error)),
            outcome => outcome.map(|response| notice::true_to(request.orgs.reported(), response)),
        }
    };
    request.orgs.keyed(mutation_of(request, ""), request.orgs.reporting(acting)).await
}

/// The idempotency key for the page that shows this error. It is the key that was sent, since the change may have been made
/// despite the error. After ALREADY_APPLIED it is `None`, and the page gets a new key.
pub(crate) fn key_after(request: &ConsoleRequest, error: &Error) -> Option<IdempotencyKey> {
    sent(request).filter(|_| !matches!(error, Error::Conflict { reason: Reason::AlreadyApplied, .. }))
}

/// Renders a page whose forms carry this idempotency key, or new ones if it is `None`.
pub(crate) async fn keeping<T>(key: Option<IdempotencyKey>, drawing: impl Future<Output = T>) -> T {
    KEPT.scope(key, drawing).await
}
