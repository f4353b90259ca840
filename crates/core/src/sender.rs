use futures_util::future::BoxFuture;
use orgs_model::webhook::{Outgoing, Sent};

/// How `testWebhookSubscription` reaches the dispatcher's HTTP client.
pub trait WebhookSender: Send + Sync {
    fn send_once(&self, outgoing: Outgoing) -> BoxFuture<'_, Sent>;
}
