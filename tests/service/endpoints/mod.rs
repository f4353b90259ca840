//! What a webhook's consumer can set and ask for: headers, a pace, and a delivery that can be found.

mod headers;
mod pace;
mod pause;
mod search;

use serde_json::{Value, json};

use crate::support::{Answer, App, Org, Receiver, eventually};

/// A subscription to orders.
struct Endpoint {
    org: Org,
    receiver: Receiver,
    id: String,
    secret: String,
}

impl Endpoint {
    async fn of(org: &Org, answer: Answer) -> Self {
        let receiver = Receiver::answering(answer).await;
        let (id, secret) = org.subscribe(&receiver, "ORDER_CREATED, ORDER_REFUNDED").await;
        Self { org: org.clone(), receiver, id, secret }
    }

    async fn alone(app: &App, answer: Answer) -> Self {
        Self::of(&app.org("ada").await, answer).await
    }

    async fn update(&self, fields: &str) -> String {
        self.org
            .tries(format!("updateWebhookSubscription(input: {{webhookId: {:?} {fields}}}) {{ id }}", self.id))
            .await
    }

    async fn state(&self, fields: &str) -> Value {
        let all = self.org.read(format!("webhookSubscriptions {{ id {fields} }}")).await;
        let mut own = all.as_array().unwrap().iter().find(|one| one["id"] == self.id).unwrap().clone();
        own.as_object_mut().unwrap().shift_remove("id");
        own
    }

    async fn publish(&self, count: usize) {
        for _ in 0..count {
            self.org.publish_order().await;
        }
    }

    /// Waits until so many attempts are recorded, over all of its deliveries.
    async fn until_attempts(&self, count: u64) {
        let recorded = async || {
            let deliveries = self.org.deliveries(&self.id).await;
            deliveries.as_array().unwrap().iter().map(|one| one["attempts"].as_u64().unwrap()).sum::<u64>()
        };
        eventually(&format!("{count} attempts are recorded"), async || recorded().await >= count).await;
    }

    async fn test(&self) {
        self.org.does(gql!("testWebhookSubscription(webhookId: $0) { success }", self.id)).await;
    }
}

impl Org {
    async fn publish(&self, id: &str, kind: &str) {
        let event =
            json!({ "id": id, "type": kind, "organizationId": self.id, "data": { "note": format!("About {id}") } });
        assert_eq!(self.service().post("/internal/events", &event).await.status, 202);
    }
}
