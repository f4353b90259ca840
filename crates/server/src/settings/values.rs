//! Parsers for the settings' values, which accept the various ways in which people write them.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    str::FromStr,
    time::Duration,
};

use axum::http::HeaderValue;
use ipnet::IpNet;
use orgs_dispatcher::{RetrySchedule, ScheduleError};
use strum::VariantNames;
use tracing::level_filters::LevelFilter;
use url::Url;

use super::variables::unquoted;

const DNS_PORT: u16 = 53;

/// A list in one value. The alias hides the `Vec` from clap, which would take it for a flag that repeats.
pub(super) type List<T> = Vec<T>;

/// The items of a list with commas, semicolons, spaces or line breaks between them. It may be written as in JSON or YAML.
pub(super) fn items(text: &str) -> impl Iterator<Item = &str> {
    let text = text.trim();
    let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    bare.split(|c: char| c.is_whitespace() || ",;".contains(c)).map(unquoted).filter(|item| !item.is_empty())
}

pub(super) fn origins(text: &str) -> Result<List<HeaderValue>, &'static str> {
    let origin = |text: &str| {
        let url =
            Url::parse(text).ok().filter(|url| url.origin().is_tuple() && url.path() == "/" && !text.contains('*'))?;
        url.origin().ascii_serialization().parse().ok()
    };
    let expected = "expected origins such as https://shop.example.com, with commas between";
    items(text).map(origin).collect::<Option<_>>().ok_or(expected)
}

pub(super) fn networks(text: &str) -> Result<List<IpNet>, &'static str> {
    let network = |text: &str| text.parse().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
    items(text).map(network).collect::<Option<_>>().ok_or("expected networks such as 10.1.0.0/16, with commas between")
}

/// Parses a retry schedule. Unlike in other lists, a space does not separate the steps, since `1h 30m` is one step.
pub(super) fn retry_schedule(text: &str) -> Result<RetrySchedule, ScheduleError> {
    let steps = text.trim().trim_matches(['[', ']']).split([',', ';', '\n']).map(unquoted);
    steps.filter(|step| !step.is_empty()).collect::<Vec<_>>().join(",").parse()
}

pub(super) fn timeout(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_millis(1)..=Duration::from_secs(300);
    humantime::parse_duration(text.trim())
        .ok()
        .filter(|time| range.contains(time))
        .ok_or("expected a duration of up to 5m, such as 15s")
}

/// Parses the restore window. `30m` is 30 minutes, and `30M` would be 30 months. A capital M is refused, since either may
/// have been meant.
pub(super) fn restore_window(text: &str) -> Result<Duration, &'static str> {
    let longest = Duration::from_secs(3650 * 24 * 3600);
    let parsed =
        if text.trim() == "0" { Ok(Duration::ZERO) } else { humantime::parse_duration(&text.trim().to_lowercase()) };
    parsed
        .ok()
        .filter(|&time| time <= longest && !text.contains('M'))
        .ok_or("expected 0, or a duration of up to 3650d, such as 30d")
}

pub(crate) fn choice<T: FromStr + VariantNames>(text: &str) -> Result<T, String> {
    text.trim().to_ascii_lowercase().parse().map_err(|_| format!("expected {}", T::VARIANTS.join(" or ")))
}

pub(super) fn log_level(text: &str) -> Result<LevelFilter, &'static str> {
    match text.trim().to_ascii_lowercase().as_str() {
        "" => Ok(LevelFilter::INFO),
        "warning" => Ok(LevelFilter::WARN),
        level => level.parse().map_err(|_| "expected error, warn, info or debug"),
    }
}

pub(super) fn listen_address(text: &str) -> Result<SocketAddr, &'static str> {
    with_port(text.trim()).ok_or("expected ip:port, such as 127.0.0.1:3006, or 0.0.0.0:3006 for every interface")
}

pub(super) fn dns_server(text: &str) -> Result<SocketAddr, &'static str> {
    let without_port = || Some(SocketAddr::new(ip_address(text.trim())?, DNS_PORT));
    without_port().or_else(|| with_port(text.trim())).ok_or("expected an IP address, with or without a port")
}

fn with_port(text: &str) -> Option<SocketAddr> {
    text.parse().ok().or_else(|| {
        let (host, port) = text.rsplit_once(':').filter(|(host, _)| !host.contains(':'))?;
        Some(SocketAddr::new(ip_address(host)?, port.parse().ok()?))
    })
}

fn ip_address(host: &str) -> Option<IpAddr> {
    let bare = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(host);
    if host.eq_ignore_ascii_case("localhost") { Some(Ipv4Addr::LOCALHOST.into()) } else { bare.parse().ok() }
}

/// Parses `host:port`. A leading `tcp://`, as in the variables that Docker and Kubernetes set, is dropped.
pub(super) fn host_and_port(text: &str) -> Result<String, &'static str> {
    let text = text.trim().trim_start_matches("tcp://");
    match text.rsplit_once(':') {
        Some((host, port)) if url::Host::parse(host).is_ok() && port.parse::<u16>().is_ok() => Ok(text.to_owned()),
        _ => Err("expected host:port"),
    }
}

/// Parses a URL to which paths will be added, and which anyone may be shown.
pub(super) fn base_url(text: &str) -> Result<Url, &'static str> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && !url.authority().contains('@')
            && url.query().or(url.fragment()).is_none()
    };
    http_url(text)
        .ok()
        .filter(is_plain)
        .ok_or("give an http or https URL without a user or a query, such as http://orgs:3006")
}

/// Parses a URL, and takes `http` for a missing scheme. Otherwise `collector:4318` would have the scheme `collector`.
pub(super) fn http_url(text: &str) -> Result<Url, url::ParseError> {
    if text.contains("://") { text.parse() } else { format!("http://{}", text.trim()).parse() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_be_localhost_and_a_dns_server_needs_no_port() {
        for (text, address) in
            [("localhost:3006", "127.0.0.1:3006"), ("LOCALHOST:0", "127.0.0.1:0"), ("[::]:1", "[::]:1")]
        {
            assert_eq!(listen_address(text).unwrap().to_string(), address);
        }
        for (text, address) in [
            ("192.0.2.1", "192.0.2.1:53"),
            ("192.0.2.1:5353", "192.0.2.1:5353"),
            ("2001:db8::1:53", "[2001:db8::1:53]:53"),
            ("[2001:db8::1]", "[2001:db8::1]:53"),
            ("[::1]:54", "[::1]:54"),
            ("localhost", "127.0.0.1:53"),
        ] {
            assert_eq!(dns_server(text).unwrap().to_string(), address);
        }
        for text in ["3006", ":3006", "localhost", "shop.example:3006", "::1:3006"] {
            assert!(listen_address(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_list_is_read_whatever_stands_between_its_items() {
        let (a, b) = ("https://a.example", "http://[::1]");
        for text in [format!("{a},{b},"), format!("{a}; {b}"), format!("{a}\r\n{b}"), format!("[{a:?}, '{b}']")] {
            assert_eq!(origins(&text).unwrap(), [a, b], "{text}");
        }
        for text in ["5s,1h 30m", "5s; 90m;", r#"["5s", "90m"]"#] {
            assert_eq!(retry_schedule(text).unwrap().longest_step(), Duration::from_secs(5400), "{text}");
        }
    }
}
