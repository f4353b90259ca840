//! Verifies one token against one set of keys.

use jsonwebtoken::{AlgorithmFamily, Header, Validation, errors::ErrorKind};
use serde_json::Value;

use crate::{Error, Result, claims::Claims, discovery::Published};

/// How far the provider's clock may be ahead of ours, in seconds.
const CLOCK_SKEW: f64 = 60.0;

const MALFORMED: Error = Error::BadToken("is not a JWT with a signature");
const INCOMPLETE: Error = Error::BadToken("lacks one of iss, aud, sub and exp");
pub(crate) const FORGED: Error = Error::BadToken("is not signed with a key of the identity provider");

/// Decodes a token's header, and refuses a token that could not be valid under any key.
pub(crate) fn header_of(token: &str) -> Result<Header> {
    let header = jsonwebtoken::decode_header(token).map_err(|_| MALFORMED)?;
    if header.alg.family() == AlgorithmFamily::Hmac {
        return Err(Error::BadToken("has a symmetric signature"));
    }
    if header.crit.is_some() || header.typ.as_deref().is_some_and(|kind| kind.ends_with("logout+jwt")) {
        return Err(Error::BadToken("is not of a kind that says who is calling"));
    }
    Ok(header)
}

/// Decodes a token's claims without verifying it. Use this only for a token that was verified earlier, and has been kept
/// where nobody could change it.
pub(crate) fn unverified(token: &str) -> Option<Claims> {
    jsonwebtoken::dangerous::insecure_decode(token).ok().map(|decoded| decoded.claims)
}

/// Verifies a token, and returns its claims. Returns `None` if its key is not among the published ones. `now` is in seconds.
pub(crate) fn verify(
    token: &str,
    header: &Header,
    published: &Published,
    audience: &str,
    now: i64,
) -> Result<Option<Claims>> {
    let mut validation = Validation::new(header.alg);
    validation.set_issuer(&[&published.metadata.issuer]);
    validation.validate_aud = false;
    validation.set_required_spec_claims(&["iss", "sub", "exp"]);
    // The library would ask the system for the time.
    validation.validate_exp = false;

    let named = || published.keys.iter().filter(|key| key.is_named_by(header));
    for key in named().filter(|key| key.takes_algorithm_of(header)) {
        match jsonwebtoken::decode::<Claims>(token, &key.material, &validation) {
            Ok(decoded) => {
                check_audience(&decoded.claims, audience)?;
                return check_times(&decoded.claims, now).map(|()| Some(decoded.claims));
            }
            Err(error) if *error.kind() == ErrorKind::InvalidSignature => {}
            Err(error) => return Err(describe(error.kind())),
        }
    }
    if header.kid.is_some() && named().next().is_some() { Err(FORGED) } else { Ok(None) }
}

/// Checks that the token is for `audience`. Cognito's access tokens have no `aud`, and name their application in
/// `client_id`.
fn check_audience(claims: &Claims, audience: &str) -> Result<()> {
    let is_ours = match claims.get("aud") {
        Some(Value::Array(several)) => several.iter().any(|one| one == audience),
        Some(one) => one == audience,
        None if claims.get("token_use").is_some_and(|kind| kind == "access") => {
            claims.get("client_id").is_some_and(|client| client == audience)
        }
        None => return Err(INCOMPLETE),
    };
    is_ours.then_some(()).ok_or(Error::BadToken("is for another audience"))
}

fn check_times(claims: &Claims, now: i64) -> Result<()> {
    let (now, time) = (now as f64, |name: &str| claims.get(name).map(Value::as_f64));
    if !time("exp").flatten().is_some_and(|end| now < end) {
        return Err(Error::BadToken("has expired"));
    }
    let has_begun = |name| time(name).is_none_or(|start| start.is_some_and(|start| start <= now + CLOCK_SKEW));
    (has_begun("nbf") && has_begun("iat")).then_some(()).ok_or(Error::BadToken("is not valid yet"))
}

fn describe(kind: &ErrorKind) -> Error {
    match kind {
        ErrorKind::InvalidIssuer => Error::BadToken("is from another issuer"),
        ErrorKind::MissingRequiredClaim(_) => INCOMPLETE,
        _ => MALFORMED,
    }
}
