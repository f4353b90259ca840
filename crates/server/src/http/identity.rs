use axum::http::HeaderMap;
use orgs_core::{Caller, Email, OrgId, UserId, person::vouched_name};
use orgs_guard::{Identity, header_text, single_header};

use super::problem::Problem;

/// Reads the headers that the gateway vouches for.
pub(super) fn caller(headers: &HeaderMap) -> Result<Caller, Problem> {
    let identity = Identity::from_headers(headers)?;
    Ok(Caller {
        user: identity.user_id.map(|id| UserId::vouched("x-user-id", &id)).transpose()?,
        claimed_org: identity.org_id.map(|id| OrgId::named(&id)),
        email: header_text(headers, "x-user-email")?.map(|address| Email::vouched(&address)),
        name: header_text(headers, "x-user-name")?.and_then(|name| vouched_name(&name)),
        privileged: single_header(headers, "x-user-privileged")? == Some(b"true"),
    })
}
