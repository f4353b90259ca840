//! The secrets that sign a subscription's deliveries.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use crate::{EncryptionKeys, Error, OrgId, Result, Sealed, Timestamp, random};

/// The most secrets that may sign at once. Each adds a signature to a header whose size receivers limit.
const MAX_SECRETS: usize = 10;

/// A subscription's signing secrets, newest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Secrets(Vec<Secret>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Secret {
    secret: Sealed,
    /// The end of the secret's grace period, or `None` for the current secret.
    expires_at: Option<Timestamp>,
}

impl Secrets {
    /// Adds a new secret, and returns its text. The previous secret keeps signing for `grace`, and older secrets keep their
    /// own grace periods. A `grace` of zero ends all earlier secrets at once.
    pub(super) fn rotate(
        &mut self,
        org: OrgId,
        grace: Duration,
        keys: &EncryptionKeys,
        now: Timestamp,
    ) -> Result<SecretString> {
        let text = format!("whsec_{}", STANDARD.encode(random::bytes::<32>()));
        let current = Secret { secret: keys.seal(org, &text)?, expires_at: None };
        let ending =
            |earlier: &Secret| Secret { expires_at: earlier.expires_at.or(Some(now + grace)), ..earlier.clone() };
        let secrets: Vec<_> =
            std::iter::once(current).chain(self.signing_at(now).filter(|_| !grace.is_zero()).map(ending)).collect();
        if secrets.len() > MAX_SECRETS {
            let message = format!(
                "At most {MAX_SECRETS} secrets sign at once. Rotate with graceMinutes 0 to end the earlier ones."
            );
            return Err(Error::limit(MAX_SECRETS, message));
        }
        self.0 = secrets;
        Ok(text.into())
    }

    pub(super) fn open(&self, org: OrgId, keys: &EncryptionKeys, now: Timestamp) -> Result<Vec<SecretString>> {
        self.signing_at(now).map(|secret| keys.open(org, &secret.secret)).collect()
    }

    fn signing_at(&self, now: Timestamp) -> impl Iterator<Item = &Secret> {
        self.0.iter().filter(move |secret| secret.expires_at.is_none_or(|end| now < end))
    }
}
