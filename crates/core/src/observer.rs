use std::time::Duration;

use orgs_model::{Dependency, mail::MailStatus, webhook::DeliveryStatus};

/// Receives the outcomes of the service's calls to other servers. The server counts them in its metrics.
pub trait Observer: Send + Sync {
    fn database_called(&self, kind: &'static str, time: Duration);

    /// Called after each attempt to send a request or an event to one of the platform's NestJS services.
    fn link_called(&self, service: Dependency, has_succeeded: bool, time: Duration);

    /// Called after each webhook attempt. `status` is the delivery's resulting status.
    fn webhook_attempted(&self, status: DeliveryStatus);

    fn webhook_disabled(&self);

    /// Called after each attempt to send a mail. `status` is the mail's resulting status.
    fn mail_tried(&self, status: MailStatus);
}
