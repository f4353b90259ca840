use base64::{Engine, engine::general_purpose::STANDARD};
use futures_util::FutureExt;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{MANAGE, NOUN, Subscription};
use crate::{
    Caller, Error, OrgId, Orgs, Result, SubscriptionId, Timestamp,
    audit::AuditEventType,
    change::{By, Change},
    random,
    text::bounded,
    time::MINUTE,
    vault::Sealed,
};

const DEFAULT_GRACE_MINUTES: u32 = 24 * 60;
const MAX_GRACE_MINUTES: u32 = 30 * DEFAULT_GRACE_MINUTES;
/// Each one adds a signature to a header that receivers limit.
const MAX_SECRETS: usize = 10;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Secret {
    secret: Sealed,
    /// `None` for the current one.
    expires_at: Option<Timestamp>,
}

impl Secret {
    fn signs_at(&self, now: Timestamp) -> bool {
        self.expires_at.is_none_or(|end| now < end)
    }
}

/// The only time that a secret is shown.
pub struct WithSecret {
    pub subscription: Subscription,
    pub secret: SecretString,
}

impl Orgs {
    pub async fn rotate_webhook_secret(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        grace_minutes: Option<i32>,
    ) -> Result<WithSecret> {
        self.change(org, By::Member(caller, MANAGE), |change| change.rotate_secret(id, grace_minutes).boxed()).await
    }

    pub(super) fn signing_secrets(&self, subscription: &Subscription) -> Result<Vec<SecretString>> {
        let live = subscription.secrets.iter().filter(|secret| secret.signs_at(self.now()));
        live.map(|secret| self.config.keys.open(subscription.organization_id, &secret.secret)).collect()
    }
}

impl Change<'_> {
    pub(super) fn new_secret(&self) -> Result<(SecretString, Secret)> {
        let text = format!("whsec_{}", STANDARD.encode(random::bytes::<32>()));
        let secret = Secret { secret: self.orgs.config.keys.seal(self.org.id, &text)?, expires_at: None };
        Ok((text.into(), secret))
    }

    /// Secrets that are already in their grace period keep it, unless the new grace is 0.
    async fn rotate_secret(&mut self, id: SubscriptionId, grace_minutes: Option<i32>) -> Result<WithSecret> {
        let grace = bounded("graceMinutes", grace_minutes, DEFAULT_GRACE_MINUTES, 0, MAX_GRACE_MINUTES)?;
        let (old, (secret, current)) = (self.scope().get::<Subscription>(id, NOUN).await?, self.new_secret()?);
        let earlier = old.secrets.iter().filter(|earlier| grace > 0 && earlier.signs_at(self.now));
        let ending = |earlier: &Secret| Secret {
            expires_at: earlier.expires_at.or(Some(self.now + MINUTE * grace)),
            ..earlier.clone()
        };
        let subscription =
            Subscription { secrets: std::iter::once(current).chain(earlier.map(ending)).collect(), ..old.clone() };
        if subscription.secrets.len() > MAX_SECRETS {
            let message = format!(
                "At most {MAX_SECRETS} secrets sign at once. Rotate with graceMinutes 0 to end the earlier ones."
            );
            return Err(Error::limit(MAX_SECRETS, message));
        }
        self.save(id, &old, &subscription)?;
        self.record(
            AuditEventType::WebhookSecretRotated,
            None,
            json!({ "webhookId": id.to_string(), "graceMinutes": grace }),
        )?;
        Ok(WithSecret { subscription, secret })
    }
}
