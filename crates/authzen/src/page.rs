//! Paging for searches: the request's `page` object, and the token that continues a search.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use orgs_core::{
    Error, Result,
    access::{Paging, Position},
};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const DEFAULT_LIMIT: u16 = 100;
const MAX_LIMIT: u16 = 1000;

#[derive(Default, Deserialize)]
pub(crate) struct PageAsked {
    token: Option<String>,
    limit: Option<u64>,
}

/// The contents of a page token. A token is not secret and grants nothing, because access is decided anew for each
/// page.
#[derive(Serialize, Deserialize)]
struct Token {
    search: String,
    limit: Option<u16>,
    from: Position,
}

/// The paging state of one search.
pub(crate) struct Pager {
    /// A hash of the search's parameters, so that a token cannot be used to continue a different search.
    search: String,
    pub(crate) paging: Paging,
}

impl Pager {
    /// Reads the requested page. If the request sets no limit, a later page uses the previous page's limit.
    pub(crate) fn new(question: &impl Serialize, asked: &PageAsked) -> Result<Self> {
        let search = format!("{:.12}", URL_SAFE_NO_PAD.encode(Sha256::digest(serde_json::to_vec(question)?)));
        let token = match asked.token.as_deref().filter(|text| !text.is_empty()) {
            Some(text) => Some(Token::read(text).filter(|token| token.search == search).ok_or_else(|| {
                let message = "page.token is not from this search. Send the same subject, action and resource with it.";
                Error::bad_input("page.token", message)
            })?),
            None => None,
        };
        let limit = asked.limit.map(|limit| limit.try_into().unwrap_or(MAX_LIMIT));
        let limit = limit.or(token.as_ref().and_then(|token| token.limit)).unwrap_or(DEFAULT_LIMIT).min(MAX_LIMIT);
        Ok(Self { search, paging: Paging { from: token.map(|token| token.from).unwrap_or_default(), limit } })
    }

    /// Encodes the token for the next page. After the last page, the token is an empty string.
    pub(crate) fn next_token(self, next: Option<Position>) -> Result<String> {
        let Some(from) = next else { return Ok(String::new()) };
        let token = Token { search: self.search, limit: Some(self.paging.limit).filter(|&limit| limit > 0), from };
        Ok(URL_SAFE_NO_PAD.encode(serde_json::to_vec(&token)?))
    }
}

impl Token {
    fn read(text: &str) -> Option<Self> {
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(text).ok()?).ok()
    }
}
