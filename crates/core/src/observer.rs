use std::time::Duration;

use orgs_model::{Dependency, mail::MailStatus, webhook::DeliveryStatus};

/// Told how the service's calls to other servers go. The server counts these in its metrics.
pub trait Observer: Send + Sync {
    fn database_called(&self, kind: &'static str, time: Duration);

    /// A request or an event has gone to one of the platform's NestJS services, or has failed to.
    fn link_called(&self, service: Dependency, has_succeeded: bool, time: Duration);

    /// `status` is where the attempt has left its delivery.
    fn webhook_attempted(&self, status: DeliveryStatus);

    fn webhook_disabled(&self);

    /// `status` is where the try has left its mail.
    fn mail_tried(&self, status: MailStatus);
}
