use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use orgs_mail::{Mailer, SmtpServer};
use secrecy::ExposeSecret;

use super::{Settings, given};

const DEV_SENDER: &str = "orgs <orgs@example.com>";

impl Settings {
    /// Builds the mailer, if mail is configured. `orgs dev` always has a mailer, which keeps a copy of what it sends and
    /// reaches no other machine.
    pub(crate) fn mailer(&self, is_dev: bool) -> Result<Option<Mailer>> {
        let server = self.secrets.smtp_url.as_ref().map(|url| url.expose_secret().parse::<SmtpServer>()).transpose();
        let mut server = server.map_err(|expected| anyhow!("ORGS_SMTP_URL is not usable: {expected}"))?;
        if server.is_none() && !is_dev {
            return Ok(None);
        }
        if server.take_if(|server| is_dev && !server.is_loopback()).is_some() {
            tracing::warn!("ORGS_SMTP_URL is ignored: under `orgs dev`, mail stays on this machine");
        }
        let from = given(&self.mail_from).or(is_dev.then_some(DEV_SENDER));
        let from = from.context("ORGS_SMTP_URL needs ORGS_MAIL_FROM, such as no-reply@example.com")?.parse();
        let from = from.map_err(|expected| anyhow!("ORGS_MAIL_FROM is not usable: {expected}"))?;
        Ok(Some(Mailer { from, server, mailbox: is_dev.then(Arc::default) }))
    }
}
