//! The conversation with the server. It goes step by step, because a "no" to our name or password says nothing about a
//! message, and a "no" to its recipient does.

use std::time::Duration;

use lettre::transport::smtp::{
    self,
    authentication::DEFAULT_MECHANISMS,
    client::{AsyncSmtpConnection, TlsParameters},
    commands::{Data, Mail, Rcpt},
    extension::{ClientId, Extension, MailBodyParameter, MailParameter},
};
use tokio::time::timeout;

use crate::{Failure, Sender, SmtpServer, server::Encryption};

const OPEN_WITHIN: Duration = Duration::from_secs(20);
const SEND_WITHIN: Duration = Duration::from_secs(60);
const CLOSE_WITHIN: Duration = Duration::from_secs(1);
/// The server wants us to sign in or to use TLS. Some say so only once they hear the recipient.
const NOT_ADMITTED: u16 = 530;

pub(crate) struct Session(AsyncSmtpConnection);

impl Session {
    pub(crate) async fn open(server: &SmtpServer, from: &Sender) -> Result<Self, Failure> {
        let open = async {
            let mut connection = match connect(server, from, true).await {
                // Local relays often have a certificate too old to read.
                Err(_) if server.encryption == Encryption::IfOffered => connect(server, from, false).await?,
                outcome => outcome?,
            };
            if let Some(credentials) = &server.credentials {
                connection.auth(DEFAULT_MECHANISMS, credentials).await?;
            }
            Ok(Self(connection))
        };
        timeout(OPEN_WITHIN, open).await.map_err(too_slow)?.map_err(unavailable)
    }

    pub(crate) async fn send(&mut self, message: &lettre::Message) -> Result<(), Failure> {
        let (envelope, bytes) = (message.envelope(), message.formatted());
        let mut options = Vec::new();
        // Only an address can be other than ASCII: the rest is encoded.
        if !bytes.is_ascii() {
            if !self.0.server_info().supports_feature(Extension::SmtpUtfEight) {
                return Err(Failure::Refused("The mail server takes only addresses in ASCII.".into()));
            }
            options.extend([MailParameter::SmtpUtfEight, MailParameter::Body(MailBodyParameter::EightBitMime)]);
        }
        let send = async {
            self.0.command(Mail::new(envelope.from().cloned(), options)).await.map_err(unavailable)?;
            for recipient in envelope.to() {
                self.0.command(Rcpt::new(recipient.clone(), Vec::new())).await.map_err(about_message)?;
            }
            self.0.command(Data).await.map_err(about_message)?;
            self.0.message(&bytes).await.map(drop).map_err(about_message)
        };
        timeout(SEND_WITHIN, send).await.map_err(too_slow)?
    }

    pub(crate) async fn close(mut self) {
        let _ = timeout(CLOSE_WITHIN, self.0.abort()).await;
    }
}

async fn connect(server: &SmtpServer, from: &Sender, takes_offer: bool) -> Result<AsyncSmtpConnection, smtp::Error> {
    let is_lenient = server.encryption == Encryption::IfOffered;
    let tls = || TlsParameters::builder(server.host.clone()).dangerous_accept_invalid_certs(is_lenient).build();
    let (address, hello) = ((server.host.as_str(), server.port), ClientId::Domain(from.domain().into()));
    let at_once = (server.encryption == Encryption::FromTheStart).then(tls).transpose()?;
    let mut connection = AsyncSmtpConnection::connect_tokio1(address, None, &hello, at_once, None).await?;
    if server.encryption == Encryption::StartTls || (takes_offer && connection.can_starttls()) {
        connection.starttls(tls()?, &hello).await?;
    }
    Ok(connection)
}

fn too_slow(_: tokio::time::error::Elapsed) -> Failure {
    Failure::Unavailable("it did not answer in time".into())
}

fn unavailable(error: smtp::Error) -> Failure {
    Failure::Unavailable(format!("{:.300}", error.to_string()))
}

fn about_message(error: smtp::Error) -> Failure {
    let Some(code) = error.status().map(u16::from) else { return unavailable(error) };
    let words = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
    let answer = format!("The mail server answered {code}: {words}");
    match code {
        NOT_ADMITTED => Failure::Unavailable(format!("it answered {code}, and wants a user and a password")),
        _ if is_about_us(&words) => {
            Failure::Unavailable(format!("it answered {code}, and refuses our sender or to relay"))
        }
        _ if error.is_permanent() => Failure::Refused(answer),
        _ => Failure::Deferred(answer),
    }
}

/// Some servers, Postfix among them, wait for the recipient before they refuse the sender.
fn is_about_us(words: &str) -> bool {
    let words = words.to_ascii_lowercase();
    let is_policy = words.starts_with("5.7.")
        && ["sender address", "relay", "client host"].iter().any(|cause| words.contains(cause));
    is_policy || words.starts_with("5.1.7") || words.starts_with("5.1.8")
}
