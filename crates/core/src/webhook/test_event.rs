use bson::oid::ObjectId;
use orgs_model::{
    Caller, Error, OrgId, Result, SubscriptionId,
    quota::Quota,
    time::MINUTE,
    webhook::{Attempt, Delivery, Envelope, Message, OwnEvent, Subscription},
};
use orgs_tenant::{By, Scope, boxed};
use serde_json::json;

use super::{
    MANAGE, NOUN,
    health::{note_back_off, note_health},
};
use crate::{Orgs, quota};

const TESTS_A_MINUTE: usize = 10;

impl Orgs {
    /// Sends one WEBHOOK_TEST event now, even to a subscription that is paused or switched off. The event is never
    /// retried.
    #[boxed]
    pub async fn test_webhook(&self, caller: &Caller, org: OrgId, id: SubscriptionId) -> Result<Attempt> {
        // Nothing is sent on the strength of a right, or to a URL, that a failover could take back.
        let read = async {
            let scope = self.tenants.trial(org, By::Member(caller, MANAGE)).await?.scope().clone();
            scope.get::<Subscription>(id, NOUN).await.map(|subscription| (scope, subscription))
        };
        let (scope, subscription) = self.settled(read).await??;
        let unit = "webhook tests a minute for each organization";
        let tests = Quota { key: format!("webhook-test:{org}"), uses: TESTS_A_MINUTE, window: MINUTE, unit };
        quota::spend(&self.tenants, &[tests], &|_| Ok(())).await?;

        let event = Envelope {
            id: self.tenants.new_id::<ObjectId>().to_string(),
            kind: OwnEvent::WebhookTest.name(),
            timestamp: self.now().to_string(),
            organization_id: org.to_string(),
            malet_id: subscription.malet_id.as_ref(),
            data: json!({ "webhookId": id.to_string(), "actorId": caller.user }),
        };
        let delivery = Delivery::new(self.tenants.new_id(), org, id, &Message::of(&event)?, self.now());
        let outgoing = subscription.outgoing(&delivery, self.tenants.keys(), self.now())?;
        let (sender, clock) = (self.config.webhook_sender.clone(), self.config.clock.clone());
        // In a task of its own, so that it is recorded even if the caller gives up on a slow endpoint.
        let test = tokio::spawn(async move {
            let sent = sender.send_once(outgoing).await;
            if let Some(back_off) = sent.back_off(&subscription, clock.now()) {
                note_back_off(&scope, &subscription, back_off).await?;
            }
            record(&scope, &subscription, delivery, sent.attempt.clone()).await.map(|()| sent.attempt)
        });
        test.await.map_err(Error::internal)?
    }
}

async fn record(scope: &Scope, subscription: &Subscription, delivery: Delivery, attempt: Attempt) -> Result<()> {
    if scope.organization().await?.is_none() {
        return Ok(());
    }
    if attempt.error.is_none() && (subscription.failing.is_some() || subscription.slowdown > 0) {
        note_health(scope, subscription, None).await?;
    }
    scope.insert_unaudited(&delivery.ended_by(attempt)).await
}
