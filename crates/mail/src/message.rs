use std::{str::FromStr, time::SystemTime};

use askama::Template;
use email_encoding::headers::{rfc2047, writer::EmailWriter};
use lettre::{
    Address,
    address::Envelope,
    message::{
        Mailbox, MultiPart,
        header::{HeaderName, HeaderValue},
    },
};

use crate::Failure;

const SUBJECT: HeaderName = HeaderName::new_from_ascii_str("Subject");
const AUTO_SUBMITTED: HeaderName = HeaderName::new_from_ascii_str("Auto-Submitted");

/// The sender of our mail, parsed from `Name <address>` or from an address alone.
#[derive(Clone, Debug)]
pub struct Sender(Mailbox);

/// A mail of a few paragraphs and one link. Every text in it is treated as plain text, never as markup.
#[derive(Clone, Template)]
#[template(path = "message.html")]
pub struct Message {
    /// The id for the `Message-ID` header. It stays the same for each attempt, so that a mail client can recognize a
    /// duplicate.
    pub id: String,
    pub date: SystemTime,
    pub to: String,
    pub subject: String,
    pub paragraphs: Vec<String>,
    /// The link's label, which says what the link is for.
    pub action: &'static str,
    pub link: String,
    pub footer: String,
}

impl FromStr for Sender {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.parse::<Mailbox>().ok().or_else(|| with_unquoted_name(text));
        let parsed = parsed.filter(|_| !text.contains(char::is_control));
        let sender =
            parsed.and_then(|Mailbox { name, email }| Some(Self(Mailbox::new(name, address(email.as_ref())?))));
        sender.ok_or("expected an address, or a name and an address: Shop <no-reply@example.com>")
    }
}

impl Sender {
    pub(crate) fn domain(&self) -> &str {
        self.0.email.domain()
    }
}

/// Parses a sender such as `Acme, Inc. <address>`, whose name would need quotes in a mail header.
fn with_unquoted_name(text: &str) -> Option<Mailbox> {
    let (name, email) = text.trim().strip_suffix('>')?.split_once('<')?;
    let name = Some(name.trim().trim_matches(['"', '“', '”'])).filter(|name| !name.is_empty());
    Some(Mailbox::new(name.map(String::from), email.trim().parse().ok()?))
}

/// Parses an address, and converts its domain to ASCII, which every server accepts.
fn address(text: &str) -> Option<Address> {
    let (user, domain) = text.rsplit_once('@')?;
    Address::new(user, url::Host::parse(domain).ok()?.to_string()).ok()
}

fn one_line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " ")
}

impl Message {
    pub(crate) fn encode(&self, from: &Sender) -> Result<lettre::Message, Failure> {
        self.try_encode(from).ok_or_else(|| Failure::Refused("No mail can be written to this address.".into()))
    }

    fn try_encode(&self, from: &Sender) -> Option<lettre::Message> {
        let to = address(&self.to)?;
        let mut text: Vec<_> = self.paragraphs.iter().map(|paragraph| one_line(paragraph)).collect();
        text.extend([format!("{}:\n{}", self.action, self.link), one_line(&self.footer)]);
        lettre::Message::builder()
            .envelope(Envelope::new(Some(from.0.email.clone()), vec![to.clone()]).ok()?)
            .from(from.0.clone())
            .to(Mailbox::new(None, to))
            .date(self.date)
            .message_id(Some(format!("<{}@{}>", self.id, from.domain())))
            .raw_header(subject(one_line(&self.subject))?)
            .raw_header(HeaderValue::new(AUTO_SUBMITTED, "auto-generated".into()))
            .multipart(MultiPart::alternative_plain_html(text.join("\n\n") + "\n", self.render().ok()?))
            .ok()
    }
}

/// Builds the `Subject` header. lettre leaves ASCII as it is, so ASCII that looks like an RFC 2047 encoded word is encoded
/// here, or a mail client would decode it.
fn subject(text: String) -> Option<HeaderValue> {
    if text.is_ascii() && !text.contains("=?") {
        return Some(HeaderValue::new(SUBJECT, text));
    }
    let mut encoded = String::new();
    rfc2047::encode(&text, &mut EmailWriter::new(&mut encoded, "Subject: ".len(), 0, false)).ok()?;
    Some(HeaderValue::dangerous_new_pre_encoded(SUBJECT, text, encoded))
}

#[cfg(test)]
mod tests {
    use mail_parser::MessageParser;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn encoded(to: &str, name: &str) -> Vec<u8> {
        let message = Message {
            id: "1".into(),
            date: SystemTime::UNIX_EPOCH,
            to: to.into(),
            subject: format!("Join {name} today"),
            paragraphs: vec![format!("[{name}]")],
            action: "Open",
            link: "https://example.com/a".into(),
            footer: String::new(),
        };
        message.encode(&"\"Shop, Inc.\" <no-reply@example.com>".parse().unwrap()).unwrap().formatted()
    }

    #[test]
    fn a_domain_travels_in_ascii() {
        let bytes = encoded("o'neill+x@bücher.example", "Café");
        assert!(
            String::from_utf8_lossy(&bytes).contains("To: o'neill+x@xn--bcher-kva.example\r\n") && bytes.is_ascii()
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_name_stays_text(name in r"(a|é|王| |\r\n|\nBcc: x@example\.com|<script>|&lt;|=\?utf-8\?b\?QQ==\?=|\.){1,40}") {
            let bytes = encoded("ada@example.com", &name);
            let mail = MessageParser::default().parse(&bytes).unwrap();
            let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");

            prop_assert_eq!(words(mail.subject().unwrap()), words(&format!("Join {name} today")));
            prop_assert!(mail.bcc().is_none());
            let first_line = mail.body_text(0).unwrap().lines().next().unwrap().to_owned();
            prop_assert_eq!(first_line, format!("[{}]", one_line(&name)));
            prop_assert!(!mail.body_html(0).unwrap().contains("<script"));
        }
    }
}
