//! Keeps the ID token for sign-out, when the provider wants it back as `id_token_hint` to know whose session to end.

use axum::http::HeaderMap;
use orgs_core::{Error, Orgs, Result, sign_out::HintTicket};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};

use super::{
    SESSION_LASTS,
    cookies::{Cookies, SetCookie},
};

pub(super) const COOKIE: &str = "id_token";
/// The largest ID token that is kept in a cookie. A larger one, such as one with many groups, would exceed what browsers and
/// proxies allow, and is stored in the database.
const MAX_BYTES_IN_COOKIE: usize = 2000;

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Hint {
    Token(String),
    Stored(HintTicket),
}

/// Keeps the ID token in a cookie or, if it is large, in the database. If the database fails, the person is still signed in,
/// and later signs out without the hint.
pub(super) async fn keep(orgs: &Orgs, cookies: &Cookies, id_token: &SecretString) -> Result<SetCookie> {
    let hint = match id_token.expose_secret() {
        token if token.len() <= MAX_BYTES_IN_COOKIE => Ok(Hint::Token(token.into())),
        token => orgs.keep_sign_out_hint(token, SESSION_LASTS).await.map(Hint::Stored),
    };
    match hint.inspect_err(warn) {
        Ok(hint) => cookies.set(COOKIE, &hint, orgs.now(), SESSION_LASTS),
        Err(_) => Ok(cookies.clear(COOKIE)),
    }
}

pub(super) async fn find(orgs: &Orgs, cookies: &Cookies, headers: &HeaderMap) -> Option<SecretString> {
    match cookies.get(headers, COOKIE, orgs.now())? {
        Hint::Token(token) => Some(token.into()),
        Hint::Stored(ticket) => orgs.sign_out_hint(&ticket).await.inspect_err(warn).ok()?,
    }
}

fn warn(error: &Error) {
    tracing::warn!(cause = error.detail(), "a sign-out has to do without id_token_hint");
}
