//! The mailbox page of `orgs dev`, which shows the mail that the service has sent.

use std::time::UNIX_EPOCH;

use askama::Template;
use axum::response::Response;
use orgs_core::Timestamp;
use orgs_mail::Message;

use crate::{failure::Failure, request::ConsoleRequest, view::Layout};

#[derive(Template)]
#[template(path = "mailbox.html")]
struct Mailbox<'a> {
    layout: Layout<'a>,
    messages: Vec<(Timestamp, Message)>,
}

pub(super) async fn show(request: ConsoleRequest) -> Result<Response, Failure> {
    let dated = |message: Message| {
        let millis = message.date.duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
        (Timestamp::from_millis(millis.try_into().unwrap_or_default()), message)
    };
    let layout = request.layout("Mailbox").await?;
    let messages = request.dev.iter().flat_map(|dev| dev.mailbox.messages()).map(dated).collect();
    Ok(request.render(&Mailbox { layout, messages })?)
}
