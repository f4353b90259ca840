//! Reads a person's account from a token's claims.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Error, Result};

pub(crate) type Claims = serde_json::Map<String, Value>;

/// A person's identity, as the provider vouches for it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Account {
    /// The user's id.
    pub subject: String,
    /// The user's e-mail address, only if the provider has verified it.
    pub email: Option<String>,
    pub name: Option<String>,
    pub is_staff: bool,
}

/// The claims from which an account is read. Each name is tried first as a claim's whole name, and then as a path with dots,
/// such as `realm_access.roles`.
#[derive(Clone, Debug)]
pub struct ClaimNames {
    pub user: String,
    pub email: String,
    pub email_verified: String,
    pub name: String,
    pub staff: Option<StaffRule>,
}

/// The rule for who is platform staff, written `claim=value`. It matches if the claim is that value, a list that contains
/// it, or an object that has it as a key.
#[derive(Clone, Debug)]
pub struct StaffRule {
    claim: String,
    value: String,
}

impl FromStr for StaffRule {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once('=').map(|(claim, value)| (claim.trim(), value.trim())) {
            Some((claim, value)) if !claim.is_empty() && !value.is_empty() => {
                Ok(Self { claim: claim.into(), value: value.into() })
            }
            _ => Err("expected claim=value, such as groups=platform-staff"),
        }
    }
}

impl ClaimNames {
    /// The account of a bearer token, which must have the user claim. There is no fallback to `sub`, which could be another
    /// user's id: Okta puts a login there.
    pub(crate) fn of_bearer(&self, claims: &Claims) -> Result<Account> {
        find(claims, &self.user).ok_or(Error::BadToken("lacks the claim that has the user's id"))?;
        Ok(self.account(claims))
    }

    /// Reads an account from the claims. If the user claim is absent, the id is the `sub`. The id is empty if the user claim
    /// cannot be trusted or read.
    pub(crate) fn account(&self, claims: &Claims) -> Account {
        let text = |name: &str| find(claims, name).and_then(Value::as_str).map(str::to_owned);
        let is_verified = find(claims, &self.email_verified).is_some_and(is_true);
        let subject = match find(claims, &self.user) {
            None => text("sub"),
            // Anyone can claim any address.
            Some(_) if self.user == self.email && !is_verified => None,
            Some(Value::Number(number)) if self.user != "sub" && number.is_u64() => Some(number.to_string()),
            Some(_) => text(&self.user),
        };
        let is_staff = self.staff.as_ref().is_some_and(|StaffRule { claim, value }| {
            (is_verified || *claim != self.email) && find(claims, claim).is_some_and(|found| holds(found, value))
        });
        Account {
            subject: subject.unwrap_or_default(),
            email: text(&self.email).filter(|_| is_verified),
            name: text(&self.name),
            is_staff,
        }
    }

    /// Whether `claims` has the e-mail, verification and name claims, and the staff claim if one is configured.
    pub(crate) fn are_all_in(&self, claims: &Claims) -> bool {
        let staff = self.staff.as_ref().map(|rule| &rule.claim);
        [&self.email, &self.email_verified, &self.name]
            .into_iter()
            .chain(staff)
            .all(|name| find(claims, name).is_some())
    }

    /// Reads an account from `own`, and fills its gaps from `more`. An address counts only if the same set of claims says
    /// that it is verified.
    pub(crate) fn account_from_both(&self, own: &Claims, more: &Claims) -> Account {
        let (own, more) = (self.account(own), self.account(more));
        Account {
            email: own.email.or(more.email),
            name: own.name.or(more.name),
            is_staff: own.is_staff || more.is_staff,
            ..own
        }
    }
}

fn find<'a>(claims: &'a Claims, name: &str) -> Option<&'a Value> {
    claims
        .get(name)
        .or_else(|| {
            let mut steps = name.split('.');
            let first = claims.get(steps.next()?)?;
            steps.try_fold(first, |value, step| value.get(step))
        })
        .filter(|value| !value.is_null())
}

/// Whether a boolean claim is true. Providers also write a boolean as text, or as a digit.
fn is_true(flag: &Value) -> bool {
    *flag == true || *flag == 1 || flag.as_str().is_some_and(|text| text == "1" || text.eq_ignore_ascii_case("true"))
}

fn holds(claim: &Value, wanted: &str) -> bool {
    match claim {
        Value::Array(items) => items.iter().any(|item| holds(item, wanted)),
        Value::String(text) => text == wanted,
        Value::Bool(_) | Value::Number(_) => wanted.parse::<Value>().is_ok_and(|wanted| wanted == *claim),
        // Zitadel's roles. Each has for its value the organizations that gave it.
        Value::Object(roles) => roles.get(wanted).is_some_and(|given| given.is_object() || is_true(given)),
        Value::Null => false,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn names(staff: &str) -> ClaimNames {
        let [user, email, email_verified, name] = ["sub", "email", "email_verified", "name"].map(String::from);
        ClaimNames { user, email, email_verified, name, staff: staff.parse().ok() }
    }

    #[test]
    fn staff_are_those_whose_claim_is_the_value_or_lists_it() {
        for (rule, claims, is_staff) in [
            ("groups=staff", json!({ "groups": ["cooks", "staff"] }), true),
            ("groups=staff", json!({ "groups": "staff" }), true),
            ("groups=staff", json!({ "groups": ["staffroom", "Staff"] }), false),
            ("groups=staff", json!({ "groups": "former staff" }), false),
            ("groups=staff", json!({ "groups": { "staff": true } }), true),
            ("groups=staff", json!({ "groups": { "staff": false } }), false),
            ("groups=staff", json!({ "groups": { "staff": "no", "cooks": "staff" } }), false),
            ("urn:zitadel:roles=staff", json!({ "urn:zitadel:roles": { "staff": { "17": "acme.example" } } }), true),
            ("urn:zitadel:roles=staff", json!({ "urn:zitadel:roles": { "cook": { "staff": {} } } }), false),
            (
                "urn:zitadel:roles.staff.17=a.example",
                json!({ "urn:zitadel:roles": { "staff": { "17": "a.example" } } }),
                true,
            ),
            ("groups=cn=staff", json!({ "groups": ["cn=staff"] }), true),
            ("admin=true", json!({ "admin": true }), true),
            ("admin=true", json!({ "admin": false }), false),
            ("realm_access.roles=staff", json!({ "realm_access": { "roles": ["staff"] } }), true),
            ("https://example.com/roles=staff", json!({ "https://example.com/roles": ["staff"] }), true),
            ("email=ada@example.com", json!({ "email": "ada@example.com", "email_verified": true }), true),
            ("email=ada@example.com", json!({ "email": "ada@example.com" }), false),
            ("", json!({ "groups": ["staff"] }), false),
        ] {
            assert_eq!(names(rule).account(claims.as_object().unwrap()).is_staff, is_staff, "{rule} in {claims}");
        }
    }

    #[test]
    fn one_source_cannot_verify_the_address_of_another() {
        let (own, more) = (json!({ "email": "claimed@example.com" }), json!({ "email_verified": true, "name": "Ada" }));
        let account = names("").account_from_both(own.as_object().unwrap(), more.as_object().unwrap());
        assert_eq!((account.email, account.name.as_deref()), (None, Some("Ada")));
    }
}
