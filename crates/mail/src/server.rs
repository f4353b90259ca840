use std::{net::IpAddr, str::FromStr};

use mail_send::Credentials;
use percent_encoding::percent_decode_str;
use url::Url;

/// An SMTP server, parsed from `smtps://user:password@host:465` or `smtp://user:password@host:587`. The user, password and
/// port are optional.
pub struct SmtpServer {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) encryption: Encryption,
    pub(crate) credentials: Option<Credentials<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encryption {
    FromTheStart,
    StartTls,
    /// Uses STARTTLS if the server offers it. This is for loopback, where nobody can listen in. Any certificate is accepted,
    /// since a connection without TLS would be too.
    IfOffered,
}

impl SmtpServer {
    pub fn is_loopback(&self) -> bool {
        is_loopback(&self.host)
    }
}

fn is_loopback(host: &str) -> bool {
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

/// Parses the URL. No error quotes the text, which may hold a password.
impl FromStr for SmtpServer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected smtps://user:password@host or smtp://user:password@host, with an optional \
            port and nothing after it. Percent-encode the user and the password";
        let is_bare = |url: &Url| matches!(url.path(), "" | "/") && url.query().is_none() && url.fragment().is_none();
        let url = Url::parse(text).ok().filter(is_bare).ok_or(EXPECTED)?;
        let host =
            url.host_str().filter(|host| !host.is_empty()).ok_or(EXPECTED)?.trim_matches(['[', ']']).to_lowercase();
        let (encryption, usual_port) = match url.scheme() {
            "smtps" => (Encryption::FromTheStart, 465),
            "smtp" if is_loopback(&host) => (Encryption::IfOffered, 587),
            "smtp" => (Encryption::StartTls, 587),
            _ => return Err(EXPECTED),
        };
        let decoded = |part| percent_decode_str(part).decode_utf8().map(String::from).map_err(|_| EXPECTED);
        let credentials = match (url.username(), url.password()) {
            ("", None) => None,
            (user, password) => Some(Credentials::new(decoded(user)?, decoded(password.unwrap_or_default())?)),
        };
        Ok(Self { host, port: url.port().unwrap_or(usual_port), encryption, credentials })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_may_do_without_tls() {
        for (url, port, encryption) in [
            ("smtps://mail.example.com", 465, Encryption::FromTheStart),
            ("smtps://localhost:2465", 2465, Encryption::FromTheStart),
            ("smtp://mail.example.com", 587, Encryption::StartTls),
            ("smtp://10.0.0.5:25", 25, Encryption::StartTls),
            ("smtp://localhost.example.com", 587, Encryption::StartTls),
            ("smtp://localhost@mail.example.com", 587, Encryption::StartTls),
            ("smtp://LOCALHOST:1025/", 1025, Encryption::IfOffered),
            ("smtp://127.0.0.1:25", 25, Encryption::IfOffered),
            ("smtp://[::1]:25", 25, Encryption::IfOffered),
        ] {
            let server: SmtpServer = url.parse().unwrap();
            assert_eq!((server.port, server.encryption), (port, encryption), "{url}");
        }
    }

    #[test]
    fn a_url_that_could_be_misread_is_refused() {
        for url in ["mail.example.com:25", "https://example.com", "smtp://", "smtp://a:1/b@host", "smtp://host?tls=off"]
        {
            assert!(url.parse::<SmtpServer>().is_err(), "{url}");
        }
    }
}
