//! Sends mail, one message at a time. Queueing and retrying are left to the caller.

mod mailbox;
mod message;
mod refusal;
mod server;
mod smtp;

use std::sync::Arc;

pub use mailbox::Mailbox;
pub use message::{Message, Sender};
pub use server::SmtpServer;

/// Why a message was not sent. An `answer` may quote the server, and so may contain the recipient's address. A `cause` is
/// for the log.
#[derive(Debug)]
pub enum Failure {
    /// The server will never take mail for this recipient. The text is the server's answer, or our own reason for not
    /// trying.
    Refused(String),
    /// The server will not take this message now.
    Deferred { answer: String, cause: String },
    /// The fault may lie with the server, the network or our settings. The text is the cause, for the log.
    Unavailable(String),
}

/// Delivers each message to the SMTP server and to the in-memory mailbox, whichever of them is configured.
pub struct Mailer {
    pub from: Sender,
    pub server: Option<SmtpServer>,
    pub mailbox: Option<Arc<Mailbox>>,
}

pub struct Connection<'a> {
    mailer: &'a Mailer,
    session: Option<smtp::Session>,
}

impl Mailer {
    pub async fn connect(&self) -> Result<Connection<'_>, Failure> {
        let session = match &self.server {
            Some(server) => Some(Box::pin(smtp::Session::open(server, &self.from)).await?),
            None => None,
        };
        Ok(Connection { mailer: self, session })
    }
}

impl Connection<'_> {
    /// Sends one message. After a failure, the connection can only be closed.
    pub async fn send(&mut self, message: Message) -> Result<(), Failure> {
        if let Some(session) = &mut self.session {
            Box::pin(session.send(&message.encode(&self.mailer.from)?)).await?;
        }
        if let Some(mailbox) = &self.mailer.mailbox {
            mailbox.keep(message);
        }
        Ok(())
    }

    pub async fn close(self) {
        if let Some(session) = self.session {
            session.close().await;
        }
    }
}
