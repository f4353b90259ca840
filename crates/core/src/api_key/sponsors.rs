//! Invalidates the API secrets that a manager knows, in the same commit that demotes, suspends or removes the manager.

use std::collections::BTreeSet;

use bson::RawDocumentBuf;
use orgs_model::{
    ApiKeyId, Result, UserId,
    api_key::ApiKey,
    audit::AuditEventType,
    mail::{PauseNotice, Topic},
};
use orgs_tenant::Change;
use serde_json::json;

use super::unrevoked;
use crate::{invitation, mail, membership};

/// Pauses the keys that these users sponsor. On keys that someone else has since rotated, it invalidates the earlier
/// secrets that these users sponsored.
pub(crate) async fn end_secrets_of(change: &mut Change<'_>, fallen: &[&UserId]) -> Result<()> {
    let stored = change.scope().find_parts::<ApiKey, RawDocumentBuf>(unrevoked(ApiKey::known_to(fallen))).await?;
    let (now, mut keys, mut paused, mut sponsors) = (change.now, Vec::new(), Vec::new(), BTreeSet::new());
    for raw in &stored {
        match bson::deserialize_from_slice::<ApiKey>(raw.as_bytes()) {
            Ok(key) => keys.push(key),
            // A damaged key must not keep anyone from being removed, nor work again once it is mended.
            Err(_) => {
                let id = ApiKeyId::from(raw.get_object_id("_id")?);
                paused.extend(pause(change, id, json!({ "keyId": id.to_string() }))?);
            }
        }
    }
    for key in keys.iter().filter(|key| key.is_active(now)) {
        if fallen.contains(&&key.sponsor_id) {
            if let Some(id) = pause(change, key.id, key.summary())? {
                paused.push(id);
                sponsors.insert(&key.sponsor_id);
            }
        } else if let Some(end) = key.last_earlier_secret_of(fallen) {
            change.update::<ApiKey>(key.id, ApiKey::end_earlier_secrets_of(fallen))?;
            change.record(AuditEventType::ApiKeyUpdated, None, key.summary_with("endedEarlierSecrets", true))?;
            // They could read the token of each invitation that the key issued while their secret worked.
            invitation::revoke_issued_until(change, &key.id.into(), end).await?;
        }
    }
    invitation::revoke_all_from(change, &Vec::from_iter(&paused)).await?;
    tell_owners(change, sponsors).await
}

/// Pauses a key, and returns its id in the form that invitations use for their sender. Returns `None` if this change
/// has already paused the key.
fn pause(change: &mut Change<'_>, id: ApiKeyId, summary: serde_json::Value) -> Result<Option<UserId>> {
    if !change.first_visit(id) {
        return Ok(None);
    }
    change.update::<ApiKey>(id, ApiKey::pause(change.now))?;
    change.record(AuditEventType::ApiKeyPaused, None, summary)?;
    Ok(Some(id.into()))
}

/// Queues mail about the paused keys. Each owner gets one mail per sponsor, however many keys the sponsor had.
async fn tell_owners(change: &mut Change<'_>, sponsors: BTreeSet<&UserId>) -> Result<()> {
    if sponsors.is_empty() || !change.sends_mail() {
        return Ok(());
    }
    let mut owners = BTreeSet::from_iter(membership::owners_to_tell(change.scope()).await?);
    owners.extend(change.edited_owners());
    for sponsor in sponsors {
        for owner in &owners {
            let notice = PauseNotice { sponsor_id: sponsor.clone(), user_id: owner.clone() };
            mail::queue(change, Topic::ApiKeysPaused(notice))?;
        }
    }
    Ok(())
}
