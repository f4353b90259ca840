//! Forward authentication: tells a reverse proxy which identity headers it may pass on.

use std::sync::Arc;

use axum::{
    Extension,
    extract::State,
    http::{HeaderMap, HeaderValue, StatusCode},
};
use orgs_core::{Caller, Error, REQUEST_DEADLINE, Result, TIMED_OUT, report};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{App, problem::Problem};
use crate::metrics::Check;

/// The ASCII characters that are percent-encoded in `x-user-name`, as everything outside ASCII is. The header's readers
/// decode it, so a literal `%` must be encoded too.
const ENCODED_IN_NAMES: &AsciiSet = &CONTROLS.add(b'%');

pub(super) async fn verify(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
) -> Result<HeaderMap, Problem> {
    let mut headers = HeaderMap::with_capacity(10);
    if let Some(org) = caller.claimed_org {
        report::only_reads();
        caller.signed_in()?;
        let rights = tokio::time::timeout(REQUEST_DEADLINE, app.orgs.own_rights(&caller, org)).await;
        let rights = rights.unwrap_or(Err(TIMED_OUT));
        app.metrics.decided(Check::FrontDoor, rights.as_ref().map(Option::is_some));
        let (role, permissions) = rights?.ok_or_else(|| {
            Problem::new(StatusCode::FORBIDDEN, "FORBIDDEN", "You are not a member of the organization in x-org-id.")
        })?;
        vouch(&mut headers, "x-org-id", Some(org))?;
        vouch(&mut headers, "x-org-role", role)?;
        vouch(&mut headers, "x-org-permissions", Some(app.orgs.catalog().listing(permissions).with_commas()))?;
    }
    if let Some(user) = &caller.user {
        let known = caller.identity();
        vouch(&mut headers, "x-user-id", Some(user))?;
        vouch(&mut headers, "x-user-email", known.email)?;
        vouch(
            &mut headers,
            "x-user-name",
            known.name.as_ref().map(|name| utf8_percent_encode(name, ENCODED_IN_NAMES)),
        )?;
        vouch(&mut headers, "x-user-privileged", caller.is_staff().then_some(true))?;
    }
    Ok(headers)
}

fn vouch(headers: &mut HeaderMap, name: &'static str, value: Option<impl ToString>) -> Result<()> {
    if let Some(value) = value {
        headers.insert(name, HeaderValue::try_from(value.to_string().into_bytes()).map_err(Error::internal)?);
    }
    Ok(())
}
