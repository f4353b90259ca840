use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};
use url::{Host, Url};

use crate::{
    Error, Result,
    text::{MAX_URL, characters::as_typed},
};

/// The DNS label under the host at which the verification TXT record is published.
pub(super) const CHALLENGE_LABEL: &str = "_orgs-challenge";
const MAX_HOST: usize = 253 - CHALLENGE_LABEL.len() - 1;

/// Normalizes a host to lower-case ASCII, without a port or a trailing dot. A pasted http(s) URL is reduced to its host.
pub fn parse_host(text: &str) -> Result<String> {
    // First, since punycode takes quadratic time.
    if text.len() > MAX_URL {
        return Err(refusal());
    }
    let text = as_typed(text);
    let text = text.trim_matches(|c: char| c.is_whitespace() || "'\"<>,;".contains(c));
    let url = if text.contains("://") { Url::parse(text) } else { Url::parse(&format!("https://{text}")) };
    let url = url.ok().filter(|url| matches!(url.scheme(), "http" | "https") && url.username().is_empty());
    let Some(Host::Domain(name)) = url.as_ref().and_then(Url::host) else { return Err(refusal()) };
    let name = name.strip_suffix('.').unwrap_or(name).as_bytes();
    let host = Uts46::new().to_ascii(name, AsciiDenyList::STD3, Hyphens::CheckFirstLast, DnsLength::Verify);
    let host = host.map_err(|_| refusal())?.into_owned();
    if host.contains('.') && host.len() <= MAX_HOST && !text.contains(char::is_control) {
        Ok(host)
    } else {
        Err(refusal())
    }
}

fn refusal() -> Error {
    Error::bad_input(
        "host",
        "host must be a domain name such as shop.example.com, and neither an IP address nor a wildcard.",
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_ordinary_spelling_of_a_host_is_the_same_host() {
        for text in
            ["bücher.example", " BÜCHER.Example.:8443 ", "xn--bcher-kva.example.", "https://bu\u{308}cher.example/shop"]
        {
            assert_eq!(parse_host(text).unwrap(), "xn--bcher-kva.example", "{text}");
        }
    }

    #[test]
    fn hyphens_may_stand_together() {
        for text in ["my--shop.example.com", "“my‑‑shop.example.com”", "\u{200b}my--shop.example.com\u{200e}"] {
            assert_eq!(parse_host(text).unwrap(), "my--shop.example.com", "{text}");
        }
    }

    #[test]
    fn what_is_no_domain_name_is_refused() {
        for text in [
            "",
            "localhost",
            "192.0.2.1",
            "[::1]",
            "*.example.com",
            "a..example",
            "a b.example",
            "a@b.example",
            "a\n.example",
        ] {
            assert!(parse_host(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_parsed_host_parses_to_itself(text in "[a-cA-Cüß0-9.-]{1,12}\\.[a-zя]{1,3}\\.?(:[0-9]{1,4})?") {
            if let Ok(host) = parse_host(&text) {
                prop_assert_eq!(parse_host(&host).unwrap(), host);
            }
        }
    }
}
