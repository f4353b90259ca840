//! The media types of GraphQL over HTTP.

use axum::http::{
    HeaderMap,
    header::{ACCEPT, CONTENT_TYPE},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MediaType {
    /// `application/json`, with which any well-formed request gets status 200.
    Json,
    /// `application/graphql-response+json`, with which a request that is refused before it runs gets status 400.
    GraphqlResponse,
}

impl MediaType {
    pub(super) fn header(self) -> &'static str {
        match self {
            Self::Json => "application/json; charset=utf-8",
            Self::GraphqlResponse => "application/graphql-response+json; charset=utf-8",
        }
    }

    /// The supported media type that the `Accept` header ranks highest. Of those that rank equally, the first wins.
    pub(super) fn accepted(headers: &HeaderMap) -> Option<Self> {
        if headers.get(ACCEPT).is_none_or(|accept| accept.is_empty()) {
            return Some(Self::Json);
        }
        let ranges = headers
            .get_all(ACCEPT)
            .iter()
            .filter_map(|accept| accept.to_str().ok())
            .flat_map(|accept| accept.split(','));
        let offers = ranges.filter_map(|range| {
            let quality = parameter(range, "q").map_or(Some(1.0), |quality| quality.parse::<f32>().ok())?;
            let media_type = match () {
                () if is(range, "application/graphql-response+json") => Self::GraphqlResponse,
                () if ["application/json", "application/*", "*/*"].iter().any(|name| is(range, name)) => Self::Json,
                () => return None,
            };
            (quality > 0.0).then_some((media_type, quality))
        });
        offers.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(media_type, _)| media_type)
    }
}

/// Whether the body is declared as UTF-8 JSON. No HTML form can send this type, so a page on another site must pass a CORS
/// preflight first.
pub(super) fn has_json_body(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).is_some_and(|value| {
        is(value, "application/json")
            && parameter(value, "charset").is_none_or(|charset| {
                ["utf-8", "utf8", "us-ascii"].iter().any(|name| charset.eq_ignore_ascii_case(name))
            })
    })
}

fn is(value: &str, media_type: &str) -> bool {
    value.split(';').next().is_some_and(|essence| essence.trim().eq_ignore_ascii_case(media_type))
}

fn parameter<'a>(value: &'a str, wanted: &str) -> Option<&'a str> {
    let mut parameters = value.split(';').skip(1).filter_map(|parameter| parameter.split_once('='));
    parameters
        .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
        .map(|(_, value)| value.trim().trim_matches('"'))
}
