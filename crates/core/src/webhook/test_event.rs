use serde_json::json;

use super::{Attempt, Delivery, DeliveryStatus, EventType, MANAGE, NOUN, Subscription, fan_out::Envelope};
use crate::{Caller, OrgId, Orgs, Result, SubscriptionId, change::By, quota::Quota, store::Writes, time::MINUTE};

const TESTS_A_MINUTE: usize = 10;

impl Orgs {
    /// Sends one WEBHOOK_TEST now, even to a subscription that is switched off, and never again.
    pub async fn test_webhook(&self, caller: &Caller, org: OrgId, id: SubscriptionId) -> Result<Attempt> {
        let subscription: Subscription =
            self.begin(org, By::Member(caller, MANAGE)).await?.scope().get(id, NOUN).await?;
        let unit = "webhook tests a minute for each organization";
        self.spend(&[Quota { key: format!("webhook-test:{org}"), uses: TESTS_A_MINUTE, window: MINUTE, unit }]).await?;

        let payload = serde_json::to_string(&Envelope {
            id: self.new_id().to_string(),
            kind: EventType::WebhookTest,
            timestamp: self.now().to_string(),
            organization_id: org.to_string(),
            malet_id: subscription.malet_id.as_ref(),
            data: json!({ "webhookId": id.to_string(), "actorId": caller.user }),
        })?;
        let delivery = self.new_delivery(&subscription, EventType::WebhookTest, payload);
        let attempt = self.config.webhook_sender.send_once(self.outgoing(&subscription, &delivery)?).await;

        let finished = Delivery {
            status: if attempt.error.is_none() { DeliveryStatus::Success } else { DeliveryStatus::Failed },
            attempts: 1,
            attempt_log: vec![attempt.clone()],
            error: attempt.error.clone(),
            next_attempt_at: None,
            lane: None,
            finished_at: Some(self.now()),
            ..delivery
        };
        self.transact(None, || async {
            let mut writes = Writes::default();
            if self.reads.organization.one(org).await?.is_some() {
                writes.insert(&finished)?;
            }
            Ok(Some(((), writes)))
        })
        .await?;
        Ok(attempt)
    }
}
