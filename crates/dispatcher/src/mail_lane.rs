//! Sends one organization's mail, one message at a time. Organizations take turns using a few SMTP connections.

use std::slice;

use orgs_core::{
    Error, OrgId, Result,
    mail::{Mail, MailStatus, News},
};
use orgs_mail::{Connection, Failure, Mailer};
use secrecy::ExposeSecret;
use tokio::time::sleep;

use crate::{RECORD_AGAIN_AFTER, Shared, letters};

const A_TURN: u32 = 10;
const MAX_ANSWER_CHARS: usize = 300;

pub struct MailConfig {
    pub mailer: Mailer,
    /// Where browsers reach the console, without a slash at the end.
    pub console_url: String,
}

impl Shared {
    pub(crate) async fn drain_mail(&self, config: &MailConfig, org: OrgId) -> Result<()> {
        while let Some(_permit) = self.stopping.run_until_cancelled(self.mail_connections.acquire()).await {
            let due = self.config.orgs.due_mail(&self.config.system, org, A_TURN).await?;
            if due.is_empty() {
                break;
            }
            // Connect before preparing the mail, so that an invitation that is revoked during a slow connect is not sent.
            match self.stopping.run_until_cancelled(config.mailer.connect()).await {
                Some(Ok(mut connection)) => {
                    let outcome = self.send_each(config, &mut connection, &due).await;
                    connection.close().await;
                    outcome?;
                }
                Some(Err(failure)) => self.note_failure(org, &due, failure, None).await?,
                None => break,
            }
        }
        Ok(())
    }

    /// Sends the mails in order, and stops at the first that fails.
    async fn send_each(&self, config: &MailConfig, connection: &mut Connection<'_>, due: &[Mail]) -> Result<()> {
        let crate::Config { orgs, system, .. } = &self.config;
        for mail in due {
            if self.stopping.is_cancelled() {
                break;
            }
            let Some(letter) = orgs.prepare_mail(system, mail).await? else { continue };
            if let Err(failure) = connection.send(letters::word(mail, &letter, &config.console_url, orgs.now())).await {
                let token =
                    if let News::Invited { token, .. } = &letter.news { Some(token.expose_secret()) } else { None };
                return self.note_failure(mail.organization_id, slice::from_ref(mail), failure, token).await;
            }
            self.note(slice::from_ref(mail), MailStatus::Sent, None).await?;
        }
        Ok(())
    }

    /// Records and logs a failure to send. The server's answer about a message may quote the address or the link, so it is
    /// stored only with the invitation. The log gets the redacted cause.
    async fn note_failure(&self, org: OrgId, mails: &[Mail], failure: Failure, token: Option<&str>) -> Result<()> {
        let without_token = |text: String| token.into_iter().fold(text, |text, token| text.replace(token, "…"));
        let (status, answer, cause) = match failure {
            Failure::Refused(answer) => (MailStatus::Refused, answer, None),
            Failure::Deferred { answer, cause } => (MailStatus::Queued, answer, Some(cause)),
            Failure::Unavailable(cause) => {
                (MailStatus::Queued, "The mail server is not available.".into(), Some(cause))
            }
        };
        match cause.map(without_token) {
            Some(cause) => tracing::warn!(%org, cause, "mail waits for the mail server"),
            None => tracing::info!(%org, "the mail server refused a recipient"),
        }
        let answer: String = without_token(answer).chars().filter(|c| !c.is_control()).take(MAX_ANSWER_CHARS).collect();
        self.note(mails, status, Some(&answer)).await
    }

    /// Records the outcome of sending, and retries while the database is unavailable, because giving up would send the mail
    /// twice. If the outage lasts, the lane's lease runs out, which cancels the retries.
    async fn note(&self, mails: &[Mail], status: MailStatus, error: Option<&str>) -> Result<()> {
        self.config.orgs.observer().mail_tried(status);
        loop {
            match self.config.orgs.note_mail(&self.config.system, mails, status, error).await {
                Err(Error::Unavailable(_)) => sleep(RECORD_AGAIN_AFTER).await,
                outcome => return outcome,
            }
        }
    }
}
