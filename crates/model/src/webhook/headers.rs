//! The headers that a subscription adds to its requests, such as `authorization`. Their values are secrets.

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};

use crate::{EncryptionKeys, Error, OrgId, Result, Sealed};

const MAX_HEADERS: usize = 10;
const MAX_NAME: usize = 100;
const MAX_VALUE: usize = 4096;
const OUR_PREFIXES: [&str; 2] = ["content-", "webhook-"];
const OF_THE_CONNECTION: [&str; 13] = [
    "connection",
    "expect",
    "host",
    "http2-settings",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "trailers",
    "transfer-encoding",
    "upgrade",
];

/// A header with its value in plain text, as a user gives it or as it is sent.
#[derive(Clone, Debug)]
pub struct Header {
    pub name: String,
    pub value: SecretString,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Headers(Vec<SealedHeader>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct SealedHeader {
    /// The header's name, in lower case.
    name: String,
    value: Sealed,
}

impl Headers {
    /// Validates and encrypts a new list of headers. An unchanged header keeps its ciphertext, so that submitting it again
    /// does not count as a change.
    pub fn replaced_by(&self, given: &[Header], org: OrgId, keys: &EncryptionKeys) -> Result<Self> {
        if given.len() > MAX_HEADERS {
            return Err(Error::bad_input("headers", format!("headers can be {MAX_HEADERS} at most. Leave some out.")));
        }
        let mut headers = Vec::<SealedHeader>::new();
        for (number, header) in (1..).zip(given) {
            let (name, value) = parse(number, header)?;
            if headers.iter().any(|earlier| earlier.name == name) {
                return Err(Error::bad_input("headers", format!("The header {name} is given twice. Keep one.")));
            }
            let is_same = |old: &&SealedHeader| {
                old.name == name && keys.open(org, &old.value).is_ok_and(|old| old.expose_secret() == value)
            };
            let kept = self.0.iter().find(is_same).map(|old| Ok(old.value.clone()));
            headers.push(SealedHeader { value: kept.unwrap_or_else(|| keys.seal(org, value))?, name });
        }
        Ok(Self(headers))
    }

    pub fn names(&self) -> Vec<&str> {
        self.0.iter().map(|header| header.name.as_str()).collect()
    }

    pub(super) fn open(&self, org: OrgId, keys: &EncryptionKeys) -> Result<Vec<Header>> {
        self.0.iter().map(|one| Ok(Header { name: one.name.clone(), value: keys.open(org, &one.value)? })).collect()
    }
}

/// Validates a header, and returns its normalized name and value. An error identifies the header by its `number` and does
/// not quote it, because a secret may have been pasted into either the name or the value.
fn parse(number: usize, header: &Header) -> Result<(String, &str)> {
    let refuse = |rule: String| Err(Error::bad_input("headers", format!("Header {number} {rule}.")));
    let name = header.name.trim_matches([' ', '\t']).to_ascii_lowercase();
    let value = header.value.expose_secret().trim_matches([' ', '\t']);
    let is_token = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
    if !(1..=MAX_NAME).contains(&name.len()) || !name.chars().all(is_token) {
        return refuse(format!("needs a name of 1 to {MAX_NAME} letters, digits and hyphens, such as authorization"));
    }
    // Some servers read an underscore as a hyphen.
    let read_as = name.replace('_', "-");
    if OF_THE_CONNECTION.contains(&&*read_as) || OUR_PREFIXES.iter().any(|prefix| read_as.starts_with(prefix)) {
        return refuse(format!("cannot be {name}: host, content-*, webhook-* and hop-by-hop headers are set here"));
    }
    if !(1..=MAX_VALUE).contains(&value.len()) || !value.chars().all(|c| c.is_ascii_graphic() || c == ' ') {
        return refuse(format!("needs a value of 1 to {MAX_VALUE} ASCII characters, without a line break"));
    }
    Ok((name, value))
}
