//! The addresses that a webhook delivery may connect to. Subscribers choose the URL, so it must never lead into the
//! operator's network.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    sync::LazyLock,
};

use ipnet::IpNet;
use url::{Host, Url};

use crate::{
    Error, Result,
    text::{self, MAX_URL},
};

/// IANA's special-purpose ranges that are not globally reachable, and Azure's host address, which looks public.
static NOT_PUBLIC: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    let v4 = "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 168.63.129.16/32 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 \
        192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3";
    // All but 2000::/3, and within it Teredo, 6to4 and the ranges for documentation.
    let v6 = "::/3 4000::/2 8000::/1 2001::/23 2001:db8::/32 2002::/16 3fff::/20";
    v4.split_whitespace().chain(v6.split_whitespace()).filter_map(|range| range.parse().ok()).collect()
});

#[derive(Clone, Debug, Default)]
pub struct AddressPolicy {
    /// Networks that may be reached although they are not public, and over plain http too.
    pub exceptions: Vec<IpNet>,
}

impl AddressPolicy {
    pub fn allows(&self, address: IpAddr, over_tls: bool) -> bool {
        let address = address.to_canonical();
        self.exceptions.iter().any(|network| network.contains(&address)) || (over_tls && is_public(address))
    }

    /// Parses a webhook URL, and checks everything that can be checked without a DNS lookup.
    pub fn check_url(&self, text: &str) -> Result<Url> {
        let refuse = |rule: &str| Error::bad_input("url", format!("url must {rule}."));
        let url = Url::parse(&text::line("url", text, MAX_URL)?.unwrap_or_default())
            .ok()
            .filter(|url| url.as_str().len() <= MAX_URL);
        let url = url.ok_or_else(|| refuse("be a whole URL, such as https://example.com/hooks"))?;
        let over_tls = url.scheme() == "https";
        if !over_tls && (url.scheme() != "http" || self.exceptions.is_empty()) {
            return Err(refuse("use https"));
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err(refuse("not hold a user name or password"));
        }
        let known: &[IpAddr] = match url.host() {
            Some(Host::Ipv4(address)) => &[address.into()],
            Some(Host::Ipv6(address)) => &[address.into()],
            Some(Host::Domain(name)) if name.trim_end_matches('.').rsplit('.').next() == Some("localhost") => {
                &[Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]
            }
            _ => return Ok(url),
        };
        if known.iter().any(|&address| self.allows(address, over_tls)) {
            return Ok(url);
        }
        Err(refuse(if over_tls { "lead to a public address" } else { "use https, and lead to a public address" }))
    }
}

fn is_public(address: IpAddr) -> bool {
    // NAT64 reaches whichever IPv4 address it embeds.
    if let IpAddr::V6(address) = address
        && let [0, 0x64, 0xff, 0x9b, 0, 0, 0, 0, 0, 0, 0, 0, embedded @ ..] = address.octets()
    {
        return is_public(embedded.into());
    }
    !NOT_PUBLIC.iter().any(|range| range.contains(&address))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn spellings(address: Ipv4Addr) -> Vec<String> {
        let (number, [a, b, c, d]) = (address.to_bits(), address.octets());
        vec![
            address.to_string(),
            format!("{address}."),
            number.to_string(),
            format!("{number:#x}"),
            format!("0{a:o}.0{b:o}.0{c:o}.0{d:o}"),
            format!("{a}.{}", number & 0x00ff_ffff),
            format!("[::ffff:{address}]"),
            format!("[64:ff9b::{address}]"),
        ]
    }

    #[test]
    fn only_https_urls_of_public_hosts_pass() {
        let policy = AddressPolicy::default();
        assert_eq!(NOT_PUBLIC.len(), 22);
        for url in ["https://example.com/hooks?a=1", "https://8.8.8.8:8443", "https://[2606:4700::1111]/"] {
            assert!(policy.check_url(url).is_ok(), "{url}");
        }
        for host in "localhost a.LOCALHOST. 169.254.169.254 100.100.100.200 0 [::] [::1] [::10.0.0.1] [fd00:ec2::254] [fe80::1] \
            [ff02::1] [2002:a00:1::] [2001::1] [64:ff9b:1::1] user@example.com :pw@example.com"
            .split_whitespace()
        {
            assert!(policy.check_url(&format!("https://{host}/")).is_err(), "{host}");
        }
        for url in ["", "example.com", "http://example.com", "ftp://example.com", "file:///etc/passwd"] {
            assert!(policy.check_url(url).is_err(), "{url}");
        }
    }

    #[test]
    fn an_exception_opens_its_own_network_and_only_there_plain_http() {
        let policy = AddressPolicy { exceptions: vec!["10.1.0.0/16".parse().unwrap()] };
        assert!(policy.check_url("http://10.1.2.3/").is_ok());
        assert!(policy.check_url("https://10.2.0.1/").is_err());
        assert!(policy.check_url("http://8.8.8.8/").is_err());
        assert!(!policy.allows("8.8.8.8".parse().unwrap(), false));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_spelling_of_an_address_gets_the_same_verdict(
            first in prop_oneof![any::<u8>(), Just(10), Just(127), Just(172), Just(169), Just(192)],
            second in prop_oneof![any::<u8>(), Just(16), Just(168), Just(254)],
            rest in any::<[u8; 2]>(),
        ) {
            let (address, policy) = (Ipv4Addr::new(first, second, rest[0], rest[1]), AddressPolicy::default());
            let allowed = policy.allows(address.into(), true);
            let internal = address.is_private() || address.is_loopback() || address.is_link_local() || address.is_multicast();
            prop_assert!(!(allowed && internal));
            for host in spellings(address) {
                prop_assert_eq!(policy.check_url(&format!("https://{host}/")).is_ok(), allowed, "{}", host);
            }
        }
    }
}
