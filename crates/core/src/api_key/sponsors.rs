//! Ends the secrets that a fallen manager knows, in the commit in which they fall.

use std::collections::BTreeSet;

use bson::doc;
use orgs_model::{
    OrgRole, Result, UserId,
    api_key::ApiKey,
    audit::AuditEventType,
    mail::{PauseNotice, Topic},
    membership::Membership,
};
use orgs_tenant::{Change, Query};

use super::unrevoked;
use crate::{invitation, mail};

const MAX_OWNERS_TOLD: u32 = 100;

/// Pauses the keys that these users sponsor, and ends the earlier secrets that they sponsored.
pub(crate) async fn end_secrets_of(change: &mut Change<'_>, fallen: &[&UserId]) -> Result<()> {
    // A damaged key accepts no secret, and must not keep anyone from being removed.
    let keys = change.scope().find_damaged_too::<ApiKey>(unrevoked(ApiKey::known_to(fallen))).await?;
    let (now, mut paused, mut sponsors) = (change.now, Vec::new(), BTreeSet::new());
    for key in keys.iter().flatten().filter(|key| key.is_active(now)) {
        if fallen.contains(&&key.sponsor_id) {
            if change.first_visit(key.id) {
                change.update::<ApiKey>(key.id, ApiKey::pause(now))?;
                change.record(AuditEventType::ApiKeyPaused, None, key.summary())?;
                paused.push(UserId::from(key.id));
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

/// Each owner gets one mail for each sponsor, however many keys that one had.
async fn tell_owners(change: &mut Change<'_>, sponsors: BTreeSet<&UserId>) -> Result<()> {
    if sponsors.is_empty() || !change.sends_mail() || !change.org().wants_mail() {
        return Ok(());
    }
    let owners = Query::from(doc! { "role": OrgRole::Owner, "email": { "$gt": "" } }).using("by_role");
    let stored = change.scope().find_damaged_too::<Membership>(owners.limit(MAX_OWNERS_TOLD)).await?;
    let owners: BTreeSet<_> =
        stored.into_iter().flatten().map(|owner| owner.user_id).chain(change.edited_owners()).collect();
    for sponsor in sponsors {
        for owner in &owners {
            let notice = PauseNotice { sponsor_id: sponsor.clone(), user_id: owner.clone() };
            mail::queue(change, Topic::ApiKeysPaused(notice))?;
        }
    }
    Ok(())
}
