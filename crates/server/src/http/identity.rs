//! Identifies the caller from the gateway's headers, a bearer token or an API key's secret.

use std::sync::Arc;

use axum::http::{HeaderMap, StatusCode};
use orgs_core::{
    Caller, Dependency, Email, Error, OrgId, Orgs, UserId, api_key::SECRET_PREFIX, person::vouched_name, report,
};
use orgs_guard::{Identity, header_text, single_header};
use orgs_oidc::{Account, Provider};

use super::problem::Problem;

/// Reads the headers that the gateway vouches for.
pub(super) fn of_headers(headers: &HeaderMap) -> Result<Caller, Problem> {
    let identity = Identity::from_headers(headers)?;
    let user = identity.user_id.map(|id| UserId::of_caller("x-user-id", &id)).transpose()?;
    let claimed_org = identity.org_id.map(|id| OrgId::named(&id));
    if let Some(key) = user.as_ref().and_then(UserId::api_key) {
        return Ok(Caller::of_api_key(key, claimed_org));
    }
    Ok(Caller {
        user,
        claimed_org,
        email: header_text(headers, "x-user-email")?.map(|address| Email::vouched(&address)),
        name: header_text(headers, "x-user-name")?.and_then(|name| vouched_name(&name)),
        privileged: single_header(headers, "x-user-privileged")? == Some(b"true"),
        secret: None,
    })
}

/// Identifies the caller by the bearer token alone. Without an `authorization` header, the caller is anonymous.
pub(super) async fn of_token(provider: &Arc<Provider>, headers: &HeaderMap) -> Result<Caller, Problem> {
    let claimed_org = claimed_org(headers)?;
    if matches!(single_header(headers, "authorization"), Ok(None)) {
        return Ok(Caller { claimed_org, ..Caller::default() });
    }
    let token = bearer(headers).and_then(|token| str::from_utf8(token).ok());
    let token = token.ok_or(orgs_oidc::Error::BadToken("must be sent once, as `authorization: Bearer …`"))?;
    let Account { subject, email, name, is_staff } = provider.verify(token).await?;
    let caller = Caller::of_account(&subject, email.as_deref(), name.as_deref(), is_staff);
    Ok(Caller { claimed_org, ..caller.ok_or(orgs_oidc::Error::BadToken("names a user by what cannot be an id"))? })
}

/// Identifies the caller by an API key's secret alone.
pub(super) async fn of_api_key(orgs: &Orgs, secret: &[u8], headers: &HeaderMap) -> Result<Caller, Problem> {
    let (claimed_org, secret) = (claimed_org(headers)?, String::from_utf8_lossy(secret));
    let message =
        "The API key's secret is unknown, or the key is paused, expired or revoked. Ask an admin of its organization.";
    let refusal = || Problem::new(StatusCode::UNAUTHORIZED, "UNAUTHENTICATED", message);
    Ok(orgs.verify_api_key(&secret).await?.ok_or_else(refusal)?.into_caller(claimed_org))
}

/// The bearer token, if it has the prefix of an API key's secret.
pub(super) fn api_secret(headers: &HeaderMap) -> Option<&[u8]> {
    bearer(headers).filter(|token| token.starts_with(SECRET_PREFIX.as_bytes()))
}

fn claimed_org(headers: &HeaderMap) -> Result<Option<OrgId>, Problem> {
    Ok(single_header(headers, "x-org-id")?.map(|id| OrgId::named(&String::from_utf8_lossy(id))))
}

pub(super) fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, token) = single_header(headers, "authorization").ok()??.split_at_checked(7)?;
    scheme.eq_ignore_ascii_case(b"bearer ").then(|| token.trim_ascii())
}

impl From<orgs_oidc::Error> for Problem {
    fn from(error: orgs_oidc::Error) -> Self {
        match error {
            orgs_oidc::Error::Unavailable => {
                report::error(&Error::Unavailable(Dependency::IdentityProvider));
                Self::new(StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE", error.to_string())
            }
            _ => Self::new(StatusCode::UNAUTHORIZED, "UNAUTHENTICATED", error.to_string()),
        }
    }
}
