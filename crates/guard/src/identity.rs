use std::borrow::Cow;

use http::HeaderMap;

const MAX_USER_ID_BYTES: usize = 255;

/// The caller according to the gateway, and the organization that the client says it is working in.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Identity {
    /// The `x-user-id` header, or `None` for an anonymous caller.
    pub user_id: Option<String>,
    /// The `x-org-id` header. It is a claim by the client, never proof of membership.
    pub org_id: Option<String>,
}

/// The request's headers do not identify a single caller. Respond with status 400.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IdentityError {
    #[error("The header {0} was sent more than once. Send it once.")]
    Repeated(&'static str),
    #[error("The header x-user-id must be text of at most {MAX_USER_ID_BYTES} bytes.")]
    MalformedUserId,
}

impl Identity {
    /// Reads `x-user-id` and `x-org-id`. A malformed `x-org-id` is kept: it matches no organization, so only the fields that
    /// need an organization fail.
    pub fn from_headers(headers: &HeaderMap) -> Result<Self, IdentityError> {
        let user_id = header_text(headers, "x-user-id")?.map(Cow::into_owned);
        if user_id.as_ref().is_some_and(|id| id.len() > MAX_USER_ID_BYTES) {
            return Err(IdentityError::MalformedUserId);
        }
        let org_id = single_header(headers, "x-org-id")?.map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        Ok(Self { user_id, org_id })
    }
}

/// The value of a header that may be sent at most once. An empty one counts as absent.
pub fn single_header<'a>(headers: &'a HeaderMap, name: &'static str) -> Result<Option<&'a [u8]>, IdentityError> {
    let mut values = headers.get_all(name).iter();
    match (values.next(), values.next()) {
        (_, Some(_)) => Err(IdentityError::Repeated(name)),
        (value, None) => Ok(value.map(|value| value.as_bytes()).filter(|bytes| !bytes.is_empty())),
    }
}

/// The value of a header that may be sent at most once, decoded as UTF-8 or, failing that, as Latin-1, which is how Node
/// writes headers.
pub fn header_text<'a>(headers: &'a HeaderMap, name: &'static str) -> Result<Option<Cow<'a, str>>, IdentityError> {
    let latin_1 = |bytes: &[u8]| bytes.iter().copied().map(char::from).collect();
    Ok(single_header(headers, name)?.map(|bytes| str::from_utf8(bytes).map_or_else(|_| latin_1(bytes), Cow::Borrowed)))
}
