use axum::{
    body::Body,
    http::{HeaderMap, StatusCode},
};
use orgs_admission::ticket;
use orgs_core::Error;
use orgs_http_body::{BodyError, count_json_values, make_room_to_parse};

use super::{App, encoding::decompress, problem::Problem};

pub(super) const MAX_BODY: usize = 2 * 1024 * 1024;
/// The most JSON values in a request. For scale, 5,000 representations, each with its type, id and `orgId`, are 20,000
/// values.
const MAX_VALUES: usize = 100_000;

/// Refuses JSON with too many values before it is parsed, and otherwise waits until there is memory to parse it.
pub(super) async fn admit_json(json: &[u8]) -> Result<(), Problem> {
    let values = count_json_values(json);
    if values > MAX_VALUES {
        let message = format!("The limit is {MAX_VALUES} JSON values in a request. Send less at a time.");
        return Err(Problem::from(Error::limit(MAX_VALUES, message)).with_status(StatusCode::PAYLOAD_TOO_LARGE));
    }
    Ok(make_room_to_parse(json.len(), values).await.map_err(Error::overloaded)?)
}

impl App {
    /// Reads and decompresses a request's body. `limit` applies both before and after decompression.
    pub(super) async fn read_body(&self, headers: &HeaderMap, body: Body, limit: usize) -> Result<Vec<u8>, Problem> {
        let too_large = || {
            let message = format!("The limit is {} KiB for this request's body. Send less at a time.", limit / 1024);
            Problem::from(Error::limit(limit, message)).with_status(StatusCode::PAYLOAD_TOO_LARGE)
        };
        let sent =
            orgs_http_body::read(body, limit, self.environment.body_timeout).await.map_err(|error| match error {
                BodyError::TooLarge => too_large(),
                BodyError::BrokeOff => Error::bad_input("body", "The body broke off. Send it again.").into(),
                BodyError::NoRoom(full) => Error::overloaded(full).into(),
                BodyError::TooSlow => Problem::new(
                    StatusCode::REQUEST_TIMEOUT,
                    "BAD_USER_INPUT",
                    "The body took too long to arrive. Send it again.",
                ),
            })?;
        let mut text =
            Some(decompress(headers, sent, limit)?).filter(|plain| plain.len() <= limit).ok_or_else(too_large)?;
        ticket::hold_body(text.capacity()).map_err(Error::overloaded)?;
        match text[..] {
            // Windows tools begin a file with a byte-order mark.
            [0xef, 0xbb, 0xbf, ..] => drop(text.drain(..3)),
            [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
                return Err(Error::bad_input("body", "The body is in UTF-16. Send it as UTF-8.").into());
            }
            _ => {}
        }
        Ok(text)
    }
}
