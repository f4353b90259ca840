//! The sign-in's cookies. Each is encrypted and carries its own expiry, so any instance can read it and none has to store a
//! session.

use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, header};
use cookie::{Cookie, SameSite};
use orgs_core::{EncryptionKeys, Error, Result, Timestamp};
use secrecy::ExposeSecret;
use serde::{Serialize, de::DeserializeOwned};

use crate::ROOT;

pub(super) struct Cookies {
    pub(super) keys: EncryptionKeys,
    /// The client and provider that the cookies are bound to. A cookie that was made for another does not decrypt.
    pub(super) bound_to: String,
    pub(super) is_https: bool,
}

pub(super) type SetCookie = (HeaderName, String);

impl Cookies {
    pub(super) fn set(&self, name: &str, value: &impl Serialize, now: Timestamp, lasts: Duration) -> Result<SetCookie> {
        let sealed =
            self.keys.seal_for(&self.purpose(name), &serde_json::to_string(&((now + lasts).millis(), value))?)?;
        Ok(self.header(name, sealed, lasts.try_into().map_err(Error::internal)?))
    }

    pub(super) fn clear(&self, name: &str) -> SetCookie {
        self.header(name, String::new(), cookie::time::Duration::ZERO)
    }

    pub(super) fn get<T: DeserializeOwned>(&self, headers: &HeaderMap, name: &str, now: Timestamp) -> Option<T> {
        self.sent(headers).filter(|(sent, _)| sent == name).find_map(|(_, sealed)| {
            let text = self.keys.open_for(&self.purpose(name), &sealed)?;
            let (end, value): (i64, T) = serde_json::from_str(text.expose_secret()).ok()?;
            (now.millis() < end).then_some(value)
        })
    }

    /// The unprefixed name and the value of each of our cookies in the request. Browsers list the oldest first.
    pub(super) fn sent(&self, headers: &HeaderMap) -> impl Iterator<Item = (String, String)> {
        let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        let cookies = lines.flat_map(Cookie::split_parse).flatten();
        cookies.filter_map(|cookie| Some((cookie.name().strip_prefix(self.prefix())?.into(), cookie.value().into())))
    }

    /// The prefix of our cookies' names. With `__Host-`, a neighbouring subdomain cannot plant a session of its own.
    fn prefix(&self) -> &'static str {
        if self.is_https { "__Host-orgs_" } else { "orgs_" }
    }

    fn purpose(&self, name: &str) -> Vec<u8> {
        format!("the cookie {name} for {}", self.bound_to).into_bytes()
    }

    fn header(&self, name: &str, value: String, lasts: cookie::time::Duration) -> SetCookie {
        let cookie = Cookie::build((format!("{}{name}", self.prefix()), value))
            .path(if self.is_https { "/" } else { ROOT })
            .secure(self.is_https)
            .http_only(true)
            .same_site(SameSite::Lax)
            .max_age(lasts);
        (header::SET_COOKIE, cookie.to_string())
    }
}
